"""Which stretches of driving to overlay."""

import itertools
import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from clients.logger.plot.traces import Columns
from protocol.errors import UserError

log = logging.getLogger(__name__)

_MOST_LAPS = 8  # of one car
_LATE_START = 1.0  # s into a lap, after which a recording has missed its beginning


@dataclass(frozen=True)
class Stint:
    car: str
    label: str
    columns: Columns
    lap: int | None = None  # None for all of a car's driving
    lap_time: float = math.inf  # s; infinite unless it was finished


def choose_stints(cars: dict[str, Columns], wanted: Sequence[int]) -> list[Stint]:
    """The laps that were asked for. By default, one car's laps, or each car's best lap."""
    laps = {name: _laps(name, columns) for name, columns in cars.items()}
    if wanted:
        every = [stint for stints in laps.values() for stint in stints]
        numbers = sorted({stint.lap or 0 for stint in every})
        if missing := set(wanted) - set(numbers):
            held = f"laps {numbers[0]} to {numbers[-1]}" if numbers else "no timed lap"
            raise UserError(f"there is no lap {min(missing)}: the recording has {held}")
        return [stint for stint in every if stint.lap in wanted]
    chosen = []
    most = _MOST_LAPS if len(cars) == 1 else 1
    for name, stints in laps.items():
        finished = [stint for stint in stints if stint.lap_time < math.inf]
        if len(finished) > most > 1:
            log.info("drawing the best %d of %d laps; choose with --lap", most, len(finished))
        best = sorted(range(len(finished)), key=lambda i: _rank(finished[i]))[:most]
        chosen += [finished[i] for i in sorted(best)] or [Stint(name, name, cars[name])]
    return chosen


def _rank(stint: Stint) -> tuple[bool, float]:
    columns = stint.columns
    return bool(columns["time"][0] - columns["lap_start"][0] > _LATE_START), stint.lap_time


def _laps(name: str, columns: Columns) -> list[Stint]:
    """Every stretch that was being timed, finished or not."""
    began, done, episode = columns["lap_start"], columns["laps"], columns["episode"]
    changes = (np.diff(np.nan_to_num(began, nan=-1.0)) != 0) | (np.diff(episode) != 0)
    edges = [0, *(np.flatnonzero(changes) + 1).tolist(), len(began)]
    stints = []
    for first, end in itertools.pairwise(edges):
        if np.isnan(began[first]):
            continue
        lap, lap_time = int(done[first]) + 1, math.inf
        label = f"{name}, lap {lap}"
        if episode[0] != episode[-1]:
            label += f" of episode {episode[first]:.0f}"
        if end < len(began) and episode[end] == episode[first] and done[end] == lap:
            lap_time = float(columns["last_lap"][end])
            label += f": {lap_time:.2f} s"
        part = {field: values[first:end] for field, values in columns.items()}
        stints.append(Stint(name, label, part, lap, lap_time))
    return stints
