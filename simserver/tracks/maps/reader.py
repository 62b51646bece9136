"""ROS occupancy maps as tracks."""

import io
import re
from pathlib import Path

import numpy as np
import shapely
from PIL import Image

from protocol.files.text import file_error
from protocol.files.track_table import line_in, read_track_text, track_table
from protocol.geometry.centerline import Centerline
from protocol.wire.codec import Array
from protocol.wire.limits import Limits
from protocol.wire.track import WALLS_PER_POINT, OccupancyMap, Track
from simserver.tracks.assemble import track_along
from simserver.tracks.maps.image import image_path, read_pixels, read_settings
from simserver.tracks.maps.occupancy import (
    FREE,
    OCCUPIED,
    FreeGround,
    edge_count,
    walls_round,
)
from simserver.tracks.maps.start import find_start

_LEAST_ON_FREE_GROUND = 0.9  # of a centre line's points, if it belongs to the map
_FULL_SCALE = 2.5, 150.0  # m of room round the best spot, and m across the ground


def read_map_track(path: Path, text: str, limits: Limits) -> Track:
    settings = read_settings(path, text)
    warnings: list[str] = []
    image = image_path(path, settings.image, warnings)
    pixels = read_pixels(image, settings, limits)
    occupied = pixels[::-1] == OCCUPIED
    if (edges := edge_count(occupied)) > WALLS_PER_POINT * limits.track_points:
        raise file_error(
            image,
            f"its walls have {edges:,} pixel sides, over the limit of {WALLS_PER_POINT} for each "
            f"of {limits.track_points:,} track points; remove its noise, or shrink it",
        )
    if not np.any(pixels == FREE):
        raise file_error(path, "the map has no free ground; check negate and free_thresh")
    if not edges:
        warnings.append("no pixel is occupied, so it has no walls; check occupied_thresh")
    elif np.count_nonzero(occupied) > 4 * np.count_nonzero(pixels == FREE):
        warnings.append("most of the map is occupied; check negate if that is not meant")

    png = io.BytesIO()
    Image.fromarray(pixels).save(png, "PNG", compress_level=3)
    grid = OccupancyMap(settings.resolution, settings.origin, png.getvalue())
    walls = walls_round(occupied, grid)
    line = _sibling_line(path, image, grid, walls, limits, warnings)
    if line is None:
        start, room, extent = find_start(pixels[::-1] == FREE, grid, walls)
        full_scale = room >= _FULL_SCALE[0] and extent >= _FULL_SCALE[1]
        vehicle = "sports" if full_scale else "f1tenth"
        track = Track(name=path.stem, format="map", start=start, vehicle=vehicle)
    else:
        track = track_along(line, path.stem, "map")
    track.walls, track.map, track.warnings = walls, grid, warnings
    return track


def _sibling_line(
    path: Path, image: Path, grid: OccupancyMap, walls: Array, limits: Limits, warnings: list[str]
) -> Centerline | None:
    sibling = _sibling(path, image)
    if sibling is None:
        expected = f"{path.stem.removesuffix('_map')}_centerline.csv"
        warnings.append(f"there is no {expected} beside it, so it has no lap timing")
        return None
    line, notes = line_in(track_table(sibling, read_track_text(sibling, limits), limits))
    on_free_ground = FreeGround(grid).holds(line.points).mean()
    if on_free_ground < _LEAST_ON_FREE_GROUND:
        warnings.append(
            f"{sibling.name} is not used, as {1 - on_free_ground:.0%} of it is off the map's free "
            "ground; check origin and resolution"
        )
        return None
    warnings += [f"{sibling.name}: {note}" for note in notes]
    path_points = np.vstack([line.points, line.points[:1]]) if line.closed else line.points
    steps = np.asarray(shapely.linestrings(np.stack([path_points[:-1], path_points[1:]], axis=1)))
    tree = shapely.STRtree(np.asarray(shapely.linestrings(walls.reshape(-1, 2, 2))))
    blocked = tree.query(steps, "intersects")[0]
    if len(blocked):
        warnings.append(f"{sibling.name} runs through a wall at s = {line.s[blocked[0]]:.1f} m")
    if line.width_left is None and len(walls):
        places = np.asarray(shapely.points(line.points))
        room = tree.query_nearest(places, return_distance=True, all_matches=False)[1]
        return Centerline(line.points, line.closed, room, room)
    return line


def _sibling(path: Path, image: Path) -> Path | None:
    """The centre-line file that is named after the YAML or its image, or is alone with them."""
    stems = {re.sub(r"[_ -]?map$", "", each.stem.lower()) for each in (path, image)}
    pattern = re.compile(r"(.*?)[_ -]?(?:map)?[_ -]?cent(?:er|re)_?line\.csv")
    try:
        files = sorted(path.parent.iterdir())
    except OSError:
        return None
    lines = {match[1]: each for each in files if (match := pattern.fullmatch(each.name.lower()))}
    if len(lines) == 1 == sum(each.suffix.lower() in (".yaml", ".yml") for each in files):
        stems = set(lines)
    return next((each for stem, each in lines.items() if stem in stems), None)
