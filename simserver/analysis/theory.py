"""Closed forms: what the models' equations give without any simulation."""

import math

import numpy as np
from scipy.optimize import brentq

from protocol.wire.codec import Array
from simserver.analysis.constant_force import ConstantForce
from simserver.physics.car import GRAVITY
from simserver.physics.engine import RADIANS_PER_RPM
from simserver.physics.magic_formula import USUAL
from simserver.physics.models import parts_of
from simserver.physics.vehicle import FASTEST, Vehicle

Motion = tuple[float, float, float]  # vx and vy in m/s, and r in rad/s
_TINY = 1e-12  # keeps a divisor off zero


def resistance(vehicle: Vehicle, speed: Array | float) -> Array:
    """Drag, rolling resistance and rolling friction, in N."""
    friction = vehicle.rolling_friction * (vehicle.mass * GRAVITY + vehicle.downforce * speed**2)
    return np.asarray((vehicle.rolling_resistance + vehicle.drag * speed) * speed + friction)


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


def net_drive(vehicle: Vehicle, throttle: float, speed: Array | float) -> Array:
    """The drive less the engine braking, in N, for a throttle command."""
    travel = max(throttle - vehicle.throttle_deadband, 0.0) / (1 - vehicle.throttle_deadband)
    opening = travel**vehicle.throttle_curve
    return np.asarray(opening * drive_force(vehicle, speed) - (1 - opening) * vehicle.engine_brake)


def top_speed(vehicle: Vehicle, throttle: float) -> float | None:
    """The first speed at which the drive no longer exceeds the resistance."""

    def surplus(speed: Array | float) -> Array:
        return np.asarray(net_drive(vehicle, throttle, speed) - resistance(vehicle, speed))

    speeds = np.linspace(0, FASTEST, 100_001)
    stalled = np.flatnonzero(surplus(speeds) <= 0)
    if not stalled.size:
        return None
    if stalled[0] == 0:
        return 0.0
    low, high = speeds[stalled[0] - 1 : stalled[0] + 1]
    return float(brentq(lambda speed: 1.0 if surplus(speed) > 0 else -1.0, low, high))


def _dead_time(vehicle: Vehicle) -> float:
    """Once it has settled, a first-order lag has cost as much as a delay of its time constant."""
    return vehicle.drive_delay + vehicle.drive_lag


def _law(vehicle: Vehicle, mass: float, force: float, more_drag: float = 0.0) -> ConstantForce:
    """Rolling friction is a constant force, and the part that downforce adds acts like drag."""
    force -= vehicle.rolling_friction * vehicle.mass * GRAVITY
    drag = vehicle.drag + vehicle.rolling_friction * vehicle.downforce + more_drag
    return ConstantForce(mass, force, vehicle.rolling_resistance, drag)


def _launch(vehicle: Vehicle, throttle: float) -> tuple[ConstantForce, float] | None:
    """The law of a launch without gears, and the speed up to which it holds."""
    top = top_speed(vehicle, throttle)
    if "gears" in parts_of(vehicle).traits or top == 0:
        return None
    law = _law(vehicle, vehicle.mass, float(net_drive(vehicle, throttle, 0.0)))
    return law, (top or FASTEST) * (1 - 1e-7)  # an equilibrium is never quite reached


def time_to_speed(vehicle: Vehicle, throttle: float, speed: float) -> float | None:
    launch = _launch(vehicle, throttle)
    return _dead_time(vehicle) + launch[0].time(speed) if launch and speed < launch[1] else None


def time_to_distance(vehicle: Vehicle, throttle: float, distance: float) -> float | None:
    if not (launch := _launch(vehicle, throttle)):
        return None
    law, top = launch
    if law.distance(top) < distance:
        return _dead_time(vehicle) + law.time(top) + (distance - law.distance(top)) / top
    speed = brentq(lambda speed: law.distance(speed) - distance, 0, top)
    return _dead_time(vehicle) + law.time(speed)


def _braking_grip(vehicle: Vehicle) -> tuple[float, float]:
    """The most braking force of both axles: N at rest, and the N more for each (m/s)²."""
    (front, rear), balance = frictions(vehicle), vehicle.downforce_balance
    at_rest = float(np.dot(frictions(vehicle), static_loads(vehicle)))
    by_downforce = vehicle.downforce * (front * balance + rear * (1 - balance))
    # Braking moves load to the front, which helps if the front has more friction.
    transfer = max(1 - (front - rear) * vehicle.cg_height / vehicle.wheelbase, _TINY)
    return min(at_rest / transfer, max(front, rear) * vehicle.mass * GRAVITY), by_downforce


def stop(vehicle: Vehicle, speed: float) -> tuple[float, float] | None:
    """Distance and time, from the command. Wheels that can slip are taken to use all their grip."""
    if not vehicle.brake_force:
        return None
    mass, traits = vehicle.mass, parts_of(vehicle).traits
    if "wheel_inertia" in traits:
        mass += vehicle.wheel_inertia / vehicle.wheel_radius**2

    # The car coasts until the brakes act.
    coasting = (float(resistance(vehicle, speed)) + vehicle.engine_brake) / mass
    time = min(_dead_time(vehicle), speed / (coasting + _TINY))
    distance, speed = time * (speed - 0.5 * coasting * time), max(speed - coasting * time, 0.0)

    brake = vehicle.brake_force + vehicle.engine_brake
    grip, more_grip = _braking_grip(vehicle) if "wheel_slip" in traits else (math.inf, 0.0)
    # Below this speed the tyres limit the braking, and above it the brakes do.
    change = min(math.sqrt(max(brake - grip, 0.0) / (more_grip + _TINY)), speed)
    for law, low, high in (
        (_law(vehicle, mass, -brake), change, speed),
        (_law(vehicle, mass, -grip, more_grip), 0.0, change),
    ):
        if high > low:
            distance += law.distance(low) - law.distance(high)
            time += law.time(low) - law.time(high)
    # Unlike a delay, a lag brakes a little from the start.
    return distance - 0.5 * min(brake, grip) / mass * min(vehicle.drive_lag, time / 2) ** 2, time


def full_lock(vehicle: Vehicle) -> float:
    """The wheel angle for a command of `max_steer` to the left, through the linkage."""
    bend, command = vehicle.steer_curve + vehicle.steer_asymmetry, vehicle.max_steer
    if bend < 0:
        command = min(command, vehicle.steer_gain / (-2 * bend))
    angle = command * (vehicle.steer_gain + bend * command) + vehicle.steer_offset
    return min(angle, vehicle.max_steer)


def slow_turn(vehicle: Vehicle) -> Motion | None:
    """The motion at full lock and low speed, scaled to 1 m/s."""
    formula, lock = parts_of(vehicle).lateral.slow_turn, full_lock(vehicle)
    return formula(lock, vehicle.wheelbase, vehicle.cg_to_rear) if formula and lock > 0 else None


def understeer_gradient(vehicle: Vehicle) -> float:
    """K = (M/L)(c/C_f − b/C_r), in rad per m/s²."""
    front = vehicle.cg_to_rear / vehicle.cornering_stiffness_front
    rear = vehicle.cg_to_front / vehicle.cornering_stiffness_rear
    return vehicle.mass / vehicle.wheelbase * (front - rear)


def frictions(vehicle: Vehicle) -> tuple[float, float]:
    return vehicle.friction_front or vehicle.friction, vehicle.friction_rear or vehicle.friction


def stiffnesses(vehicle: Vehicle) -> tuple[float, float]:
    return vehicle.cornering_stiffness_front, vehicle.cornering_stiffness_rear


def static_loads(vehicle: Vehicle) -> tuple[float, float]:
    per_metre = vehicle.mass * GRAVITY / vehicle.wheelbase
    return per_metre * vehicle.cg_to_rear, per_metre * vehicle.cg_to_front


def brush_force(stiffness: float, slip: Array, grip: float) -> Array:
    """In pure slip: F = μW·(1 − (1 − ψ)³), with ψ = C·slip/(3μW) up to 1."""
    return np.asarray(grip * (1 - (1 - np.minimum(stiffness * slip / (3 * grip), 1)) ** 3))


def magic_force(vehicle: Vehicle, axle: int, slip_angle: Array) -> Array:
    """The Magic Formula's side force at the static load, of axle 0 (front) or 1 (rear)."""
    b, c, _, e = (vehicle.magic_front, vehicle.magic_rear)[axle] or USUAL
    grip = frictions(vehicle)[axle] * static_loads(vehicle)[axle]
    x = (b or stiffnesses(vehicle)[axle] / (c * grip)) * slip_angle
    phase = c * np.arctan(x - e * (x - np.arctan(x)))
    return np.asarray(grip * np.sin(np.minimum(phase, math.pi)))
