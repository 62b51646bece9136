"""A run's samples as the columns and frames that the page plays."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from protocol.errors import RequestError
from protocol.page import frames
from protocol.page.encoding import Column
from protocol.page.samples import Sample, thinned
from protocol.wire import topics
from protocol.wire.codec import Array, unpack
from protocol.wire.messages import STATE_COLUMNS

TIME_STEP = 1e-4  # s
FIELDS = tuple(name for name in STATE_COLUMNS if name != "id")
_STEPS = {"yaw": 2e-3, "steer": 2e-3, "lap_start": 1e-4, "last_lap": 1e-4, "best_lap": 1e-4}
_SMOOTH = ("x", "y", "s", "yaw")
_PLOT_STEPS = 200  # a plotted value has at least this many steps over its range


class Detail(NamedTuple):
    """Seconds between the samples that are kept, and the most beams of a scan."""

    states: float
    readings: float
    pictures: float  # scans, seen cones, markers and standings
    beams: int


def motion_of(
    states: list[Sample[tuple[float, Array, Array]]], lengths: list[float]
) -> list[dict[str, Any]]:
    """For each car, its `first` sample and its `columns`, which are NaN while it is away."""
    numbers = np.concatenate([numbers for _, (_, numbers, _), _ in states])
    values = np.concatenate([values for _, (_, _, values), _ in states])
    samples = np.repeat(np.arange(len(states)), [len(each[1][1]) for each in states])
    order = np.argsort(numbers, kind="stable")
    bounds = np.searchsorted(numbers[order], np.arange(len(lengths) + 1))
    motion = []
    for number, length in enumerate(lengths):
        rows = order[bounds[number] : bounds[number + 1]]
        first, end = (samples[rows[0]], samples[rows[-1]] + 1) if len(rows) else (0, 0)
        table = np.full((len(FIELDS), end - first), np.nan)
        table[:, samples[rows] - first] = values[rows].T
        steps = _STEPS | dict.fromkeys(("x", "y", "s"), 0.01 if length > 2 else 0.002)
        columns = {
            name: Column(column, steps.get(name) or _plot_step(column), 1 + (name in _SMOOTH))
            for name, column in zip(FIELDS, table, strict=True)
        }
        motion.append({"first": first, "columns": columns})
    return motion


def readings_of(kind: str, samples: list[Sample[bytes]]) -> dict[str, Any]:
    rows = [frames.readings(kind, payload) for _, payload, _ in samples]
    names = dict.fromkeys(name for row in rows for name in row)
    columns = {name: np.array([row.get(name, np.nan) for row in rows]) for name in names}
    return {
        "times": Column([time for time, _, _ in samples], TIME_STEP, 2),
        "columns": {name: Column(values, _plot_step(values)) for name, values in columns.items()},
    }


def _plot_step(values: Array) -> float:
    """A power of ten, so that round values stay exact."""
    known = values[np.isfinite(values)]
    spread = float(known.max()) - float(known.min()) if len(known) else 0.0
    return 10.0 ** math.floor(math.log10(min(max(spread / _PLOT_STEPS, 1e-6), 1e290)))


def pictures_of(
    topic: str, samples: list[Sample[bytes]], detail: Detail
) -> Iterator[tuple[str, float, bytes]]:
    """The frames that one topic's messages are drawn as, each with a key and a time."""
    if of_car := topics.split_car_topic(topic):
        car, kind = of_car
        if kind in frames.DRAWN_SENSORS:
            for time, payload, _ in thinned(samples, detail.pictures):
                frame = frames.sensor_frame(car, kind, payload, round(time, 4), detail.beams)
                yield topic, time, frame
    elif topic == topics.RACE:
        for time, payload, _ in _with_phase_changes(samples, detail.pictures):
            yield topic, time, frames.race_frame(payload)
    else:
        shown = None
        for time, payload, _ in _lasting(samples, detail.pictures):
            try:
                frame = frames.markers_frame(topic, payload)
            except RequestError:  # any client may publish anything there
                continue
            if frame != shown:
                yield topic, time, (shown := frame)


def _lasting(samples: list[Sample[bytes]], period: float) -> Iterable[Sample[bytes]]:
    """One sample in each period, and every sample that stays on show for longer than that."""
    ends = [time for time, _, _ in samples[1:]] + [math.inf]
    lasting = [each for each, end in zip(samples, ends, strict=True) if end - each[0] > period]
    return sorted({*thinned(samples, period), *lasting})


def _with_phase_changes(samples: list[Sample[bytes]], period: float) -> Iterable[Sample[bytes]]:
    """Standings can be thinned, but the start lights must change on time."""
    phases = [unpack(payload).get("phase") for _, payload, _ in samples]
    changes = [
        each for each, now, was in zip(samples[1:], phases[1:], phases, strict=False) if now != was
    ]
    return sorted({*_lasting(samples, period), *changes})
