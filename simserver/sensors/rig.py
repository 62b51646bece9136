"""Sampling any sensor for a group of cars."""

import zlib
from typing import Any

import numpy as np

from protocol.wire.codec import Array
from protocol.wire.sensors import ScanSettings, Sensor, Sensors
from protocol.wire.stamp import StampTuple
from simserver.kernels.threads import run_shares
from simserver.scenery import Scenery
from simserver.sensors.kinds import SENSORS, Batch, CarList
from simserver.sensors.noise import uniforms
from simserver.sensors.odom import advance_odometry
from simserver.sensors.scan import Lidar

KINDS: tuple[str, ...] = Sensors.__struct_fields__  # those with typed messages; SENSORS has all

_BEAMS_PER_THREAD = 30_000  # for fewer, waking a thread takes longer than the work
_BEAMS_PER_SCAN = 700  # finding a scan's edges costs as much as this many beams


class Rig:
    """The sensors' working memory. With `cars_meet` false, no car sees another."""

    advance_odometry = staticmethod(advance_odometry)

    def __init__(self, threads: int, cars_meet: bool = True) -> None:
        self.cars_meet = cars_meet
        self._lidars = [Lidar() for _ in range(max(threads, 1))]

    def sample(
        self,
        kind: str,
        settings: Sensor,
        scenery: Scenery,
        table: Array,
        count: int,
        rows: Array,
        seed: int,
        stamp: StampTuple,
        cars: CarList | None = None,
    ) -> list[Any]:
        """A message for each of `rows`, which share these settings, among `count` cars.

        A sample that is lost to `dropout` is None. `delay` is left to the world.
        """
        rows, visible = np.ascontiguousarray(rows, np.int64), count if self.cars_meet else 0
        batch = Batch(scenery, table, visible, rows, seed, stamp, self.scan_ranges, cars)
        samples = SENSORS[kind].sample(settings, batch)
        if not settings.dropout:
            return samples
        lost = (
            uniforms(table, rows, seed, zlib.crc32(kind.encode()), stamp[1], 1) < settings.dropout
        )
        return [None if gone else each for each, gone in zip(samples, lost.flat, strict=True)]

    def scan_ranges(
        self,
        settings: ScanSettings,
        scenery: Scenery,
        table: Array,
        count: int,
        rows: Array,
        seed: int,
        tick: int,
    ) -> Array:
        """The scans alone, as float32 with a row for each of `rows`."""
        rows = np.ascontiguousarray(rows, np.int64)
        ranges = np.empty((len(rows), settings.beams), np.float32)
        visible = count if self.cars_meet else 0
        work = len(rows) * (settings.beams + _BEAMS_PER_SCAN)

        def scan(share: int, start: int, stop: int) -> None:
            part = slice(start, stop)
            self._lidars[share].scan(
                settings, scenery, table, visible, rows[part], seed, tick, ranges[part]
            )

        run_shares(scan, len(rows), work // _BEAMS_PER_THREAD, len(self._lidars))
        return ranges
