"""What ROS asks of a car, as the steering angle and speed to command at each tick."""

import math
from typing import Any, NamedTuple

_TELEOP_STEER = 0.3  # rad


class Wish(NamedTuple):
    """An AckermannDrive. A limit of 0 is no limit."""

    steering_angle: float = 0.0
    speed: float = 0.0
    steering_angle_velocity: float = 0.0
    acceleration: float = 0.0
    jerk: float = 0.0

    @classmethod
    def of_drive(cls, message: Any) -> "Wish":
        return cls(*(getattr(message.drive, field) for field in cls._fields))

    @classmethod
    def of_twist(cls, message: Any, wheelbase: float | None) -> "Wish":
        """Without a wheelbase only the sign of `angular.z` counts, as in f1tenth_gym_ros."""
        speed, turn = message.linear.x, message.angular.z
        if not math.isfinite(turn):
            return cls(math.nan, speed)
        if wheelbase is None:
            return cls(math.copysign(_TELEOP_STEER, turn) if turn else 0.0, speed)
        return cls(math.atan(wheelbase * turn / speed) if speed else 0.0, speed)


class Setpoints:
    """They move towards a wish as fast as its limits allow."""

    def __init__(self) -> None:
        self.wish = Wish()
        self.steer = self.speed = self._acceleration = 0.0

    def follow(self, wish: Wish, steer_now: float, speed_now: float) -> None:
        """A limit that is new starts from what the car is doing, not from what it was asked."""
        if wish.steering_angle_velocity and not self.wish.steering_angle_velocity:
            self.steer = steer_now
        if (wish.acceleration or wish.jerk) and not (self.wish.acceleration or self.wish.jerk):
            self.speed, self._acceleration = speed_now, 0.0
        self.wish = wish

    def advance(self, seconds: float) -> None:
        wish = self.wish
        turn_rate = abs(wish.steering_angle_velocity) or math.inf
        self.steer = _towards(self.steer, wish.steering_angle, turn_rate * seconds)
        most, jerk = abs(wish.acceleration) or math.inf, abs(wish.jerk)
        if not jerk:
            self.speed = _towards(self.speed, wish.speed, most * seconds)
            return
        gap = wish.speed - self.speed
        # From this acceleration the jerk limit can just ease off in time.
        wanted = math.copysign(min(most, math.sqrt(2 * jerk * abs(gap))), gap)
        self._acceleration = _towards(self._acceleration, wanted, jerk * seconds)
        self.speed += self._acceleration * seconds
        if (wish.speed - self.speed) * gap <= 0:
            self.speed, self._acceleration = wish.speed, 0.0


def _towards(value: float, goal: float, most: float) -> float:
    return goal if abs(goal - value) <= most else value + math.copysign(most, goal - value)
