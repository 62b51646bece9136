"""How fast a line can be driven, by a point mass with the car's grip, power and brakes.

The three passes are those of Kapania, Subosits and Gerdes, "A Sequential Two-Step Algorithm for
Fast Generation of Vehicle Racing Trajectories" (2016).
"""

import math

import numpy as np

from protocol.geometry.curvature import steps_and_curvatures
from protocol.geometry.racing.handling import Handling
from protocol.wire.codec import Array

_STEER_RATE_USED = 0.5  # the rest is for corrections
_TRAIL_BRAKING = 0.55  # a light front only runs wide, but a light rear spins the car


def corner_speeds(steps: Array, curvatures: Array, car: Handling, grip: float) -> Array:
    """m/s that the tyres and the steering's rate allow at each point, using `grip` of the grip."""
    cornering = np.sqrt(grip * car.grip / np.maximum(np.abs(curvatures), 1e-9))
    steer_per_metre = car.wheelbase * np.abs(np.gradient(curvatures, axis=-1)) / steps  # rad/m
    steering = _STEER_RATE_USED * car.steer_rate / np.maximum(steer_per_metre, 1e-9)
    allowed: Array = np.minimum(cornering, np.maximum(steering, 0.5 * car.walking_pace))
    return allowed


def spare_grip(car: Handling, cornering: float, grip: float) -> tuple[float, float]:
    """m/s² that `cornering` m/s² leaves for speeding up and for braking: within the friction
    circle, and no more than leaves the lighter axle the load that it needs."""
    used = min(abs(cornering) / (grip * car.grip), 1.0)
    circle = grip * car.grip * math.sqrt(1 - used * used)
    unloading = car.lift_acceleration * (1 - used) if car.slides else math.inf
    return min(circle, unloading), min(circle, _TRAIL_BRAKING * unloading, grip * car.braking)


def safe_speed(gap: Array, lead_speed: Array | float, braking: float, headway: float) -> Array:
    """The speed from which, `headway` s late, a car still stops behind one that brakes as hard."""
    lost = braking * headway
    room = np.maximum(lost * lost + lead_speed * lead_speed + 2 * braking * gap, 0)
    speed: Array = np.maximum(np.sqrt(room) - lost, 0)
    return speed


def plan_speeds(points: Array, car: Handling, grip: float, limits: Array | float) -> Array:
    """m/s at each point of a flying lap, and nowhere above `limits`."""
    steps, curvatures = steps_and_curvatures(points)
    ceiling = np.minimum(corner_speeds(steps, curvatures, car, grip), car.top_speed)
    speeds: list[float] = np.minimum(ceiling, limits).tolist()
    step, bend = steps.tolist(), curvatures.tolist()
    count, slowest = len(speeds), int(np.argmin(speeds))

    for i in range(slowest, slowest - count + 1, -1):
        v = speeds[i]
        if speeds[i - 1] > v:
            braking = spare_grip(car, bend[i] * v * v, grip)[1]
            reachable = math.sqrt(v * v + 2 * (braking + car.resistance(v)) * step[i - 1])
            speeds[i - 1] = min(speeds[i - 1], reachable)
    for i in range(slowest - count, slowest):
        v = speeds[i]
        if speeds[i + 1] > v > 0:  # after a stop, the car's own pace is the limit
            thrust = min(spare_grip(car, bend[i] * v * v, grip)[0], car.acceleration(v))
            speeds[i + 1] = min(speeds[i + 1], math.sqrt(v * v + 2 * thrust * step[i]))
    return np.array(speeds)
