"""The settings that all three environments take."""

import math
import os
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

from msgspec import Meta

from protocol.learning import Action, Interface, Part, PointCount, Positive
from protocol.wire.codec import convert
from protocol.wire.obstacles import Obstacle
from protocol.wire.sensors import ScanSettings
from protocol.wire.settings import TickRate
from protocol.wire.surfaces import Surface
from protocol.wire.track import Track
from protocol.wire.values import Finite, Speed, Strict
from simserver.physics import Vehicle
from simserver.physics.car import GRAVITY

Count = Annotated[int, Meta(ge=1, le=10**9)]
MOST_CARS = 1_000_000  # they take about 4 GB

_LOOKAHEAD = 25  # car lengths
_BEAMS = 64


class RewardWeights(Strict, frozen=True):
    """The reward is the sum of each weight times the field of `Outcome` with its name."""

    progress: Finite = 1.0
    contact: Finite = -10.0
    off_track: Finite = -10.0
    cones: Finite = -2.0
    laps: Finite = 0.0
    time: Finite = 0.0
    steering: Finite = 0.0


class RaceSettings(Strict, frozen=True, kw_only=True):
    """None stands for what suits the track and the vehicle."""

    plugins: tuple[str, ...] = ()  # Python files or modules, loaded first
    vehicle: str | None = None
    params: dict[str, Any] = {}  # noqa: RUF012 (msgspec copies empty defaults)
    longitudinal: str | None = None
    lateral: str | None = None
    randomize: dict[str, tuple[Finite, Finite]] = {}  # noqa: RUF012

    rate: TickRate = 50.0
    action_repeat: Annotated[int, Meta(ge=1, le=10_000)] = 1
    walls: Literal["solid", "runoff"] = "solid"
    obstacles: tuple[Obstacle, ...] = ()
    surfaces: tuple[Surface, ...] = ()
    threads: Annotated[int, Meta(ge=1, le=256)] | None = None

    observations: Part | Annotated[tuple[Part, ...], Meta(min_length=1)] | None = None
    lidar: dict[str, Any] = {}  # noqa: RUF012
    lookahead: Positive | None = None  # m
    points: PointCount = 8
    action: Action = "pedals"
    top_speed: Annotated[float, Meta(ge=0.01, le=1000)] | None = None  # m/s

    start: Literal["random", "grid"] | None = None
    # msgspec 0.23 crashes the interpreter on a union of a bounded float and a fixed tuple.
    start_speed: Speed | Annotated[list[Speed], Meta(min_length=2, max_length=2)] = 0.0
    reward: RewardWeights = RewardWeights()
    terminate_on: tuple[Literal["contact", "off_track", "cones"], ...] = ("contact", "off_track")
    laps: Count | None = None


def as_builtins(value: Any) -> Any:
    """Settings from Hydra and its like come as their own kinds of mapping and list."""
    if isinstance(value, Mapping):
        return {key: as_builtins(each) for key, each in value.items()}
    if isinstance(value, Sequence) and not isinstance(value, str | bytes):
        return [as_builtins(each) for each in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def interface_of(settings: RaceSettings, track: Track, vehicle: Vehicle, rivals: bool) -> Interface:
    usual: tuple[Part, ...] = ("state", "ahead", "lidar") if rivals else ("state", "ahead")
    parts = settings.observations or (("state", "lidar") if track.centerline is None else usual)
    lookahead = settings.lookahead or _LOOKAHEAD * vehicle.length
    # On a live server a scan must be as fresh as the state, so it is taken on every tick.
    lidar = {"beams": _BEAMS, "range_max": min(lookahead, 1e4), "rate": 1000} | settings.lidar
    return Interface(
        observations=(parts,) if isinstance(parts, str) else tuple(dict.fromkeys(parts)),
        action=settings.action,
        period=settings.action_repeat / settings.rate,
        max_steer=vehicle.max_steer,
        car_length=vehicle.length,
        # By default, the speed from which a car that brakes at 1 g stops within what it sees.
        top_speed=settings.top_speed or math.sqrt(2 * GRAVITY * lookahead),
        lookahead=lookahead,
        points=settings.points,
        lidar=convert(lidar, ScanSettings),
    )
