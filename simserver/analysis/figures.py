"""A vehicle's figures, each from theory beside the simulated value."""

import math

import msgspec

from simserver.analysis import theory
from simserver.analysis.trials import Trials
from simserver.physics.models import parts_of
from simserver.physics.vehicle import FASTEST, Vehicle

_100_KMH = 100 / 3.6  # m/s
_QUARTER_MILE = 402.336  # m
_STOP_FROM = 30.0  # m/s


class Figure(msgspec.Struct):
    label: str
    unit: str
    closed_form: float | None  # None where there is none
    simulated: float | None  # None if the car never gets there


def figures(vehicle: Vehicle, throttle: float, rate: float) -> dict[str, Figure]:
    trials = Trials(vehicle, rate)
    exact = trials.calibrated()  # so that a steering offset does not make it drive in a circle
    found = _launch(exact, throttle) | _stop(exact) | _turn(trials) | _balance(trials)
    parts = parts_of(vehicle)
    # The closed forms do not hold for a model with its own equations, or for a user's tyre.
    if parts.lateral.declaration or (parts.declaration and parts.declaration.from_user):
        for figure in found.values():
            figure.closed_form = None
    return found


def _launch(trials: Trials, throttle: float) -> dict[str, Figure]:
    vehicle, top = trials.vehicle, trials.top_speed(throttle)
    gets_there = top is None or top > _100_KMH
    return {
        "top_speed": Figure("top speed", "m/s", theory.top_speed(vehicle, throttle), top),
        "zero_to_100": Figure(
            "0 to 100 km/h",
            "s",
            theory.time_to_speed(vehicle, throttle, _100_KMH),
            trials.time_until("vx", _100_KMH, throttle) if gets_there else None,
        ),
        "quarter_mile": Figure(
            "quarter mile",
            "s",
            theory.time_to_distance(vehicle, throttle, _QUARTER_MILE),
            trials.time_until("x", _QUARTER_MILE, throttle) if top != 0 else None,
        ),
    }


def _stop(trials: Trials) -> dict[str, Figure]:
    speed = min(_STOP_FROM, trials.vehicle.max_speed or math.inf)
    stops = theory.stop(trials.vehicle, speed), trials.stop(speed)
    distances, times = zip(*(stop or (None, None) for stop in stops), strict=True)
    return {
        "stopping_distance": Figure(f"stopping distance from {speed:g} m/s", "m", *distances),
        "stopping_time": Figure(f"stopping time from {speed:g} m/s", "s", *times),
    }


def _turn(trials: Trials) -> dict[str, Figure]:
    vehicle = trials.vehicle
    motions = theory.slow_turn(vehicle), trials.slow_turn()

    def radii(ahead: float, outside: float) -> list[float | None]:
        """The radius of the circle that a point of the body follows."""
        return [
            math.hypot(m[0] + m[2] * outside, m[1] + m[2] * ahead) / m[2] if m else None
            for m in motions
        ]

    outer_wheel = radii(vehicle.cg_to_front, vehicle.track_width / 2)
    diameters = (radius and 2 * radius for radius in outer_wheel)
    rear_axle = radii(-vehicle.cg_to_rear, 0.0)
    return {
        "turning_radius": Figure("turning radius, rear axle", "m", *rear_axle),
        "turning_circle": Figure("turning circle, outer front wheel", "m", *diameters),
    }


def _balance(trials: Trials) -> dict[str, Figure]:
    vehicle = trials.vehicle
    gradients: list[float | None] = [None, None]  # kinematic models have no tyres
    if "slides" in parts_of(vehicle).traits:
        gradients = [theory.understeer_gradient(vehicle), trials.understeer_gradient()]

    def speeds(sign: float) -> list[float | None]:
        """√(L/|K|) where K has this sign. A car that steers neutrally has neither speed."""
        least = vehicle.wheelbase / FASTEST**2
        return [
            math.sqrt(vehicle.wheelbase / abs(k)) if k and sign * k > least else None
            for k in gradients
        ]

    return {
        "understeer_gradient": Figure("understeer gradient", "rad/(m/s²)", *gradients),
        "critical_speed": Figure("critical speed (oversteer)", "m/s", *speeds(-1)),
        "characteristic_speed": Figure("characteristic speed (understeer)", "m/s", *speeds(1)),
    }
