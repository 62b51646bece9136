"""How fast a line can be driven, by a point mass with the car's grip, power and brakes.

The three passes are those of Kapania, Subosits and Gerdes, "A Sequential Two-Step Algorithm for
Fast Generation of Vehicle Racing Trajectories" (2016). Here `grip` is always a share of the tyres'
grip, and may differ from point to point.
"""

import math

import numpy as np

from protocol.geometry.curvature import steps_and_curvatures
from protocol.geometry.racing.handling import Handling
from protocol.wire.codec import Array

STEER_RATE_USED = 0.5  # share of the steering's rate; the rest is for corrections


def corner_speeds(steps: Array, curvatures: Array, car: Handling, grip: Array | float) -> Array:
    """m/s that the tyres and the steering's rate allow at each point."""
    # This solves v²·|κ| = grip·(car.grip + car.aero_grip·v²).
    unaided = np.maximum(np.abs(curvatures) - grip * car.aero_grip, 1e-9)
    cornering = np.sqrt(grip * car.grip / unaided)
    steer_per_metre = car.wheelbase * np.abs(np.gradient(curvatures, axis=-1)) / steps
    steering = STEER_RATE_USED * car.steer_rate / np.maximum(steer_per_metre, 1e-9)
    allowed: Array = np.minimum(cornering, np.maximum(steering, 0.5 * car.walking_pace))
    return allowed


def spare_grip(
    car: Handling, cornering: float, grip: float, speed: float = 0.0
) -> tuple[float, float]:
    """m/s² that are left for speeding up and for braking, while cornering at `cornering` m/s².

    Both stay within the friction circle, and leave each axle the load that it needs for the bend.
    """
    available = car.grip_at(speed)
    used = min(abs(cornering) / (grip * available), 1.0)
    circle = grip * available * math.sqrt(1 - used * used)
    unused = max(1 - used, 1e-12)  # an infinite limit times zero would be NaN
    # Drag also slows the car, and so also takes load off the rear axle.
    stable = car.trail_braking * unused - car.resistance(speed)
    braking = min(circle, stable, grip * car.max_braking)
    return min(car.traction * circle, car.exit_acceleration * unused), braking


def safe_speed(gap: Array, lead_speed: Array | float, braking: float, headway: float) -> Array:
    """m/s from which a car that reacts after `headway` s stops behind one that brakes as hard."""
    lost = braking * headway
    room = np.maximum(lost * lost + lead_speed * lead_speed + 2 * braking * gap, 0)
    speed: Array = np.maximum(np.sqrt(room) - lost, 0)
    return speed


def plan_speeds(points: Array, car: Handling, grip: Array | float, limits: Array | float) -> Array:
    """m/s at each point of a flying lap, and nowhere above `limits`."""
    steps, curvatures = steps_and_curvatures(points)
    ceiling = np.minimum(corner_speeds(steps, curvatures, car, grip), car.top_speed)
    speeds: list[float] = np.minimum(ceiling, limits).tolist()
    step, bend = steps.tolist(), curvatures.tolist()
    share = np.broadcast_to(grip, len(points)).tolist()
    count, slowest = len(speeds), int(np.argmin(speeds))

    for i in range(slowest, slowest - count + 1, -1):
        v = speeds[i]
        if speeds[i - 1] > v:
            braking = spare_grip(car, bend[i] * v * v, share[i], v)[1]
            reachable = math.sqrt(v * v + 2 * (braking + car.resistance(v)) * step[i - 1])
            speeds[i - 1] = min(speeds[i - 1], reachable)
    for i in range(slowest - count, slowest):
        v = speeds[i]
        # After a stop, as at the end of an open road, the car's own acceleration is the limit.
        if speeds[i + 1] > v > 0:
            cornering = bend[i] * v * v
            engine = max(car.acceleration(v) - car.cornering_drag(cornering), 0)
            thrust = min(spare_grip(car, cornering, share[i], v)[0], engine)
            speeds[i + 1] = min(speeds[i + 1], math.sqrt(v * v + 2 * thrust * step[i]))
    return np.array(speeds)


def lap_time(points: Array, speeds: Array) -> float:
    """s for a closed line, with a constant acceleration from each point to the next."""
    mean_speeds = np.maximum(speeds + np.roll(speeds, -1), 1e-9) / 2
    return float((steps_and_curvatures(points)[0] / mean_speeds).sum())
