"""All that a race remembers. A snapshot stores it, and the world's hash covers it."""

from collections.abc import Container
from typing import Annotated

import msgspec
from msgspec import Meta

from protocol.errors import UserError
from protocol.wire.race import Offence, Phase, RaceSettings, Status
from protocol.wire.track import Track
from protocol.wire.values import Finite, Name
from simserver.race.course import Course

_Count = Annotated[int, Meta(ge=0, le=2**52)]


class Checkpoint(msgspec.Struct):
    """Where a car last was on the track, and the state of its lap there."""

    s: Finite = 0.0  # m along the centre line
    lap_start: Finite | None = None  # s; None while no lap is being timed
    backed_over_line: bool = False


class Scrape(msgspec.Struct):
    """A contact with a wall that has not ended."""

    touched_at: Finite  # the world's time of its latest touch
    length: Finite = 0.0  # m that the car has slid since its last penalty


class Entrant(msgspec.Struct):
    """One car's race."""

    status: Status = "running"
    reason: str = ""
    laps: _Count = 0
    lap_total: Finite = 0.0  # s, the sum of those laps
    best_lap: Finite | None = None  # s
    distance: Finite = 0.0  # m
    started_at: Finite | None = None  # the world's time at which this car's clock started
    time: Finite = 0.0  # s on that clock

    offences: dict[Offence, _Count] = {}
    cones: list[_Count] = []  # that it has been penalised for
    is_off_track: bool = False
    scrape: Scrape | None = None
    checkpoint: Checkpoint = msgspec.field(default_factory=Checkpoint)

    # The greatest distance so far, and the world's time at which it was reached
    furthest: Finite = 0.0
    furthest_at: Finite = 0.0


class RaceRecord(msgspec.Struct):
    settings: RaceSettings
    phase: Phase = "waiting"
    green_at: Finite | None = None  # the world's time of the green light
    entrants: dict[Name, Entrant] = {}  # empty while waiting


def check_record(record: RaceRecord, track: Track, cars: Container[str]) -> None:
    """Refuse a saved race that does not fit the snapshot's track and cars."""
    Course(track, record.settings)
    for car, entrant in record.entrants.items():
        if entrant.status == "running" and car not in cars:
            raise UserError(f"its race has the car {car!r}, which is not in it")
