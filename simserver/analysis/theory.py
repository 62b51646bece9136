"""What the models' equations give by hand, with no simulation."""

import cmath
import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from protocol.wire.codec import Array
from simserver.physics.car import GRAVITY
from simserver.physics.engine import RADIANS_PER_RPM
from simserver.physics.models import parts_of
from simserver.physics.vehicle import FASTEST, Vehicle

Motion = tuple[float, float, float]  # vx and vy in m/s, and r in rad/s
_NEGLIGIBLE = 1e-7  # of the force; a smaller resistance would only leave rounding in the formulas


@dataclass(frozen=True)
class ConstantForce:
    """M·dv/dt = F − C_rr·v − C_drag·v², integrated from rest; for a brake, backwards in time."""

    mass: float
    force: float
    rolling: float
    drag: float

    def time(self, speed: float) -> float:
        root = cmath.sqrt(self.rolling**2 + 4 * self.drag * self.force)
        ratio = speed / (2 * self.force - self.rolling * speed)
        return 2 * self.mass * (cmath.atanh(root * ratio) / root if root else ratio).real

    def distance(self, speed: float) -> float:
        rolling_share, drag_share = self.rolling * speed, self.drag * speed**2
        if drag_share > _NEGLIGIBLE * abs(self.force):
            logarithm = math.log1p(-(rolling_share + drag_share) / self.force)
            return -(self.mass * logarithm + self.rolling * self.time(speed)) / (2 * self.drag)
        if rolling_share > _NEGLIGIBLE * abs(self.force):
            return (self.force * self.time(speed) - self.mass * speed) / self.rolling
        return self.mass * speed**2 / (2 * self.force)


def resistance(vehicle: Vehicle, speed: Array | float) -> Array:
    return np.asarray((vehicle.rolling_resistance + vehicle.drag * speed) * speed)


def gear_force(vehicle: Vehicle, ratio: float, speed: Array | float) -> Array:
    """At full throttle, in N. It is zero past the red line."""
    leverage = ratio * vehicle.final_drive / vehicle.wheel_radius
    rpm, torque = np.transpose(vehicle.torque_curve)
    at_speed = np.interp(speed * leverage / RADIANS_PER_RPM, rpm, torque, right=0.0)
    return np.asarray(at_speed * leverage * vehicle.efficiency)


def red_line_speed(vehicle: Vehicle, ratio: float) -> float:
    red_line = vehicle.torque_curve[-1][0] * RADIANS_PER_RPM
    return red_line * vehicle.wheel_radius / (ratio * vehicle.final_drive)


def drive_force(vehicle: Vehicle, speed: Array | float) -> Array:
    """At full throttle, in the gear that the automatic has when it accelerates."""
    force = np.full(np.shape(speed), vehicle.engine_force)
    if "gears" in parts_of(vehicle).traits:
        force = gear_force(vehicle, vehicle.gear_ratios[-1], speed)
        for ratio in reversed(vehicle.gear_ratios[:-1]):
            in_use = speed <= vehicle.shift_point * red_line_speed(vehicle, ratio)
            force = np.where(in_use, gear_force(vehicle, ratio, speed), force)
    return np.where(speed < (vehicle.max_speed or math.inf), force, 0.0)


def top_speed(vehicle: Vehicle, throttle: float) -> float | None:
    """The first speed at which the drive no longer beats the resistance."""

    def surplus(speed: Array | float) -> Array:
        return np.asarray(throttle * drive_force(vehicle, speed) - resistance(vehicle, speed))

    speeds = np.linspace(0, FASTEST, 100_001)
    stalled = np.flatnonzero(surplus(speeds) <= 0)
    if not stalled.size:
        return None
    if stalled[0] == 0:
        return 0.0
    low, high = speeds[stalled[0] - 1 : stalled[0] + 1]
    return float(brentq(lambda speed: 1.0 if surplus(speed) > 0 else -1.0, low, high))


def _launch(vehicle: Vehicle, throttle: float) -> tuple[ConstantForce, float] | None:
    """The law of a `point_mass` launch, and the speed up to which it holds."""
    top = top_speed(vehicle, throttle)
    if "gears" in parts_of(vehicle).traits or top == 0:
        return None
    force = throttle * vehicle.engine_force
    law = ConstantForce(vehicle.mass, force, vehicle.rolling_resistance, vehicle.drag)
    return law, (top or FASTEST) * (1 - 1e-7)  # an equilibrium is never quite reached


def time_to_speed(vehicle: Vehicle, throttle: float, speed: float) -> float | None:
    launch = _launch(vehicle, throttle)
    return launch[0].time(speed) if launch and speed < launch[1] else None


def time_to_distance(vehicle: Vehicle, throttle: float, distance: float) -> float | None:
    if not (launch := _launch(vehicle, throttle)):
        return None
    law, top = launch
    if law.distance(top) < distance:
        return law.time(top) + (distance - law.distance(top)) / top
    return law.time(brentq(lambda speed: law.distance(speed) - distance, 0, top))


def stop(vehicle: Vehicle, speed: float) -> tuple[float, float] | None:
    """Distance and time. Wheels that can slip are taken to use all their grip."""
    mass, brake = vehicle.mass, vehicle.brake_force
    if "wheel_inertia" in parts_of(vehicle).traits:
        mass += vehicle.wheel_inertia / vehicle.wheel_radius**2
    elif "wheel_slip" in parts_of(vehicle).traits:
        brake = min(brake, vehicle.friction * mass * GRAVITY)
    law = ConstantForce(mass, -brake, vehicle.rolling_resistance, vehicle.drag)
    return (-law.distance(speed), -law.time(speed)) if brake else None


def slow_turn(vehicle: Vehicle) -> Motion | None:
    """At full lock and walking pace, for each m/s."""
    formula = parts_of(vehicle).lateral.slow_turn
    return formula(vehicle.max_steer, vehicle.wheelbase, vehicle.cg_to_rear) if formula else None


def understeer_gradient(vehicle: Vehicle) -> float:
    """K = (M/L)(c/C_f − b/C_r), in rad per m/s²."""
    front = vehicle.cg_to_rear / vehicle.cornering_stiffness_front
    rear = vehicle.cg_to_front / vehicle.cornering_stiffness_rear
    return vehicle.mass / vehicle.wheelbase * (front - rear)


def static_loads(vehicle: Vehicle) -> tuple[float, float]:
    per_metre = vehicle.mass * GRAVITY / vehicle.wheelbase
    return per_metre * vehicle.cg_to_rear, per_metre * vehicle.cg_to_front


def brush_force(stiffness: float, slip: Array, grip: float) -> Array:
    """In pure slip: F = μW·(1 − (1 − ψ)³), with ψ = C·slip/(3μW) up to 1."""
    return np.asarray(grip * (1 - (1 - np.minimum(stiffness * slip / (3 * grip), 1)) ** 3))
