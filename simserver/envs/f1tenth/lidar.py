"""f1tenth_gym's lidar, as programs use it apart from a car."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from protocol.wire.codec import Array
from protocol.wire.track import Track
from simserver.envs.f1tenth.maps import MapName, load_map
from simserver.envs.f1tenth.options import OptionError
from simserver.world import World

BEAMS = 1080
FIELD_OF_VIEW = 4.7  # rad
MAX_RANGE = 30.0  # m
OFF_THE_MAP = -1e5  # m; cars wait at this x until they get a pose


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
        return True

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
