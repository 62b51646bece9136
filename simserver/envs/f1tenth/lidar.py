"""f1tenth_gym's lidar: on the cars, and apart from any car."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from protocol.wire.codec import Array
from protocol.wire.sensors import ScanSettings
from protocol.wire.track import Track
from simserver.envs.f1tenth.maps import MapName, load_map, wall_pixels
from simserver.envs.f1tenth.options import OptionError
from simserver.sensors.scan import Lidar
from simserver.world import World
from simserver.world.cars import Cars

BEAMS = 1080
FIELD_OF_VIEW = 4.7  # rad
MAX_RANGE = 30.0  # m
OFF_THE_MAP = -1e5  # m; cars wait at this x until they get a pose


class Scanner:
    """Scans for some cars of a world, as one array. This takes half the time of `World.sense`."""

    def __init__(self, world: World, names: list[str]) -> None:
        self._world, self._names, self._lidar = world, names, Lidar()

    def scan(self) -> Array:
        """A row of float32 ranges in m for each car. A beam that hits nothing gives the longest."""
        world, cars = self._world, self._world.cars
        rows, settings, longest = cars.derived(self._plan)
        ranges = np.empty(longest.shape, np.float32)
        moment = world.settings.seed, world.tick
        self._lidar.scan(settings, world.scenery, cars.table, len(cars), rows, *moment, ranges)
        return np.minimum(ranges, longest, out=ranges)

    def _plan(self, cars: Cars) -> tuple[Array, ScanSettings, Array]:
        settings = cars.config(self._names[0]).sensors.scan
        assert settings is not None
        longest = np.full((len(self._names), settings.beams), settings.range_max, np.float32)
        return np.array(cars.rows_of(self._names), np.int64), settings, longest


class ScanSimulator2D:
    """Scans of a map from any pose, as for a particle filter.

    `eps` and `theta_dis` set the accuracy of f1tenth_gym's method. Ours is exact and needs neither.
    """

    def __init__(
        self,
        num_beams: int,
        fov: float,
        eps: float = 0.0001,
        theta_dis: int = 2000,
        max_range: float = MAX_RANGE,
    ) -> None:
        self.num_beams, self.fov, self.max_range = num_beams, fov, max_range
        self.angle_increment = fov / max(num_beams - 1, 1)
        self._track: Track | None = None
        self._world: World | None = None

    def set_map(self, map_path: Any, map_ext: str | None = None) -> bool:
        """Take a map's path, or a track of either f1tenth_gym's kind or ours."""
        self._track, self._world = track_of(map_path, map_ext), None
        if grid := self._track.map:
            self.map_resolution, self.origin = grid.resolution, list(grid.origin)
            self.orig_x, self.orig_y, _ = grid.origin
        for name in ("map_img", "dt"):
            vars(self).pop(name, None)
        return True

    @cached_property
    def map_img(self) -> Array:
        """0 for each pixel of a wall, and 255 for the others. Row 0 is the lowest."""
        return wall_pixels(self._track).astype(float)

    @cached_property
    def dt(self) -> Array:
        """The distance from each pixel to the nearest wall, in m."""
        from scipy.ndimage import distance_transform_edt  # it is slow to import

        distances: Array = np.asarray(
            distance_transform_edt(self.map_img, sampling=self.map_resolution)
        )
        return distances

    @property
    def map_height(self) -> int:
        return len(self.map_img)

    @property
    def map_width(self) -> int:
        return len(self.map_img[0])

    def get_increment(self) -> float:
        """The angle between two beams, in rad."""
        return self.angle_increment

    def scan(
        self, pose: ArrayLike, rng: np.random.Generator | None = None, std_dev: float = 0.01
    ) -> Array:
        """The ranges in m from (x, y, yaw). With `rng`, they have noise of `std_dev` m."""
        if self._track is None:
            raise OptionError("the scan simulator has no map; call set_map first")
        if self._world is None:
            scan = {"beams": self.num_beams, "fov": self.fov, "range_max": self.max_range}
            self._world = World(self._track, threads=1)
            self._world.spawn(
                "lidar", pose=(OFF_THE_MAP, 0, 0), sensors={"scan": scan | {"noise": 0}}
            )
        self._world.teleport("lidar", pose)
        self._world.events.clear()
        ranges = self._world.sense("scan", "lidar").ranges
        capped: Array = np.minimum(ranges, self.max_range, dtype=float)
        return capped if rng is None else capped + rng.normal(0.0, std_dev, len(capped))


def track_of(given: MapName | Any, extension: str | None = None) -> Track:
    track = getattr(given, "world_track", given)
    return track if isinstance(track, Track) else load_map(track, extension)
