"""The choices that the bridge and bags share, and their flags."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import click

from protocol.wire.values import Pose

__all__ = ["Conventions", "convention_options"]

EGO, OPPONENT = "ego_racecar", "opp_racecar"  # the first two cars

F = TypeVar("F", bound=Callable[..., Any])


@dataclass(frozen=True, kw_only=True)
class Conventions:
    """How a car's data is given to ROS."""

    miss_is_infinite: bool = False  # otherwise a beam with no return reads range_max
    odom_frame: bool = False  # /tf has odom → base_link, and not the true map → base_link
    rear_axle: bool = False  # base_link is at the rear axle, and not at the centre of gravity


def moved(pose: Pose, forward: float, left: float = 0.0) -> Pose:
    """The pose after a move, in metres, along its own axes."""
    x, y, yaw = pose
    sin, cos = math.sin(yaw), math.cos(yaw)
    return x + forward * cos - left * sin, y + forward * sin + left * cos, yaw


def convention_options(command: F) -> F:
    """Give a click command one argument for each field of `Conventions`."""
    flags = {
        "--base-link": (
            "rear_axle",
            ("cg", "rear-axle"),
            "Where ROS's base_link is: the centre of gravity, or the rear axle.",
        ),
        "--tf": (
            "odom_frame",
            ("map", "odom"),
            "The parent of base_link: map is the true pose; odom drifts, for a localiser or SLAM.",
        ),
        "--miss": (
            "miss_is_infinite",
            ("max", "inf"),
            "A beam with no return reads range_max, as in f1tenth_gym_ros, or REP 117's +inf.",
        ),
    }
    for flag, (name, choices, text) in flags.items():
        command = click.option(
            flag,
            name,
            type=click.Choice(choices),
            default=choices[0],
            show_default=True,
            callback=lambda _context, _option, value, on=choices[1]: value == on,
            help=text,
        )(command)
    return command
