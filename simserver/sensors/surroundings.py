"""The `world` that a sensor written in plain Python is given."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from protocol.wire.codec import Array
from protocol.wire.obstacles import Obstacle, Wall
from protocol.wire.sensors import Mount, ScanSettings
from simserver.scenery import Body
from simserver.sensors.kinds import Batch
from simserver.sensors.mount import mounted, rotated

_X, _Y, _YAW, _GHOST = (Body.index[name] for name in ("x", "y", "yaw", "ghost"))


class Nearby(NamedTuple):
    """Something near a sensor. The place is its centre, or the nearest point of a wall obstacle."""

    kind: str  # "car", "obstacle" or "cone"
    name: str  # a cone's is its colour
    x: float  # m, in the world's frame
    y: float
    distance: float  # m from the sensor
    ahead: float  # m, in the sensor's frame
    left: float


class Surroundings:
    """The world as one sensor sees it, from its mount on the car."""

    def __init__(self, batch: Batch, row: int, mount: Mount) -> None:
        _, self.tick, self.time = batch.stamp  # the time is in simulated s
        self.track = batch.scenery.track
        x, y, yaw = batch.table[[_X, _Y, _YAW], row].tolist()
        self.pose = mounted(x, y, yaw, mount)  # the sensor's x, y and yaw in the world
        self._batch, self._row, self._mount = batch, row, mount

    def cast_ray(self, angle: float = 0.0, range_max: float = 100.0) -> float:
        """The distance in m to the first thing at `angle` rad to the left; infinity for nothing."""
        ahead, left, facing = self._mount
        ray = ScanSettings(
            beams=1, range_max=range_max, noise=0, mount=(ahead, left, facing + angle)
        )
        return float(self._ranges(ray)[0])

    def cast_rays(self, angles: ArrayLike, range_max: float = 100.0) -> Array:
        """`cast_ray` for each of these angles."""
        return np.array([self.cast_ray(each, range_max) for each in np.ravel(angles).tolist()])

    def near(self, radius: float) -> list[Nearby]:
        """The other cars, the obstacles and the cones within `radius` m, nearest first."""
        batch, (x, y, yaw) = self._batch, self.pose
        assert batch.cars is not None
        cars, cones = batch.table[:, : batch.visible], self.track.cones
        close = (np.hypot(cars[_X] - x, cars[_Y] - y) <= radius) & (cars[_GHOST] == 0)
        places: list[tuple[str, str, float, float]] = [
            ("car", batch.cars.names[row], cars[_X, row], cars[_Y, row])
            for row in np.flatnonzero(close)
            if row != self._row
        ]
        for number in np.flatnonzero(np.hypot(*(cones - (x, y)).T) <= radius):
            cone_x, cone_y = cones[number]
            places.append(("cone", self.track.cone_colors[number], cone_x, cone_y))
        for obstacle in batch.scenery.obstacles:
            places.append(("obstacle", str(obstacle.name), *_place_of(obstacle, x, y)))

        found = []
        for kind, name, its_x, its_y in places:
            offset = rotated(float(its_x) - x, float(its_y) - y, -yaw)
            found.append(
                Nearby(kind, name, float(its_x), float(its_y), math.hypot(*offset), *offset)
            )
        return sorted((each for each in found if each.distance <= radius), key=lambda n: n.distance)

    def _ranges(self, settings: ScanSettings) -> Array:
        if not (0 < settings.range_max <= 1e4 and math.isfinite(settings.mount[2])):
            raise ValueError("a ray needs a finite angle, and a range_max above 0 and up to 10000")
        batch = self._batch
        scans = batch.scan_ranges(
            settings, batch.scenery, batch.table, batch.visible, [self._row], 0, 0
        )
        ranges: Array = scans[0]
        return ranges


def _place_of(obstacle: Obstacle, x: float, y: float) -> tuple[float, float]:
    if not isinstance(obstacle, Wall):
        return obstacle.x, obstacle.y
    import shapely  # slow to import

    line = shapely.LineString(obstacle.points)
    nearest = line.interpolate(line.project(shapely.Point(x, y)))
    return nearest.x, nearest.y
