"""The `Track` of f1tenth_gym's v1.0.0: a map, and the lines that are saved beside it."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import msgspec
from numpy.typing import ArrayLike

from protocol.wire import track as wire
from protocol.wire.codec import Array
from simserver.envs.f1tenth.lines import Raceline
from simserver.envs.f1tenth.maps import MapName, find_map, load_map, map_settings, wall_pixels
from simserver.envs.f1tenth.options import OptionError
from simserver.tracks import load_track

__all__ = ["Raceline", "Track", "TrackSpec", "find_track_dir"]


@dataclass
class TrackSpec:
    """The values of a map's YAML. `resolution` is in m for each pixel."""

    name: str | None
    image: str | None = None
    resolution: float = 0.05
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)
    negate: int = 0
    occupied_thresh: float = 0.65
    free_thresh: float = 0.196


class Track:
    """Make one with `from_track_name` or `from_refline`. `world_track` is the track in our form."""

    def __init__(self, world_track: wire.Track, yaml_path: Path | None = None) -> None:
        self.world_track, self._yaml_path = world_track, yaml_path
        self.spec = TrackSpec(world_track.name)
        self.filepath: str | None = None  # the map's path without its extension
        self.ext: str | None = None
        if yaml_path is not None:
            values = msgspec.structs.asdict(map_settings(yaml_path))
            values["name"] = yaml_path.stem.removesuffix("_map")
            self.spec = TrackSpec(**{key: values[key] for key in TrackSpec.__annotations__})
            self.filepath = str(yaml_path.with_suffix(""))
            self.ext = Path(values["image"]).suffix

    @staticmethod
    def of(given: Any) -> "Track":
        """A track from whatever a config's `map` may hold."""
        if isinstance(given, wire.Track):
            return Track(given)
        if not isinstance(given, Track | str | Path):
            raise OptionError(f"`map` must be a name, a path or a Track, not {given!r:.40}")
        return given if isinstance(given, Track) else Track.from_track_name(given)

    @staticmethod
    def from_track_name(track: MapName) -> "Track":
        """The map NAME/NAME_map.yaml, a map at any path, or any of our tracks."""
        path = find_map(track)
        return Track(load_map(path or track), path and path.absolute())

    @staticmethod
    def from_refline(x: ArrayLike, y: ArrayLike, velx: ArrayLike) -> "Track":
        """Open ground, with a line through these points (m) at these speeds (m/s)."""
        track = Track(wire.Track(name="open", format="builtin", vehicle="f1tenth"))
        track.centerline = track.raceline = Raceline.through(x, y, velx)
        return track

    @cached_property
    def centerline(self) -> Raceline | None:
        """From NAME_centerline.csv. Without that file, it is the lap that is found in the map."""
        if path := self._beside("centerline"):
            return Raceline.from_centerline_file(path)
        track = load_track(self._yaml_path) if self._yaml_path else self.world_track
        return None if track.centerline is None else Raceline.through(*track.centerline.T)

    @cached_property
    def raceline(self) -> Raceline | None:
        """From NAME_raceline.csv. Without that file, it is the centre line."""
        path = self._beside("raceline")
        return Raceline.from_raceline_file(path) if path else self.centerline

    @cached_property
    def occupancy_map(self) -> Array:
        """0 for each pixel of a wall, and 255 for the others. Row 0 is the lowest."""
        return wall_pixels(self.world_track)

    def frenet_to_cartesian(self, s: float, ey: float, ephi: float) -> tuple[float, float, float]:
        """x, y and yaw, from m along the centre line, m to its left and rad off its heading."""
        x, y, yaw = self._line().spline.pose_at(s, ey)
        return x, y, yaw + ephi

    def cartesian_to_frenet(
        self, x: float, y: float, phi: float, s_guess: float = 0.0
    ) -> tuple[float, float, float]:
        """The inverse of `frenet_to_cartesian`."""
        spline = self._line().spline
        s, distance = spline.calc_arclength(x, y, s_guess)
        line_x, line_y, yaw = spline.pose_at(s, 0.0)
        left = (y - line_y) * math.cos(yaw) - (x - line_x) * math.sin(yaw)
        return s, math.copysign(distance, left), math.remainder(phi - yaw, math.tau)

    def _line(self) -> Raceline:
        if self.centerline is None:
            raise OptionError("the map has no centre line; save NAME_centerline.csv beside it")
        return self.centerline

    def _beside(self, kind: str) -> Path | None:
        path = self._yaml_path and self._yaml_path.with_name(f"{self.spec.name}_{kind}.csv")
        return path if path and path.is_file() else None


def find_track_dir(track_name: MapName) -> Path:
    """The folder that holds this map."""
    return (find_map(track_name) or Path(track_name)).parent
