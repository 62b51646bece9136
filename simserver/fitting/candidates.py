"""The sets of models that a fit tries, each with the parameters that matter to it."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from protocol.errors import UserError, unknown
from simserver import physics
from simserver.fitting.parameters import (
    FORCE_AT_SPEED,
    MOUNT,
    TORQUE_FACTOR,
    Extent,
    Parameter,
    freed,
    known_parameters,
)
from simserver.fitting.prediction import Mount
from simserver.physics.engine import RADIANS_PER_RPM
from simserver.physics.vehicle import DEFAULT_TYRE, replace

_STEERING = (
    *("steer_gain", "steer_offset", "steer_curve", "steer_asymmetry"),
    *("steer_delay", "steer_lag", "max_steer_rate"),
)
_FRICTIONS = ("friction_front", "friction_rear")
_SPEED_LOOP = ("brake_force", "drive_delay", "speed_lag", "speed_gain")
_PEDALS = (
    *("throttle_deadband", "throttle_curve", "drive_delay", "drive_lag"),
    *("engine_brake", "rolling_friction", "steer_scrub", "rolling_resistance", "drag"),
    *("brake_force", "brake_deadband", "brake_curve"),
)
_RPM_AT_SPEED = 4000.0  # of a direct drive, at the log's top speed
_FASTER = (1.5, 2.0, 3.0, 4.0)  # times that speed; there, the drive keeps its power


@dataclass(frozen=True)
class Candidate:
    label: str
    base: physics.Vehicle
    parameters: tuple[Parameter, ...]
    speed: float  # m/s at which a direct drive gives `engine_force_at_speed`

    def build(self, values: Mapping[str, float]) -> tuple[physics.Vehicle, Mount]:
        """The car and the sensor's mount that have these values of the parameters."""
        params: dict[str, Any] = {}
        for label, value in values.items():
            name, _, place = label.rstrip("]").partition("[")
            if place:
                params.setdefault(name, list(getattr(self.base, name)))[int(place)] = value
            else:
                params[name] = value
        mount = Mount(*(params.pop(name, 0.0) for name in MOUNT))
        if factor := params.pop(TORQUE_FACTOR, None):
            params["torque_curve"] = [(rpm, factor * t) for rpm, t in self.base.torque_curve]
        if force := params.pop(FORCE_AT_SPEED, None):
            params |= self._direct_drive(params.get("engine_force", self.base.engine_force), force)
        if all(params.get(name) == self.base.friction for name in _FRICTIONS):
            params |= {name: getattr(self.base, name) for name in _FRICTIONS}
        elif "friction" not in params and params.keys() >= set(_FRICTIONS):
            params["friction"] = min(params[name] for name in _FRICTIONS)
        return replace(self.base, params), mount

    def _direct_drive(self, at_rest: float, at_speed: float) -> dict[str, Any]:
        """One gear, and a force that changes evenly with the speed, as an electric motor's does."""
        radius = self.base.wheel_radius
        ratio = float(f"{_RPM_AT_SPEED * RADIANS_PER_RPM * radius / self.speed:.3g}")
        forces = [(0.0, at_rest), (1.0, at_speed), *((k, at_speed / k) for k in _FASTER)]
        lever = radius / ratio / self.base.efficiency
        return {
            "gear_ratios": [1.0],
            "reverse_ratio": 1.0,
            "final_drive": ratio,
            "torque_curve": [(k * _RPM_AT_SPEED, f * lever) for k, f in forces],
        }


def candidates(
    base: physics.Vehicle,
    extent: Extent,
    has_drive: bool,
    keep_models: bool,
    free: Collection[str],
    fixed: Collection[str],
) -> list[Candidate]:
    """The base's own models come first. A car with a plug-in or a chosen tyre keeps its models."""
    base = _without_limits(base, extent, fixed)
    models = [(base.longitudinal, base.lateral, False)]
    parts = physics.parts_of(base)
    # The base's gears and torque curve are seldom the real car's, so one gear is tried as well.
    direct = not extent.by_speed and not {"torque_curve", "engine_force"} & set(fixed)
    if direct and "gears" in parts.traits:
        models.append((base.longitudinal, base.lateral, True))
    is_plugin = parts.declaration is not None and parts.declaration.from_user
    if not (keep_models or is_plugin or base.tyre != DEFAULT_TYRE):
        models += [
            ("slip", "coupled", direct),
            ("gearbox" if direct else "point_mass", "linear", direct),
        ]
    names = [*physics.Vehicle.__struct_fields__, *base.__struct_fields__, *MOUNT]
    for name in fixed:
        if name not in (*names, TORQUE_FACTOR, FORCE_AT_SPEED):
            raise UserError(f"--fix: {unknown('parameter', name, names)}")
        if name in free:
            raise UserError(f"{name} is given to both --free and --fix")
    fixed = {*fixed, *[TORQUE_FACTOR] * ("torque_curve" in fixed)}
    if "friction" in (*free, *fixed):
        fixed |= set(_FRICTIONS)

    found = []
    for longitudinal, lateral, direct in dict.fromkeys(models):
        car = replace(base, {"longitudinal": longitudinal, "lateral": lateral})
        known = known_parameters(car, extent)
        usual = _usual_names(car, extent, has_drive, direct)
        parameters = {name: known[name] for name in usual if name in known and name not in fixed}
        asked = [*free, *(n for n in _tyre_lists(car) if n not in fixed)]
        parameters |= {each.name: each for name in asked for each in freed(name, car, known)}
        if not parameters:
            raise UserError("every parameter is fixed, so there is nothing to fit")
        label = " and ".join(model.name for model in physics.parts_of(car).models)
        label += " with one gear" * direct
        found.append(Candidate(label, car, tuple(parameters.values()), extent.speed))
    return found


def _without_limits(
    base: physics.Vehicle, extent: Extent, fixed: Collection[str]
) -> physics.Vehicle:
    """A limit of the base that the real car passed would hide the rest of the log."""
    raised: dict[str, Any] = {}
    if (base.max_speed or math.inf) < 0.98 * extent.speed:
        raised["max_speed"] = round(1.2 * extent.speed, 1)
    return replace(base, {name: value for name, value in raised.items() if name not in fixed})


def _tyre_lists(car: physics.Vehicle) -> list[str]:
    """The Magic Formula's coefficients, if the base gives them."""
    own = physics.parts_of(car).declaration
    names = ("magic_front", "magic_rear")
    return [name for name in names if own and name in own.params and getattr(car, name)]


def _usual_names(car: physics.Vehicle, extent: Extent, has_drive: bool, direct: bool) -> list[str]:
    parts = physics.parts_of(car)
    names = [*_STEERING, *["max_steer"] * (extent.steer > 0.8 * car.max_steer)]
    if parts.lateral.declaration:  # those that its equations do not read stay undetermined
        names += ["cornering_stiffness_front", "cornering_stiffness_rear"]
        names += ["friction", "yaw_inertia"]
    elif "slides" in parts.traits:
        # An axle's Magic Formula sets its stiffness and friction.
        axles = [axle for axle in ("front", "rear") if f"magic_{axle}" not in _tyre_lists(car)]
        names += [
            f"{name}_{axle}" for name in ("cornering_stiffness", "friction") for axle in axles
        ]
        names.append("yaw_inertia")
    if has_drive:
        has_gears = "gears" in parts.traits and not direct
        names += [TORQUE_FACTOR if has_gears else "engine_force", *[FORCE_AT_SPEED] * direct]
        names += _SPEED_LOOP if extent.by_speed else _PEDALS
    return [*names, *MOUNT]
