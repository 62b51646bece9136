"""How a car is asked for: in a spawn request, a scenario or a recorded input."""

from pathlib import Path
from typing import Annotated, Any

from msgspec import Meta

from protocol.files.vehicle import read_vehicle_file
from protocol.wire.sensors import AnySensors, Sensors
from protocol.wire.values import Angle, Name, Pose, Speed, Strict, YawRate


class CarSpec(Strict, frozen=True, kw_only=True, omit_defaults=True):
    name: Name | None = None  # a prefix, with `count`
    vehicle: str | None = None  # a preset; by default the one that suits the track
    params: dict[str, Any] = {}  # noqa: RUF012 (msgspec copies empty defaults)
    longitudinal: Name | None = None
    lateral: Name | None = None
    pose: Pose | None = None  # by default the next free grid slot
    speed: Speed = 0.0
    vy: Speed = 0.0  # to the left
    yaw_rate: YawRate = 0.0
    steer: Angle | None = None  # by default where a command of zero holds the wheels
    sensors: AnySensors = Sensors()
    ghost: bool = False  # touches nothing
    count: Annotated[int, Meta(ge=1)] | None = None


def spec_of(car: CarSpec) -> CarSpec:
    """Only the fields of `CarSpec`, from a request or a scenario's car, which have more."""
    return CarSpec(**{field: getattr(car, field) for field in CarSpec.__struct_fields__})


def read_vehicle(
    vehicle: str | Path | None, params: dict[str, Any] | None = None, folder: Path = Path()
) -> tuple[str | None, dict[str, Any]]:
    """The `vehicle` and `params` of a spawn, from a preset's name or a user's file.

    Files are read here, by whoever asks, because no request names a file on the server. The file's
    `base` key names the preset that it overrides, and `params` override both.
    """
    if vehicle is None or (isinstance(vehicle, str) and not _is_path(vehicle)):
        return vehicle, params or {}
    base, from_file = read_vehicle_file(folder / vehicle)
    return base, from_file | (params or {})


def _is_path(vehicle: str) -> bool:
    return any(mark in vehicle for mark in "./\\")
