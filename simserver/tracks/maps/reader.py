"""ROS occupancy maps as tracks."""

import io
from pathlib import Path

import numpy as np
from PIL import Image

from protocol.files.text import file_error
from protocol.geometry.centerline import Centerline
from protocol.wire.codec import Array
from protocol.wire.limits import Limits
from protocol.wire.track import WALLS_PER_POINT, OccupancyMap, Track
from simserver.tracks.adjust import scaled
from simserver.tracks.assemble import track_along
from simserver.tracks.maps.given_line import LineFitter, runs_with
from simserver.tracks.maps.image import MapImage, image_path, read_image, read_settings
from simserver.tracks.maps.occupancy import (
    FREE,
    OCCUPIED,
    UNKNOWN,
    edge_count,
    pixels_at,
    walls_round,
)
from simserver.tracks.maps.start import find_start
from simserver.tracks.options import TrackOptions

_FULL_SCALE = 2.5, 150.0  # m of room round the best spot, and m across the ground
_THICKEST_WALL = 0.8  # m; free ground that is no wider may be the walls of a negated map
_NO_OPTIONS = TrackOptions()


def read_map_track(
    path: Path, text: str, limits: Limits, options: TrackOptions = _NO_OPTIONS
) -> Track:
    """The map's walls, with the line that is given, saved beside it, or found in it."""
    settings = read_settings(path, text)
    warnings: list[str] = []
    image = image_path(path, settings.image, warnings)
    picture = read_image(image, settings, limits)
    grid = OccupancyMap(settings.resolution, settings.origin, b"")
    source = _Source(image, picture, grid, limits, options, warnings)
    if not np.any(source.pixels == FREE):
        raise file_error(path, "the map has no free ground; check negate and free_thresh")

    fitter = LineFitter(source.pixels, grid, source.walls, limits, warnings)
    line = None
    if options.centerline_file is not None:
        line = fitter.from_file(Path(options.centerline_file))
    elif options.centerline in (None, "beside"):
        line = fitter.from_beside(path, image, settings.centerline)
    race_line = None if options.centerline == "none" else fitter.race_line(path, settings.raceline)
    track = line and track_along(line, path.stem, "map")
    if line is None and options.centerline in (None, "auto"):
        track = source.track_round_lap(path.stem, race_line)
    elif line is None and options.centerline == "beside":
        expected = f"{path.stem.removesuffix('_map')}_centerline.csv"
        warnings.append(
            f"there is no {expected} beside it, so it has no lap timing; "
            'centerline="auto" finds a line in the map'
        )
    elif line and race_line and not options.reverse and not runs_with(race_line, line):
        warnings.append("its race line runs against its centre line; --reverse follows it")

    track = track or source.track_with_no_line(path.stem)
    if not len(source.walls):
        warnings.append("no pixel is occupied, so it has no walls; check occupied_thresh")
    png = io.BytesIO()
    Image.fromarray(source.pixels[::-1]).save(png, "PNG", compress_level=3)
    grid.png = png.getvalue()
    track.walls, track.map, track.warnings = source.walls, grid, warnings
    return track


class _Source:
    """A map's pixels and walls. Finding a lap can change both. Row 0 is the lowest."""

    def __init__(
        self,
        image: Path,
        picture: MapImage,
        grid: OccupancyMap,
        limits: Limits,
        options: TrackOptions,
        warnings: list[str],
    ) -> None:
        self._image, self._grid, self._limits = image, grid, limits
        self._options, self._warnings = options, warnings
        self._as_meant = picture.as_meant[::-1]
        if options.unknown == "wall":
            self.pixels = self._as_meant
            self.walls = self._walls_round(self.pixels != FREE)
        else:
            self.pixels = picture.as_read[::-1]
            self.walls = self._walls_round(self.pixels == OCCUPIED)

    def track_round_lap(self, name: str, race_line: Centerline | None) -> Track | None:
        # SciPy is slow to import, and a map that comes with a line does not need it.
        from simserver.tracks.maps.found_lap import bounding_unknown, found_track, why_no_lap
        from simserver.tracks.maps.search import search_across_grey, search_map

        # What counts as a gap or as clutter depends on true sizes, so search the resized map.
        scale, pose = self._options.scale or 1.0, self._options.start_pose
        x, y, yaw = self._grid.origin
        grid = OccupancyMap(scale * self._grid.resolution, (scale * x, scale * y, yaw), b"")
        start = None if pose is None else (scale * pose[0], scale * pose[1])
        race_line = race_line and Centerline(scale * race_line.points, race_line.closed)

        unknown = self._options.unknown
        first = search = search_map(self._as_meant, grid, start, unknown == "wall")
        if unknown != "wall":
            search = search_across_grey(first, grid, start) or first
        if search.lap is None:
            self._warnings.append(why_no_lap(first))
            return None
        track = found_track(name, search, search.lap, grid, race_line, self._options)
        self._warnings += track.warnings
        if search is not first:
            self._warnings.append("the lap crosses grey ground; --unknown wall forbids that")
        else:
            self.pixels = self._as_meant
        if unknown is None and (grey := bounding_unknown(search, search.lap, grid)).any():
            self.walls = self._walls_round(grey | (self.pixels == OCCUPIED))
            self._warnings.append(
                "guessed that unknown ground beside the lap is wall; --unknown free overrides it"
            )
        return track if scale == 1 else scaled(track, 1 / scale)

    def track_with_no_line(self, name: str) -> Track:
        start = find_start(self.pixels == FREE, self._grid, self.walls)
        if pixels_at(self._as_meant, self._grid, np.array([start.pose[:2]]))[0] == UNKNOWN:
            start = find_start(self._as_meant == FREE, self._grid, self.walls)
        occupied, free = (np.count_nonzero(self.pixels == each) for each in (OCCUPIED, FREE))
        if occupied > 4 * free and 2 * start.room < _THICKEST_WALL:
            self._warnings.append("most of the map is occupied; check negate if that is not meant")
        full_scale = start.room >= _FULL_SCALE[0] and start.extent >= _FULL_SCALE[1]
        vehicle = "sports" if full_scale else "f1tenth"
        return Track(name=name, format="map", start=start.pose, vehicle=vehicle)

    def _walls_round(self, solid: Array) -> Array:
        most = self._limits.track_points
        if (edges := edge_count(solid)) > WALLS_PER_POINT * most:
            raise file_error(
                self._image,
                f"its walls have {edges:,} pixel sides, over the limit of {WALLS_PER_POINT} for "
                f"each of {most:,} track points; remove its noise, or shrink it",
            )
        return walls_round(solid, self._grid)
