"""The cones in range and in view, with their colours. Nothing hides a cone."""

import cmath
import functools
import math
from collections.abc import Callable

import numpy as np

from protocol.wire.codec import Array
from protocol.wire.sensors import Cones, ConesSettings
from protocol.wire.stamp import StampTuple
from simserver.scenery import Scenery
from simserver.sensors.kinds import Batch, SensorKind, add_sensor
from simserver.sensors.mount import columns, mounted, read
from simserver.sensors.noise import CONE_MISTAKES, CONES, FALSE_CONES, gaussians, uniforms

_READ = columns("x", "y", "yaw")
_MISTAKEN = {
    "blue": "yellow",
    "yellow": "blue",
    "orange": "yellow",
    "big_orange": "orange",
    "unknown": "blue",
}
_FALSE_COLORS = ("blue", "yellow", "unknown")

Draw = Callable[[int, int], Array]  # (stream, count) gives values in [0, 1)


def sample_cones(
    settings: ConesSettings,
    scenery: Scenery,
    table: Array,
    rows: Array,
    seed: int,
    stamp: StampTuple,
) -> list[Cones]:
    by_x, sorted_x = scenery.cones_by_x
    reach, track = settings.range_max, scenery.track
    samples = []
    for i, (x, y, yaw) in enumerate(read(table, _READ, rows)):
        x, y, yaw = mounted(x, y, yaw, settings.mount)
        strip = slice(sorted_x.searchsorted(x - reach), sorted_x.searchsorted(x + reach, "right"))
        numbers = by_x[strip]
        places = (sorted_x[strip] - x + 1j * (track.cones[numbers, 1] - y)) * cmath.rect(1, -yaw)
        seen = (np.abs(places) <= reach) & (np.abs(np.angle(places)) <= settings.fov / 2)
        numbers, places = numbers[seen], places[seen]
        errors = gaussians(table, rows[i : i + 1], seed, CONES, stamp[1], len(places))
        places += settings.noise * errors[0].view(complex)
        colors: list[str] = [track.cone_colors[number] for number in numbers.tolist()]
        draw = functools.partial(_draws, table, rows[i : i + 1], seed, stamp[1])
        if settings.misses or settings.wrong_colors:
            places, colors = _with_mistakes(settings, places, colors, draw)
        if settings.false_cones:
            places, colors = _with_false_cones(settings, places, colors, draw)
        order = np.abs(places).argsort(kind="stable")
        colors = [colors[place] for place in order.tolist()]
        samples.append(
            Cones(*stamp, places.real[order], places.imag[order], colors, settings.mount)
        )
    return samples


def _draws(table: Array, row: Array, seed: int, tick: int, stream: int, count: int) -> Array:
    return uniforms(table, row, seed, stream, tick, count).reshape(count)


def _with_mistakes(
    settings: ConesSettings, places: Array, colors: list[str], draw: Draw
) -> tuple[Array, list[str]]:
    reach = np.abs(places) / settings.range_max
    miss, mistake = draw(CONE_MISTAKES, 2 * len(places)).reshape(2, -1)
    wrong = mistake < (settings.wrong_colors or 0.0) * reach
    kept = np.flatnonzero(miss >= (settings.misses or 0.0) * reach)
    return places[kept], [_MISTAKEN[colors[k]] if wrong[k] else colors[k] for k in kept.tolist()]


def _with_false_cones(
    settings: ConesSettings, places: Array, colors: list[str], draw: Draw
) -> tuple[Array, list[str]]:
    """They are spread evenly over the ground in view, so most are far away."""
    mean = settings.false_cones or 0.0
    tries = math.ceil(4 * mean)  # each is a cone with a chance of a quarter or less
    exists, area, angle, color = draw(FALSE_CONES, 4 * tries).reshape(4, -1)
    real = exists < mean / tries
    false = settings.range_max * np.sqrt(area) * np.exp(1j * (angle - 0.5) * settings.fov)
    false_colors = [_FALSE_COLORS[int(each * len(_FALSE_COLORS))] for each in color[real]]
    return np.concatenate([places, false[real]]), colors + false_colors


def _sample(settings: ConesSettings, batch: Batch) -> list[Cones]:
    return sample_cones(settings, batch.scenery, batch.table, batch.rows, batch.seed, batch.stamp)


add_sensor("cones", SensorKind(ConesSettings, _sample, for_drivers=True))
