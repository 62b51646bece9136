"""The sensors that a spawn can ask for, and the samples that they give."""

from typing import TYPE_CHECKING, Annotated

from msgspec import UNSET, Meta, UnsetType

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
Share = Annotated[float, Meta(ge=0, le=1)]
Lateness = Annotated[float, Meta(ge=0, le=1)]  # s
DriftTime = Annotated[float, Meta(ge=0.01, le=1e6)]  # s

DRIFT_TIME = 60.0  # s, by default


# A setting that is UNSET counts as false, is off, and is left out on the wire. So the first
# release's clients, which refuse unknown keys, can read every car that does not use it.
class _Delivery(Strict, frozen=True, kw_only=True):
    delay: Lateness | UnsetType = UNSET
    dropout: Share | UnsetType = UNSET  # of the samples


class Sensor(_Delivery, frozen=True):
    """The settings that every sensor has."""

    rate: Rate = 100.0
    mount: Mount = (0.0, 0.0, 0.0)


class ScanSettings(Sensor, frozen=True):
    rate: Rate = 40.0
    beams: Annotated[int, Meta(ge=1)] = 1080
    fov: FieldOfView = 4.7
    range_max: Reach = 30.0
    noise: Noise = 0.01  # m
    lost_beams: Share | UnsetType = UNSET
    skew: Lateness | UnsetType = UNSET  # from the first beam to the last


class ImuSettings(Sensor, frozen=True):
    noise: Noise = 0.05  # m/s²
    gyro_noise: Noise | None = None  # rad/s; by default a tenth of `noise`
    bias: tuple[Bias, Bias, Bias] = (0.0, 0.0, 0.0)  # added to ax, ay and yaw_rate
    drift: Noise | UnsetType = UNSET  # m/s²
    gyro_drift: Noise | UnsetType = UNSET  # rad/s; by default a tenth of `drift`
    drift_time: DriftTime | UnsetType = UNSET


class GpsSettings(Sensor, frozen=True):
    rate: Rate = 10.0
    noise: Noise = 0.3  # m
    velocity_noise: Noise | None = None  # m/s; by default a fifth of `noise`
    drift: Noise | UnsetType = UNSET  # m
    drift_time: DriftTime | UnsetType = UNSET


class OdomSettings(Sensor, frozen=True):
    rate: Rate = 50.0
    noise: Noise = 0.01  # fraction of the wheel speed


class ConesSettings(Sensor, frozen=True):
    rate: Rate = 20.0
    fov: FieldOfView = 3.1416
    range_max: Reach = 20.0
    noise: Noise = 0.03  # m
    # These two shares hold at `range_max`, and fall in proportion to the distance.
    misses: Share | UnsetType = UNSET
    wrong_colors: Share | UnsetType = UNSET
    false_cones: Annotated[float, Meta(ge=0, le=100)] | UnsetType = UNSET  # a sample, on average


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
