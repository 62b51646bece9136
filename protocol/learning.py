"""What a learned policy sees and does, the same in an environment and on a live server."""

import math
from typing import Annotated, Any, Literal, get_args

import numpy as np
from msgspec import Meta
from numpy.typing import ArrayLike

from protocol.errors import UserError
from protocol.geometry.centerline import Centerline
from protocol.wire.codec import Array
from protocol.wire.messages import CarState, WorldState
from protocol.wire.sensors import ScanSettings
from protocol.wire.track import Track
from protocol.wire.values import Strict

Part = Literal["state", "ahead", "lidar"]
Action = Literal["pedals", "speed"]
Positive = Annotated[float, Meta(ge=1e-4, le=1e6)]
PointCount = Annotated[int, Meta(ge=1, le=1000)]

BOUND = 5.0  # every observed value is clipped to ± this

_PARTS = get_args(Part)
_MOTION = ("vx", "vy", "yaw_rate", "steer")
_PLACE = ("room_left", "room_right", "heading_sin", "heading_cos")
_STEPS_IN_LOOKAHEAD, _MOST_POINTS = 1000, 4_000_000


class Interface(Strict, frozen=True, kw_only=True):
    """The settings that define a policy's observations and actions. Save it beside the weights."""

    observations: tuple[Part, ...]
    action: Action
    period: Positive  # simulated s between actions
    max_steer: Positive  # rad
    car_length: Positive  # m
    top_speed: Positive  # m/s
    lookahead: Positive  # m
    points: PointCount
    lidar: ScanSettings


class Adapter:
    """States to observations and actions to commands, for one car or for columns of many."""

    def __init__(self, interface: Interface, track: Track) -> None:
        self.interface = interface
        line = Centerline.of(track)
        if line is None and "ahead" in interface.observations:
            raise UserError(
                f"the track {track.name} has no centre line, so there is no `ahead` to observe; "
                "observe `state` and `lidar`"
            )
        self.road = None if line is None else Road(line, interface)
        names = {
            "state": _MOTION if line is None else _MOTION + _PLACE,
            "ahead": [f"ahead_{axis}_{i}" for axis in "xy" for i in range(interface.points)],
            "lidar": [f"lidar_{i}" for i in range(interface.lidar.beams)],
        }
        self.names: list[str] = []  # of the observed values, in order
        self.spans: dict[Part, slice] = {}
        for part in interface.observations:
            self.spans[part] = slice(len(self.names), len(self.names) + len(names[part]))
            self.names += names[part]

    def observe(self, state: CarState | WorldState, ranges: Array | None = None) -> Array:
        """A float32 vector, or a row for each car. `ranges` are the scan's, if it is observed."""
        cars = np.shape(state.x)
        # A row for each value, so that numpy's loops run along the cars.
        values = np.empty((len(self.names), math.prod(cars)), np.float32)
        own, ahead, lidar = (values[self.spans.get(part, slice(0))] for part in _PARTS)
        if len(own):
            speed, lock = self.interface.top_speed, self.interface.max_steer
            own[0], own[1] = state.vx / speed, state.vy / speed
            own[2], own[3] = state.yaw_rate, state.steer / lock
        if self.road is not None:
            self.road.look(state, own[len(_MOTION) :], ahead)
        if len(lidar):
            lidar[:] = self._shares_of_range(ranges)
        return np.ascontiguousarray(values.clip(-BOUND, BOUND, values).T).reshape(*cars, -1)

    def command(self, action: ArrayLike) -> dict[str, Any]:
        """The keywords of `drive`, from a pair in −1 to 1 or from a row of two for each car."""
        steer, pace = np.array(np.transpose(action), float, order="C").clip(-1.0, 1.0)
        command = {"steer": steer * self.interface.max_steer}
        if self.interface.action == "speed":
            return command | {"speed": (pace + 1) * (self.interface.top_speed / 2)}
        return command | {"throttle": np.maximum(pace, 0.0), "brake": np.maximum(-pace, 0.0)}

    def is_off_track(self, state: WorldState) -> Array:
        """Whether each centre of gravity is past an edge."""
        return np.zeros(len(state.x), bool) if self.road is None else self.road.is_beyond(state)

    def _shares_of_range(self, ranges: Array | None) -> Array:
        lidar = self.interface.lidar
        if ranges is None or np.shape(ranges)[-1] != lidar.beams:
            raise UserError(f"this policy needs the {lidar.beams} ranges of a scan")
        shares: Array = np.minimum(np.atleast_2d(ranges).T / np.float32(lidar.range_max), 1)
        return shares


class Road:
    """What a car sees from each of many points on the centre line, so a look-up is one row.

    A row holds the heading, the widths to the left and right, and x and then y of each point ahead.
    """

    def __init__(self, line: Centerline, interface: Interface) -> None:
        reach = interface.lookahead
        points = interface.points if "ahead" in interface.observations else 0
        self.step = max(reach / _STEPS_IN_LOOKAHEAD, line.length * (points + 2) / _MOST_POINTS)
        self.room_unit = 2 * interface.car_length
        s = np.arange(math.ceil(line.length / self.step) + 1) * self.step
        # Closer together near the car, where the line matters more.
        distances = reach * (np.arange(1, points + 1)[:, None] / interface.points) ** 1.5
        x, y, yaw = line.pose_at(s)
        far_x, far_y, _ = line.pose_at(s + distances)
        ahead = (far_x - x + 1j * (far_y - y)) * np.exp(-1j * yaw) / distances
        left, right = line.widths_at(s)
        self.narrowest = min(left.min(), right.min())
        columns = np.vstack([yaw, left, right, ahead.real, ahead.imag])
        self.table = np.ascontiguousarray(columns.T, np.float32)
        self.per_metre = (1 / distances).astype(np.float32)

    def is_beyond(self, state: WorldState) -> Array:
        beyond: Array = np.abs(state.d) > self.narrowest
        if beyond.any():
            d, edges = state.d[beyond], self.table[self._rows(state.s[beyond])]
            beyond[beyond] = (d > edges[:, 1]) | (-d > edges[:, 2])
        return beyond

    def look(self, state: CarState | WorldState, place: Array, ahead: Array) -> None:
        """Fill in the place on the road, and each point ahead divided by its distance."""
        seen = self.table.take(self._rows(state.s), axis=0).T
        d, heading = np.asarray(state.d, np.float32), np.asarray(state.yaw, np.float32) - seen[0]
        sin, cos = np.sin(heading), np.cos(heading)
        if len(place):
            place[0], place[1] = (seen[1] - d) / self.room_unit, (seen[2] + d) / self.room_unit
            place[2], place[3] = sin, cos
        if points := len(self.per_metre):
            ahead[:] = seen[3:]
            along, across = ahead[:points], ahead[points:]
            across -= d * self.per_metre
            turned = along * sin
            along *= cos
            along += across * sin
            across *= cos
            across -= turned

    def _rows(self, s: Any) -> Array:
        nearest: Array = np.array(s * (1 / self.step) + 0.5, np.intp, ndmin=1)
        return np.minimum(nearest, len(self.table) - 1)
