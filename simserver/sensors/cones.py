"""The cones in range and in view, with their colours. Nothing hides a cone."""

import cmath

import numpy as np

from protocol.wire.codec import Array
from protocol.wire.sensors import Cones, ConesSettings
from protocol.wire.stamp import StampTuple
from simserver.scenery import Scenery
from simserver.sensors.kinds import Batch, SensorKind, add_sensor
from simserver.sensors.mount import columns, mounted, read
from simserver.sensors.noise import CONES, gaussians

_READ = columns("x", "y", "yaw")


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
        order = np.abs(places).argsort(kind="stable")
        colors: list[str] = [track.cone_colors[number] for number in numbers[order].tolist()]
        samples.append(
            Cones(*stamp, places.real[order], places.imag[order], colors, settings.mount)
        )
    return samples


def _sample(settings: ConesSettings, batch: Batch) -> list[Cones]:
    return sample_cones(settings, batch.scenery, batch.table, batch.rows, batch.seed, batch.stamp)


add_sensor("cones", SensorKind(ConesSettings, _sample))
