"""Penalties and the order of the cars."""

from collections.abc import Iterable
from typing import get_args

from protocol.wire.race import Offence, RaceSettings, Standing, Status
from simserver.race.record import Entrant

# s for a cone, unless the scenario says otherwise; these are Formula Student's
_CONE, _SKIDPAD_CONE = 2.0, 0.2


def penalty_for(offence: Offence, settings: RaceSettings) -> float:
    """Seconds."""
    given: float | None = getattr(settings.penalties, offence)
    if given is None:
        return _SKIDPAD_CONE if settings.format == "skidpad" else _CONE
    return given


def penalty_of(entrant: Entrant, settings: RaceSettings) -> float:
    """The sum of a car's penalties, s."""
    return sum((n * penalty_for(offence, settings) for offence, n in entrant.offences.items()), 0.0)


def standing_of(car: str, entrant: Entrant, settings: RaceSettings) -> Standing:
    """A car's line in the standings, with no rank yet."""
    penalty = penalty_of(entrant, settings)
    return Standing(
        car=car,
        rank=0,
        status=entrant.status,
        laps=entrant.laps,
        distance=entrant.distance,
        time=entrant.time,
        penalty=penalty,
        total=entrant.time + penalty,
        best_lap=entrant.best_lap,
        offences={str(offence): count for offence, count in entrant.offences.items()},
        reason=entrant.reason,
    )


def merit(standing: Standing) -> tuple[int, float, float]:
    """A sorting key, best first: finished cars by laps and total, and the rest by distance."""
    if standing.status == "finished":
        return -1, -standing.laps, standing.total
    return get_args(Status).index(standing.status), -standing.distance, standing.penalty


def ranked(standings: Iterable[Standing]) -> list[Standing]:
    ordered = sorted(standings, key=lambda standing: (merit(standing), standing.car))
    for rank, standing in enumerate(ordered, 1):
        standing.rank = rank
    return ordered
