"""Turning a ROS command into a steering angle and a speed for each tick."""

import math
from typing import Any, NamedTuple

_TELEOP_STEER = 0.3  # rad


class DriveCommand(NamedTuple):
    """An AckermannDrive. A limit of 0 is no limit."""

    steering_angle: float = 0.0
    speed: float = 0.0
    steering_angle_velocity: float = 0.0
    acceleration: float = 0.0
    jerk: float = 0.0

    @classmethod
    def of_drive(cls, message: Any) -> "DriveCommand":
        drive = getattr(message, "drive", message)  # it may be stamped or not
        return cls(*(getattr(drive, field) for field in cls._fields))

    @classmethod
    def of_twist(cls, message: Any, wheelbase: float | None) -> "DriveCommand":
        """Without a wheelbase only the sign of `angular.z` counts, as in f1tenth_gym_ros."""
        speed, turn = message.linear.x, message.angular.z
        if not math.isfinite(turn):
            return cls(math.nan, speed)
        if wheelbase is None:
            return cls(math.copysign(_TELEOP_STEER, turn) if turn else 0.0, speed)
        return cls(math.atan(wheelbase * turn / speed) if speed else 0.0, speed)


class Setpoints:
    """The steering angle and speed. They move towards a command as fast as its limits allow."""

    def __init__(self) -> None:
        self.command = DriveCommand()
        self.steer = self.speed = self._acceleration = 0.0

    def follow(self, command: DriveCommand, steer_now: float, speed_now: float) -> None:
        """When a limit is first used, the ramp starts from the car's actual steering or speed."""
        if command.steering_angle_velocity and not self.command.steering_angle_velocity:
            self.steer = steer_now
        if (command.acceleration or command.jerk) and not (
            self.command.acceleration or self.command.jerk
        ):
            self.speed, self._acceleration = speed_now, 0.0
        self.command = command

    def advance(self, seconds: float) -> None:
        command = self.command
        turn_rate = abs(command.steering_angle_velocity) or math.inf
        self.steer = _towards(self.steer, command.steering_angle, turn_rate * seconds)
        limit, jerk = abs(command.acceleration) or math.inf, abs(command.jerk)
        if not jerk:
            self.speed = _towards(self.speed, command.speed, limit * seconds)
            return
        gap = command.speed - self.speed
        # The largest acceleration that the jerk limit can bring to zero before the goal.
        wanted = math.copysign(min(limit, math.sqrt(2 * jerk * abs(gap))), gap)
        self._acceleration = _towards(self._acceleration, wanted, jerk * seconds)
        self.speed += self._acceleration * seconds
        if (command.speed - self.speed) * gap <= 0:
            self.speed, self._acceleration = command.speed, 0.0


def _towards(value: float, goal: float, max_step: float) -> float:
    return goal if abs(goal - value) <= max_step else value + math.copysign(max_step, goal - value)
