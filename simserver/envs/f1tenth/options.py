"""f1tenth_gym's options: checking them, and putting its car's parameters in our terms."""

import logging
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from enum import Enum
from numbers import Real
from pathlib import Path
from typing import Any

from protocol.constants import GRAVITY
from protocol.errors import UserError, quoted, unknown

log = logging.getLogger(__name__)

DEFAULT_PARAMS = {
    "mu": 1.0489,
    "C_Sf": 4.718,
    "C_Sr": 5.4562,
    "lf": 0.15875,
    "lr": 0.17145,
    "h": 0.074,
    "m": 3.74,
    "I": 0.04712,
    "s_min": -0.4189,
    "s_max": 0.4189,
    "sv_min": -3.2,
    "sv_max": 3.2,
    "v_switch": 7.319,
    "a_max": 9.51,
    "v_min": -5.0,
    "v_max": 20.0,
    "width": 0.31,
    "length": 0.58,
}
DEFAULT_SEED = 12345
_MAY_BE_ZERO_OR_LESS = ("h", "s_min", "sv_min", "v_min")
_RENAMED = {
    "mass": "m",
    "yaw_inertia": "I",
    "cg_to_front": "lf",
    "cg_to_rear": "lr",
    "cg_height": "h",
    "friction": "mu",
    "max_steer": "s_max",
    "max_steer_rate": "sv_max",
    "max_speed": "v_max",
    "min_speed": "v_min",
    "switch_speed": "v_switch",
    "width": "width",
    "length": "length",
}


class OptionError(UserError, ValueError):
    """An option that is wrong or not supported. f1tenth_gym raises ValueError for these."""


class Integrator(Enum):
    """How the preset `f1tenth_gym` is integrated. Other vehicles have their own method."""

    RK4 = 1
    Euler = 2


@dataclass
class Defaults:
    """What the flags of `simserver f1tenth` set for every environment that a program makes."""

    vehicle: str | None = None
    map_folders: tuple[Path, ...] = ()
    headless: bool = False


DEFAULTS = Defaults()


def choice(option: str, value: Any, choices: Collection[str]) -> str:
    """The value in lower case. It may be text, or a member of any enum with such a name."""
    name = str(getattr(value, "name", value)).lower()
    if name not in choices:
        raise OptionError(f"`{option}` is not supported: {unknown('value', name, choices)}")
    return name


def number(option: str, value: Any, low: float, high: float) -> float:
    if not (isinstance(value, Real) and low <= float(value) <= high):
        raise OptionError(f"`{option}` must be from {low:g} to {high:g}, not {value!r:.40}")
    return float(value)


def whole_number(option: str, value: Any, low: int, high: int) -> int:
    if not number(option, value, low, high).is_integer():
        raise OptionError(f"`{option}` must be a whole number, not {value!r}")
    return int(value)


def deep_update(mapping: Mapping[str, Any], *updates: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `mapping` with the updates. Dicts within it are merged, not replaced."""
    merged = dict(mapping)
    for update in updates:
        for key, value in update.items():
            is_nested = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
            merged[key] = deep_update(merged[key], value) if is_nested else value
    return merged


def warn_of_unused(names: Collection[str]) -> None:
    if names:
        listed = ", ".join(quoted(str(name)) for name in names)
        log.warning("warning: f1tenth_gym has no option %s; as there, it is ignored", listed)


def vehicle_params(params: Mapping[str, Any]) -> dict[str, float]:
    """Our parameters for f1tenth_gym's `params`. One that is left out has its default."""
    p = {}
    for name, default in DEFAULT_PARAMS.items():
        try:
            p[name] = float(params.get(name, default))
        except (TypeError, ValueError):
            raise OptionError(f"`params`: `{name}` must be a number") from None
        if not math.isfinite(p[name]) or (p[name] <= 0 and name not in _MAY_BE_ZERO_OR_LESS):
            raise OptionError(f"`params`: `{name}` cannot be {p[name]:g}")
    for low, high in (("s_min", "s_max"), ("sv_min", "sv_max")):
        if not math.isclose(p[low], -p[high], rel_tol=1e-3):
            raise OptionError(
                f"`params`: `{low}` = {p[low]:g} with `{high}` = {p[high]:g} is not supported; "
                "our cars steer alike to both sides, so give both the same size"
            )
    wheelbase = p["lf"] + p["lr"]
    grip = p["mu"] * p["m"] * GRAVITY
    return {ours: p[theirs] for ours, theirs in _RENAMED.items()} | {
        "cornering_stiffness_front": p["C_Sf"] * grip * p["lr"] / wheelbase,
        "cornering_stiffness_rear": p["C_Sr"] * grip * p["lf"] / wheelbase,
        "engine_force": p["a_max"] * p["m"],
        "brake_force": p["a_max"] * p["m"],
        "wall_length": wheelbase,
    }
