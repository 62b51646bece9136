"""The messages on the server's topics. Sensors' samples are in `protocol.wire.sensors`.

A value that a model or a track cannot give is None, or NaN in a column.
"""

from typing import TYPE_CHECKING, Any, Literal

import msgspec

from protocol.wire.codec import Array
from protocol.wire.extensible import extensible
from protocol.wire.inputs import Input
from protocol.wire.obstacles import Obstacle
from protocol.wire.sensors import Cones, Gps, Imu, Odom, Scan
from protocol.wire.stamp import Message
from protocol.wire.surfaces import Surface
from protocol.wire.track import Track

# These are None only for a driver in a race with visibility = "sensors". Type checkers are not
# told, so that every other program need not check for None.
if TYPE_CHECKING:
    TrueFloat = float
    TrueInt = int
else:
    TrueFloat, TrueInt = float | None, int | None


class Clock(Message):
    pass


class Settings(msgspec.Struct):
    rate: float  # Hz
    dt: float  # s
    seed: TrueInt
    command_timeout: float  # simulated s
    walls: str
    runoff_grip: float
    lockstep: bool = False
    speed: float | None = 1.0  # times real time; None for as fast as it can
    paused: bool = False


class WorldInfo(Message):
    settings: Settings
    obstacles: list[Obstacle]  # the track's own too
    track: Track
    surfaces: list[Surface] = []  # noqa: RUF012 (msgspec copies empty defaults)


class CarInfo(msgspec.Struct):
    name: str
    id: int  # never used again in this world
    vehicle: str
    longitudinal: str
    lateral: str
    sensors: dict[str, dict[str, Any]]
    ghost: bool
    owner: str | None  # the client's name
    params: int  # its place in WorldCars.params
    traits: list[str] | None = None  # of its models; see `protocol.wire.traits`
    plugins: dict[str, str] = {}  # the digest of each plug-in that it uses, by kind and name


class WorldCars(Message):
    cars: list[CarInfo]
    params: list[dict[str, Any]]  # each distinct set of resolved parameters, once


class Samples(msgspec.Struct, omit_defaults=True):
    """The newest sample of each sensor that has sampled since the previous step.

    A sensor that has not sampled is None. A plug-in's sample is a map under the sensor's name.
    """

    scan: Scan | None = None
    imu: Imu | None = None
    gps: Gps | None = None
    odom: Odom | None = None
    cones: Cones | None = None

    def __getattr__(self, kind: str) -> Any:
        if kind.startswith("_"):
            raise AttributeError(kind)
        return None

    def __getitem__(self, kind: str) -> Any:
        return getattr(self, kind)

    def __contains__(self, kind: str) -> bool:
        return getattr(self, kind) is not None


if TYPE_CHECKING:
    AnySamples = Samples
else:
    AnySamples = extensible(Samples)


class CarState(Message):
    """The ground truth, at the centre of gravity."""

    x: TrueFloat  # m
    y: TrueFloat
    yaw: TrueFloat  # −π to π
    vx: TrueFloat  # m/s, forwards
    vy: TrueFloat  # m/s, to the left
    ax: TrueFloat  # m/s², in the body's frame
    ay: TrueFloat
    yaw_rate: TrueFloat  # rad/s
    steer: float  # rad
    s: float | None  # m along the centre line
    d: float | None  # m to the left of it
    lap_start: float | None  # the time at which the present timed lap began
    last_lap: float | None  # s
    best_lap: float | None
    laps: int  # timed laps finished
    cones_hit: int
    contact: bool
    stale: bool
    seq: int | None


class SteppedState(CarState):
    """A car's state in the reply to `step`."""

    sensors: AnySamples = msgspec.field(default_factory=Samples)


class WorldState(Message):
    """CarState's fields as columns, a row for each car."""

    id: Array
    x: Array
    y: Array
    yaw: Array
    vx: Array
    vy: Array
    ax: Array
    ay: Array
    yaw_rate: Array
    steer: Array
    s: Array
    d: Array
    lap_start: Array
    last_lap: Array
    best_lap: Array
    laps: Array
    cones_hit: Array
    contact: Array
    stale: Array
    seq: Array


STATE_COLUMNS = tuple(f for f in WorldState.__struct_fields__ if f not in Message.__struct_fields__)


class Telemetry(Message):
    """What happens inside a car. A plug-in model adds a field for each of its own states."""

    throttle: float | None  # as applied: after the speed controller, before the driver aids
    brake: float | None
    handbrake: float | None
    gear: int | None
    rpm: float | None
    sideslip: float | None  # rad, at the centre of gravity
    steer_left: float | None  # rad
    steer_right: float | None
    load_front: float | None  # N
    load_rear: float | None
    slip_angle_front: float | None  # rad
    slip_angle_rear: float | None
    slip_ratio_front: float | None
    slip_ratio_rear: float | None
    force_x_front: float | None  # N, in the wheel's frame
    force_x_rear: float | None
    force_y_front: float | None
    force_y_rear: float | None
    wheel_speed_front: float | None  # rad/s
    wheel_speed_rear: float | None


class Inputs(Message):
    """What was applied at the stamped tick, in order, before the world moved on."""

    inputs: list[Input]
    hash: str | None = None  # the world's hash at the stamped tick, before these inputs


class Event(Message, omit_defaults=True):
    kind: str
    car: str | None
    lap: int | None = None  # lap: how many are finished
    lap_time: float | None = None  # lap: s
    other: str | None = None  # contact: the car's or obstacle's name, or "wall"; cone: its colour
    what: str | None = None  # contact: car, wall or obstacle
    cone: int | None = None  # cone: its place in the track's cones
    speed: float | None = None  # contact, cone: closing speed, m/s
    impulse: float | None = None  # contact: N·s
    x: float | None = None  # contact, cone: where
    y: float | None = None
    client: str | None = None  # client_lost, claim, release, step_timeout
    penalty: float | None = None  # penalty: s
    message: str | None = None  # plugin_error: the file, line and cause; spawn: a warning


class ClientInfo(msgspec.Struct):
    name: str
    role: str
    cars: int
    key: str | None = None  # the name of its key


class Playback(msgspec.Struct):
    position: float  # s from the start of the recording
    duration: float
    loop: bool
    speed: float | None = 1.0  # times real time; None for as fast as it can


class Diagnostics(Message):
    real_time_factor: float  # over the last wall-clock second
    tick_cost: float  # mean wall-clock s
    tick_cost_max: float
    overruns: int  # ticks since the start that began over 5 ms late
    refused: int  # requests since the start
    cars: int
    clients: list[ClientInfo]
    waiting_for: list[str]  # the clients that lockstep is waiting for
    waiting_for_cars: int = 0  # how many more must be owned before the first tick
    paused: bool = False
    dropped_peers: int = 0  # connections cut since the start for passing a limit
    playback: Playback | None = None  # on a replay


class Marker(msgspec.Struct, omit_defaults=True):
    """A line, points or text for the viewers to draw."""

    kind: Literal["line", "points", "text"]
    points: Array  # (n, 2) m; text stands at the first
    color: tuple[int, int, int] = (255, 255, 255)
    size: float = 2.0  # pixels
    text: str = ""
    car: str | None = None  # if set, the points are in that car's frame


class Markers(Message):
    """What the viewer draws from a /markers/… topic. Each message replaces the last."""

    markers: list[Marker]
