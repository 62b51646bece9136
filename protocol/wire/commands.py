"""What a driver tells a car."""

from typing import Annotated, Literal

import numpy as np
from msgspec import Meta
from numpy.typing import ArrayLike

from protocol.errors import RequestError, unknown
from protocol.wire.codec import Array, convert
from protocol.wire.values import Finite, Strict

MAX_SEQ = 2**53  # a double holds every whole number up to here
Seq = Annotated[int, Meta(ge=-MAX_SEQ, le=MAX_SEQ)]

PEDAL_FIELDS = ("throttle", "brake", "handbrake", "gear")
COLUMN_FIELDS = ("steer", *PEDAL_FIELDS, "speed", "seq", "episode")
# Controllers often ask for a little too much and rely on the clamp, so these leave a margin.
_MAX_LIKELY_STEER = 1.6  # rad
_MAX_LIKELY_PEDAL = 1.5
_PEDALS_OR_SPEED = "a command has either `speed` or the pedals and gear, not both"


class Command(Strict, frozen=True, omit_defaults=True):
    """It replaces the previous command whole. Values past their range are clamped."""

    steer: Finite = 0.0  # rad, of a virtual centre wheel, positive to the left
    throttle: Finite = 0.0  # 0 to 1
    brake: Finite = 0.0
    handbrake: Finite = 0.0
    gear: Literal["auto"] | int = "auto"  # -1 reverse, 0 neutral, 1…
    speed: Finite | None = None  # m/s, signed; the car's speed controller works the pedals
    seq: Seq | None = None  # echoed in the state
    episode: int | None = None  # refused unless this is the world's episode

    def __post_init__(self) -> None:
        if self.speed is not None and (
            self.throttle or self.brake or self.handbrake or self.gear != "auto"
        ):
            raise ValueError(_PEDALS_OR_SPEED)


def unit_mistake(steer: float, throttle: float, brake: float, handbrake: float) -> str | None:
    """A warning if a value is so far out of range that it was probably given in other units."""
    if abs(steer) > _MAX_LIKELY_STEER:
        return f"steer={steer:g} is past a right angle; steer is in radians, not degrees"
    pedal = max(throttle, brake, handbrake)
    if pedal > _MAX_LIKELY_PEDAL:
        name = PEDAL_FIELDS[(throttle, brake, handbrake).index(pedal)]
        return f"{name}={pedal:g} is taken as 1; pedals go from 0 to 1, not to 100"
    return None


def make_command(*values: object) -> Command:
    """A checked command from its fields in order, which may be numpy scalars."""
    return convert(dict(zip(Command.__struct_fields__, values, strict=True)), Command)


def broadcast_columns(fields: dict[str, ArrayLike], cars: int) -> dict[str, Array]:
    """Copies of a caller's arrays. A single value is repeated for all cars."""
    return {
        field: np.array(values) if np.ndim(values) else np.full(cars, values)
        for field, values in fields.items()
    }


def check_columns(columns: dict[str, Array], cars: int) -> None:
    """Refuse columns that are not one legal command for each of `cars` cars."""
    for field, values in columns.items():
        if field not in COLUMN_FIELDS:
            raise RequestError("bad_request", unknown("column", field, COLUMN_FIELDS))
        if values.dtype.kind not in "fiub":
            problem = "must hold numbers"
        elif values.shape != (cars,):
            problem = f"has shape {list(values.shape)}, but there are {cars} cars to command"
        elif not np.isfinite(values).all():
            problem = "holds NaN or infinity"
        elif field in ("gear", "seq") and not _whole(values):
            problem = "must hold whole numbers"
        else:
            continue
        raise RequestError("bad_request", f"column `{field}` {problem}")
    if "speed" in columns and any(columns[f].any() for f in PEDAL_FIELDS if f in columns):
        raise RequestError("bad_request", _PEDALS_OR_SPEED)


def _whole(values: Array) -> bool:
    numbers = values.astype(np.float64)
    return bool(((numbers == np.rint(numbers)) & (np.abs(numbers) <= MAX_SEQ)).all())
