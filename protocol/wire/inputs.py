"""Inputs: everything that changes a world, other than the passing of time.

A world's run is decided by where it started and by its inputs, so these are what gets recorded.
"""

from typing import Any, Literal

import msgspec

from protocol.wire.cars import CarSpec
from protocol.wire.codec import Array
from protocol.wire.commands import Command
from protocol.wire.obstacles import Obstacle
from protocol.wire.race import RaceSettings
from protocol.wire.surfaces import Surface
from protocol.wire.values import Angle, Pose, Seed, Speed, YawRate


class _Input(msgspec.Struct, tag_field="kind", omit_defaults=True):
    pass


class Spawn(_Input, tag="spawn"):
    car: CarSpec
    # The digests of the car's plug-ins. The world fills it in, and checks it when it is given.
    plugins: dict[str, str] = {}


class Despawn(_Input, tag="despawn"):
    cars: list[str]


class Commands(_Input, tag="commands"):
    commands: dict[str, Command]
    ticks: int = 0  # they hold this long, or for the command time-out if that is longer


class Columns(_Input, tag="columns"):
    ids: Array
    columns: dict[str, Array]
    ticks: int = 0


class Stop(_Input, tag="stop"):
    """The cars' commands expire now, so they brake."""

    cars: list[str]


class Teleport(_Input, tag="teleport", forbid_unknown_fields=True):
    car: str
    pose: Pose
    speed: Speed = 0.0
    vy: Speed = 0.0
    yaw_rate: YawRate = 0.0
    steer: Angle | None = None


class AddObstacle(_Input, tag="add_obstacle"):
    obstacle: Obstacle


class RemoveObstacle(_Input, tag="remove_obstacle"):
    name: str


class AddSurface(_Input, tag="add_surface"):
    surface: Surface


class RemoveSurface(_Input, tag="remove_surface"):
    name: str


class SetParams(_Input, tag="set_params"):
    """The car keeps its state, and gets these parameters over its present ones."""

    car: str
    params: dict[str, Any]


class Reset(_Input, tag="reset"):
    seed: Seed | None = None


class Restore(_Input, tag="restore"):
    snapshot: bytes


class SetRace(_Input, tag="set_race"):
    settings: RaceSettings


class StartRace(_Input, tag="start_race"):
    """The countdown begins."""


class Recover(_Input, tag="recover"):
    """The car goes back on the track, at a penalty."""

    car: str


class Retire(_Input, tag="retire"):
    """The car is out of the race."""

    car: str
    status: Literal["dnf", "disqualified"] = "dnf"
    reason: str = ""


Input = (
    Spawn
    | Despawn
    | Commands
    | Columns
    | Stop
    | Teleport
    | AddObstacle
    | RemoveObstacle
    | AddSurface
    | RemoveSurface
    | SetParams
    | Reset
    | Restore
    | SetRace
    | StartRace
    | Recover
    | Retire
)
