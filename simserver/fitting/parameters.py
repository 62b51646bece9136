"""The parameters that a fit may change, how far each is likely to be from the base, and why."""

import math
from dataclasses import dataclass, replace
from typing import Any

import msgspec
import numpy as np

from protocol.constants import GRAVITY
from protocol.errors import UserError, unknown
from simserver import physics
from simserver.fitting.windows import Windows

_WEAVE = "weave quickly from side to side"
_SPEEDS = "corner at both low and high speed"
_LIMIT = "corner hard enough to slide"
_LOCK = "turn both ways, from small angles to full lock"
_PEDAL = "use the whole range of the throttle, in steps"
_COAST = "coast from top speed down to rest"
_BRAKE = "brake gently and hard"
_STEPS = "change the speed command in steps, up and down"
# The least that is possible, the usual range, and the most that is possible
_STIFFNESS = (0.5, 4.0, 30.0, 60.0)  # 1/rad: an axle's cornering stiffness over its load
_INERTIA = (0.2, 0.5, 2.0, 5.0)  # the yaw inertia over mass · cg_to_front · cg_to_rear
MOUNT = ("sensor_x", "sensor_y", "sensor_yaw")
# These two are not a vehicle's own. They shape its `torque_curve`.
TORQUE_FACTOR, FORCE_AT_SPEED = "torque_factor", "engine_force_at_speed"


@dataclass(frozen=True)
class Parameter:
    """The solver works on its deviation: its distance from the base, in units of `spread`."""

    name: str  # `magic_front[0]` is one number of a list
    unit: str
    base: float
    spread: float  # the prior's standard deviation; of the logarithm, if `is_factor`
    advice: str  # the driving that would determine it
    is_factor: bool = False
    low: float = -math.inf
    high: float = math.inf
    start: float | None = None  # where the search begins, if not at the base

    def value(self, deviation: float) -> float:
        step = self.spread * deviation
        value = self.base * math.exp(min(step, 50.0)) if self.is_factor else self.base + step
        return min(max(value, self.low), self.high)

    def deviation(self, value: float) -> float:
        if not self.is_factor:
            return (value - self.base) / self.spread
        return math.log(value / self.base) / self.spread if value > 0 else -math.inf


@dataclass(frozen=True)
class Extent:
    """How far the logs go, which sets the scale of several priors."""

    speed: float  # m/s
    steer: float  # rad
    grip: float  # g of lateral acceleration that the car held
    by_speed: bool  # whether its commands are speeds, and not pedals

    @classmethod
    def of(cls, windows: Windows) -> "Extent":
        lateral = (windows.logged["vx"] * windows.logged["yaw_rate"])[:50].mean(axis=0)
        return cls(
            float(np.percentile(windows.logged["vx"], 99.9)),
            float(np.abs(windows.commands["steer"]).max()),
            float(np.percentile(np.abs(lateral), 98)) / GRAVITY,
            "speed" in windows.commands,
        )


def known_parameters(car: physics.Vehicle, extent: Extent) -> dict[str, Parameter]:
    """Every parameter for which there is a prior of its own."""
    weight, speed = car.mass * GRAVITY, extent.speed
    lock = max(car.max_steer, extent.steer)
    found: dict[str, Parameter] = {}

    def factor(name: str, unit: str, spread: float, advice: str, **more: Any) -> None:
        base = more.pop("base", None) or getattr(car, name) or 1e-3 * weight
        found[name] = Parameter(name, unit, base, spread, advice, True, **more)

    def term(name: str, unit: str, spread: float, advice: str, **more: Any) -> None:
        base = getattr(car, name, 0.0)
        spread = max(spread, base / 2) if more.get("low") == 0 else spread
        # The solver is slow to leave a bound, so it starts a little inside.
        more.setdefault("start", max(base, 0.2 * spread) if more.get("low") == 0 else None)
        found[name] = Parameter(name, unit, base, spread, advice, **more)

    factor("steer_gain", "", 0.3, _LOCK)
    term("steer_offset", "rad", 0.03, "drive straight, and turn both ways")
    term("steer_curve", "1/rad", 0.2 / lock, _LOCK)
    term("steer_asymmetry", "1/rad", 0.1 / lock, _LOCK)
    term("steer_delay", "s", 0.15, _WEAVE, low=0)
    term("steer_lag", "s", 0.15, _WEAVE, low=0)
    if car.max_steer_rate:
        factor("max_steer_rate", "rad/s", 0.7, "steer from lock to lock in one step")
    factor("max_steer", "rad", 0.2, "steer past full lock")
    for axle, lever in (("front", car.cg_to_rear), ("rear", car.cg_to_front)):
        name, load = f"cornering_stiffness_{axle}", weight * lever / car.wheelbase
        factor(name, "N/rad", 0.7, _SPEEDS, **_likely(getattr(car, name), load, _STIFFNESS))
    for name in ("friction", "friction_front", "friction_rear"):
        base = getattr(car, name) or car.friction
        factor(name, "", 0.25, _LIMIT, base=base, start=max(base, 1.1 * extent.grip))
    usual = car.mass * car.cg_to_front * car.cg_to_rear
    factor("yaw_inertia", "kg·m²", 0.5, _WEAVE, **_likely(car.yaw_inertia, usual, _INERTIA))
    term("downforce", "N/(m/s)²", 0.5 * weight / speed**2, f"{_LIMIT}, at two speeds", low=0)

    push, slow = (_STEPS, _STEPS) if extent.by_speed else (_PEDAL, _BRAKE)
    factor("engine_force", "N", 0.8, push)
    factor(FORCE_AT_SPEED, "N", 0.8, push, base=car.engine_force or weight)
    factor(TORQUE_FACTOR, "", 0.8, push, base=1.0)
    factor("brake_force", "N", 0.8, slow)
    term("drive_delay", "s", 0.15, push, low=0)
    term("drive_lag", "s", 0.2, push, low=0)
    factor("speed_lag", "s", 1.0, _STEPS, base=max(car.speed_lag, 0.02), low=0.02)
    factor("speed_gain", "", 0.15, _STEPS)
    for pedal, advice in (("throttle", _PEDAL), ("brake", _BRAKE)):
        term(f"{pedal}_deadband", "", 0.1, advice, low=0)
        factor(f"{pedal}_curve", "", 0.35, advice)
    term("engine_brake", "N", 0.1 * weight, _COAST, low=0)
    term("rolling_friction", "", 0.03, _COAST, low=0)
    term("steer_scrub", "1/rad²", 0.1 / lock**2, "coast through tight turns", low=0)
    term("rolling_resistance", "N/(m/s)", 0.05 * weight / speed, _COAST, low=0)
    term("drag", "N/(m/s)²", 0.03 * weight / speed**2, _COAST, low=0)

    term("sensor_x", "m", 0.5 * car.wheelbase, _SPEEDS)
    term("sensor_y", "m", 0.1 * car.wheelbase, _LOCK)
    term("sensor_yaw", "rad", 0.02, "drive straight, and turn both ways")
    return {name: _within_range(each) for name, each in found.items()}


def _likely(base: float, scale: float, shares: tuple[float, ...]) -> dict[str, float]:
    """Bounds and a start that suit the car's size.

    A base often takes its mass from the user and the rest from a preset of another size. A value
    that is impossible for that mass is replaced.
    """
    least, low, high, most = (scale * share for share in shares)
    start = min(max(base, low), high)
    centre = base if least <= base <= most else float(f"{start:.3g}")
    return {"base": centre, "low": least, "start": start, "high": most}


def freed(name: str, car: physics.Vehicle, known: dict[str, Parameter]) -> list[Parameter]:
    """A parameter that the user asked for, or each number of a list."""
    names = physics.varying_names(car)
    if name not in (*names, *MOUNT):
        raise UserError(f"--free: {unknown('numeric parameter', name, [*names, *MOUNT])}")
    if name in known:
        return [known[name]]
    value = getattr(car, name)
    if value is None:
        raise UserError(f"--free {name}: the base has no value to start from; give it one")
    is_list = isinstance(value, tuple)
    numbers = {f"{name}[{k}]": each for k, each in enumerate(value)} if is_list else {name: value}
    # Nothing is known of a plug-in's parameter, not even its sign.
    is_ours = name in physics.Vehicle.__struct_fields__
    parameters = []
    for label, base in numbers.items():
        is_factor = is_ours and base > 0 and label[-3:] != "[3]"  # a tyre's E may be negative
        spread = 0.5 if is_factor else abs(base) or 1.0
        advice = "drive in more varied ways"
        parameters.append(_within_range(Parameter(label, "", base, spread, advice, is_factor)))
    return parameters


def _within_range(parameter: Parameter) -> Parameter:
    """With the bounds that a vehicle has for it."""
    name, _, place = parameter.name.rstrip("]").partition("[")
    kind: Any = _FIELDS.get(name)
    if isinstance(kind, msgspec.inspect.UnionType):  # it may also be None
        kind = kind.types[0]
    if place and isinstance(kind, msgspec.inspect.TupleType):
        kind = kind.item_types[int(place)]
    lows = (getattr(kind, "ge", None), getattr(kind, "gt", None), parameter.low)
    highs = (getattr(kind, "le", None), getattr(kind, "lt", None), parameter.high)
    low, high = max(n for n in lows if n is not None), min(n for n in highs if n is not None)
    return replace(parameter, low=low, high=high)


_FIELDS = {
    field.name: field.type
    for field in msgspec.inspect.type_info(physics.Vehicle).fields  # type: ignore[attr-defined]
}
