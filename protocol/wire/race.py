"""Races: the rules that a scenario's [race] table sets, and the message on /race."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from protocol.wire.stamp import Message
from protocol.wire.values import Seconds, Strict

__all__ = [
    "STANDING_COLUMNS",
    "Format",
    "Offence",
    "Penalties",
    "Phase",
    "RaceSettings",
    "RaceState",
    "Standing",
    "Status",
]

Format = Literal["race", "time_trial", "acceleration", "skidpad"]
Phase = Literal["waiting", "countdown", "running", "finished"]
Status = Literal["running", "finished", "dnf", "disqualified"]
Offence = Literal["wall", "car", "cone", "off_track", "wrong_way", "recover"]

_Duration = Annotated[float, Meta(ge=0, le=1e6)]  # s


class Penalties(Strict, frozen=True):
    """The seconds that each offence adds to a car's time."""

    wall: _Duration = 2.0  # touching a wall or an obstacle
    car: _Duration = 5.0  # causing a contact with another car
    cone: _Duration | None = None  # once for each cone; by default 2, or 0.2 on the skidpad
    off_track: _Duration = 10.0  # leaving the track with the whole car
    wrong_way: _Duration = 10.0
    recover: _Duration = 10.0


class RaceSettings(Strict, frozen=True, kw_only=True):
    """A scenario's [race] table. Times are simulated seconds, unless they say otherwise."""

    format: Format = "race"
    laps: Annotated[int, Meta(ge=1, le=100_000)] = 3  # acceleration and skidpad ignore it
    countdown: _Duration = 3.0
    time_limit: Seconds | None = None  # from the green light
    # A car that gains no ground for this long is out. By default 60, or never with a time limit.
    stall_limit: Seconds | None = None
    penalty_limit: _Duration | None = None  # a car with more penalty than this is disqualified
    # With "leader", every car finishes when it next crosses the line after the first has finished.
    flag: Literal["own_laps", "leader"] = "own_laps"
    penalties: Penalties = Penalties()

    # The server enforces the rest.
    visibility: Literal["all", "sensors"] = "all"
    map: bool = False  # whether drivers get the track although visibility is "sensors"
    plugin_sensors: tuple[str, ...] = ()  # those that drivers on sensors may read; by default none
    # Wall-clock s from the first claim until the race starts without the missing drivers
    grid_timeout: Seconds = 60.0

    @property
    def cars_meet(self) -> bool:
        """Only in a race do cars touch and see each other. Otherwise each runs as if alone."""
        return self.format == "race"


class Standing(msgspec.Struct):
    """One car's line in the standings."""

    car: str
    rank: int  # from 1
    status: Status
    laps: int  # finished, and counted
    distance: float  # m along the centre line from the start line; negative before it
    time: float  # s; it stops when the car finishes or is out
    penalty: float  # s
    total: float  # s: time + penalty
    best_lap: float | None  # s
    offences: dict[str, int] = {}  # how many of each Offence
    reason: str = ""  # why the car is `dnf` or `disqualified`


# The columns of a results table
STANDING_COLUMNS = Standing.__struct_fields__[: Standing.__struct_fields__.index("offences")]


class RaceState(Message):
    """The message on /race."""

    phase: Phase
    standings: list[Standing]  # best first
    format: Format
    laps: int  # that a car must finish
    countdown: float  # s, the whole of it
    green_at: float | None  # the world's time of the green light; None while waiting
    time_limit: float | None  # s from the green light
    chequered_flag: bool  # whether a car has finished
