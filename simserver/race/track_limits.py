"""Whether a car has left the track."""

import numpy as np
import shapely

from protocol.geometry.surface import surface_of
from protocol.wire.track import Track
from simserver.race.arena import CarTable, values_of
from simserver.tracks.footprints import box_corners


class TrackLimits:
    """A car leaves when no part of its body is over the track, and is back when its centre is."""

    def __init__(self, track: Track) -> None:
        self._surface = surface_of(track)
        shapely.prepare(self._surface)
        self._narrowest = 0.0  # m from the centre line to an edge
        if track.width_left is not None and track.width_right is not None:
            self._narrowest = float(min(track.width_left.min(), track.width_right.min()))

    def is_off(self, cars: CarTable, row: int, was_off: bool) -> bool:
        if self._surface is None or abs(cars.column("d")[row]) < self._narrowest:
            return False
        x, y, yaw, length, width = values_of(cars, row, "x", "y", "yaw", "length", "width")
        if shapely.intersects_xy(self._surface, x, y):
            return False
        corners = box_corners(np.array([[x, y, yaw]]), length, width)[0]
        return was_off or not self._surface.intersects(shapely.Polygon(corners))
