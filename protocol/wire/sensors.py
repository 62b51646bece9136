"""The sensors that a spawn can ask for, and the samples that they give."""

from typing import TYPE_CHECKING, Annotated

from msgspec import Meta

from protocol.wire.codec import Array
from protocol.wire.extensible import extensible
from protocol.wire.stamp import Message
from protocol.wire.values import Angle, Strict

Rate = Annotated[float, Meta(gt=0, le=1e6)]  # Hz; above the world's rate, every tick
Noise = Annotated[float, Meta(ge=0, le=1e3)]  # one standard deviation
Bias = Annotated[float, Meta(ge=-1e3, le=1e3)]
Reach = Annotated[float, Meta(gt=0, le=1e4)]  # m
FieldOfView = Annotated[float, Meta(gt=0, le=6.2832)]  # rad
Offset = Annotated[float, Meta(ge=-100, le=100)]  # m
Mount = tuple[Offset, Offset, Angle]  # x, y, yaw from the centre of gravity


class Sensor(Strict, frozen=True):
    rate: Rate = 100.0
    mount: Mount = (0.0, 0.0, 0.0)


class ScanSettings(Sensor, frozen=True):
    rate: Rate = 40.0
    beams: Annotated[int, Meta(ge=1)] = 1080
    fov: FieldOfView = 4.7
    range_max: Reach = 30.0
    noise: Noise = 0.01  # m


class ImuSettings(Sensor, frozen=True):
    noise: Noise = 0.05  # m/s²
    gyro_noise: Noise | None = None  # rad/s; by default a tenth of `noise`
    bias: tuple[Bias, Bias, Bias] = (0.0, 0.0, 0.0)  # added to ax, ay and yaw_rate


class GpsSettings(Sensor, frozen=True):
    rate: Rate = 10.0
    noise: Noise = 0.3  # m
    velocity_noise: Noise | None = None  # m/s; by default a fifth of `noise`


class OdomSettings(Sensor, frozen=True):
    rate: Rate = 50.0
    noise: Noise = 0.01  # fraction of the wheel speed


class ConesSettings(Sensor, frozen=True):
    rate: Rate = 20.0
    fov: FieldOfView = 3.1416
    range_max: Reach = 20.0
    noise: Noise = 0.03  # m


class Sensors(Strict, frozen=True, omit_defaults=True):
    """The settings of a car's sensors. A plug-in's sensor is one more key."""

    scan: ScanSettings | None = None
    imu: ImuSettings | None = None
    gps: GpsSettings | None = None
    odom: OdomSettings | None = None
    cones: ConesSettings | None = None


if TYPE_CHECKING:
    AnySensors = Sensors
else:
    AnySensors = extensible(Sensors)


class Scan(Message):
    """Beam i points at angle_min + i·angle_increment from the mount's heading."""

    angle_min: float
    angle_increment: float
    range_min: float
    range_max: float
    mount: tuple[float, float, float]
    ranges: Array  # <f4, m; +inf for no return


class Imu(Message):
    """In the mount's frame."""

    ax: float  # m/s²
    ay: float
    yaw_rate: float  # rad/s
    mount: tuple[float, float, float]


class Gps(Message):
    """Of the mount, in the world's frame."""

    x: float  # m
    y: float
    vx: float  # m/s
    vy: float
    mount: tuple[float, float, float]
    latitude: float | None = None  # degrees, on a track that was given in degrees
    longitude: float | None = None


class Odom(Message):
    """Dead reckoning from the wheels."""

    x: float  # m
    y: float
    yaw: float
    speed: float  # m/s
    yaw_rate: float
    mount: tuple[float, float, float]


class Cones(Message):
    """The cones in view, nearest first, in the mount's frame."""

    x: Array  # m
    y: Array
    colors: list[str]
    mount: tuple[float, float, float]
