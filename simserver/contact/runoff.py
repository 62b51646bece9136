"""Less grip off the track, in a world whose walls are not solid."""

import numpy as np
import shapely

from protocol.geometry.surface import surface_of
from protocol.wire.codec import Array
from protocol.wire.track import Track
from simserver.scenery import Body

_X, _Y, _GHOST, _GRIP = (Body.index[name] for name in ("x", "y", "ghost", "grip"))


class Runoff:
    def __init__(self, track: Track, grip: float) -> None:
        self.track = track
        self._grip = grip
        self._surface = surface_of(track)
        shapely.prepare(self._surface)

    def set_grip(self, table: Array, count: int) -> None:
        """Each car's centre of gravity decides. A track with no edges has no run-off."""
        if self._surface is not None:
            on_track = shapely.intersects_xy(self._surface, table[_X, :count], table[_Y, :count])
            table[_GRIP, :count] = np.where(on_track | (table[_GHOST, :count] > 0), 1, self._grip)
