"""An environment's scans, with their noise, delay and dropout."""

import math

import msgspec
import numpy as np

from protocol.errors import UserError
from protocol.learning import Interface
from protocol.wire.codec import Array
from simserver.envs.starts import NOISE_KEY, Starts
from simserver.envs.variants import LIDAR
from simserver.sensors.noise import uniforms
from simserver.world import World

_DROPOUT_STREAM = 100
_MOST_KEPT = 10**9  # ranges, at 4 bytes each


class Scans:
    """A policy gets the last scan that has arrived. At first that is the episode's first scan."""

    def __init__(self, world: World, interface: Interface, starts: Starts) -> None:
        self._world, self._starts = world, starts
        self._settings, self._period = interface.lidar, interface.period
        self._rows = np.arange(len(world.cars))
        values = starts.variants.values
        self._varied = {name: key for key, name in LIDAR.items() if key in values}
        longest = np.max(values.get("lidar.delay", self._settings.delay or 0.0))
        self._past: Array | None = None  # by the episode's step, in a ring
        if longest or self._settings.dropout or "dropout" in self._varied:
            shape = (round(longest / self._period) + 2, len(self._rows), self._settings.beams)
            if math.prod(shape) > _MOST_KEPT:
                raise UserError(f"the lidar's delay would keep over {_MOST_KEPT:,} ranges")
            self._past = np.zeros(shape, np.float32)

    def ranges(self, steps: Array) -> Array:
        """The noise is keyed by the car's episode and step, in place of its name and the tick."""
        keys = self._world.cars.column("name_key")
        names = keys.copy()
        keys[:] = self._starts.drawn[NOISE_KEY] + steps
        try:
            drawn = self._starts.params if self._varied else {}
            own = {name: drawn[key] for name, key in self._varied.items()}
            ranges = self._measure(own)
            return ranges if self._past is None else self._arrived(self._past, ranges, steps, own)
        finally:
            keys[:] = names

    def _measure(self, own: dict[str, Array]) -> Array:
        world, names = self._world, own.keys() - {"delay", "dropout"}
        scene = world.scenery, world.cars.table, len(self._rows)
        if not names:
            return world.rig.scan_ranges(self._settings, *scene, self._rows, 0, 0)
        scans = []
        for row in self._rows:
            settings = msgspec.structs.replace(self._settings, **{n: own[n][row] for n in names})
            scans.append(world.rig.scan_ranges(settings, *scene, self._rows[row : row + 1], 0, 0))
        return np.vstack(scans)

    def _arrived(self, past: Array, ranges: Array, steps: Array, own: dict[str, Array]) -> Array:
        rows, steps, depth = self._rows, steps.astype(np.intp), len(past)
        draws = uniforms(self._world.cars.table, rows, 0, _DROPOUT_STREAM, 0, 1)[:, 0]
        lost = (draws < own.get("dropout", self._settings.dropout or 0.0)) & (steps > 0)
        past[steps % depth, rows] = np.where(lost[:, None], past[(steps - 1) % depth, rows], ranges)
        delay = np.rint(own.get("delay", self._settings.delay or 0.0) / self._period)
        arrived: Array = past[np.maximum(steps - delay.astype(np.intp), 0) % depth, rows]
        return arrived
