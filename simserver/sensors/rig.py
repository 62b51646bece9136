"""Sampling any sensor for a group of cars."""

from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any

import numpy as np

from protocol.wire.codec import Array
from protocol.wire.sensors import (
    ConesSettings,
    GpsSettings,
    ImuSettings,
    OdomSettings,
    Scan,
    ScanSettings,
    Sensor,
    Sensors,
)
from protocol.wire.stamp import StampTuple
from simserver.scenery import Scenery
from simserver.sensors.cones import sample_cones
from simserver.sensors.gps import sample_gps
from simserver.sensors.imu import sample_imu
from simserver.sensors.odom import advance_odometry, sample_odom
from simserver.sensors.scan import Lidar, beam_angles

KINDS: tuple[str, ...] = Sensors.__struct_fields__

_BEAMS_PER_THREAD = 30_000  # fewer take less time than waking a thread does
_BEAMS_PER_SCAN = 700  # finding a scan's edges costs as much as this many beams


class Rig:
    """Scratch and threads for the sensors. With `cars_meet` false, no car sees another."""

    advance_odometry = staticmethod(advance_odometry)

    def __init__(self, threads: int, cars_meet: bool = True) -> None:
        self.cars_meet = cars_meet
        self._lidars = [Lidar() for _ in range(max(threads, 1))]

    @cached_property
    def _pool(self) -> ThreadPoolExecutor:
        # Its threads end when the rig is collected.
        return ThreadPoolExecutor(len(self._lidars) - 1, thread_name_prefix="lidar")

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
    ) -> list[Any]:
        """A message for each of `rows`, which share these settings, among `count` cars."""
        rows = np.ascontiguousarray(rows, np.int64)
        match settings:
            case ScanSettings():
                scans = self.scan_ranges(settings, scenery, table, count, rows, seed, stamp[1])
                header = (*stamp, *beam_angles(settings), 0.0, settings.range_max, settings.mount)
                return [Scan(*header, ranges) for ranges in scans]
            case ImuSettings():
                return sample_imu(settings, table, rows, seed, stamp)
            case GpsSettings():
                return sample_gps(settings, table, rows, seed, stamp)
            case OdomSettings():
                return sample_odom(settings, table, rows, stamp)
            case ConesSettings():
                return sample_cones(settings, scenery, table, rows, seed, stamp)
        raise TypeError(f"{settings} are not the settings of a {kind} sensor")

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
        threads = max(min(len(self._lidars), work // _BEAMS_PER_THREAD), 1)

        def scan(thread: int) -> None:
            share = slice(len(rows) * thread // threads, len(rows) * (thread + 1) // threads)
            self._lidars[thread].scan(
                settings, scenery, table, visible, rows[share], seed, tick, ranges[share]
            )

        others = [self._pool.submit(scan, thread) for thread in range(1, threads)]
        scan(0)
        for thread, other in enumerate(others, 1):
            if other.cancel():  # no thread has taken it up: the cores are busy, or this is a fork
                scan(thread)
            else:
                other.result()
        return ranges
