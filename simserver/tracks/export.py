"""A track as the files that other programs read: a centre line, a ROS map or a cone table."""

import io
import json
import math
from pathlib import Path

import numpy as np
import shapely

from protocol.errors import UserError
from protocol.geometry.centerline import Centerline
from protocol.geometry.surface import surface_of
from protocol.wire.codec import Array
from protocol.wire.limits import Limits
from protocol.wire.track import OccupancyMap, Track
from simserver.tracks.cone_placing import cones_along
from simserver.tracks.footprints import footprint
from simserver.tracks.line_file import centerline_csv
from simserver.tracks.maps.occupancy import FREE, OCCUPIED, UNKNOWN, pixels_of, to_world

__all__ = ["exported_files"]

_RESOLUTIONS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.25, 0.5, 1.0, 2.0)  # m a pixel
_PIXELS_A_WIDTH = 30  # at least, if the image is not too large
_USUAL_PIXELS = 30_000_000
_WALL, _MARGIN = 3, 10  # pixels
_STAGING = 1.5  # track widths from car_start to the line


def exported_files(
    track: Track, out: Path, format: str, resolution: float | None = None
) -> dict[Path, bytes]:
    """The content of each file to write. `resolution` is a map's, in m a pixel."""
    if format == "map":
        return _map_files(track, out, resolution)
    if resolution is not None:
        raise UserError("--resolution goes with --format map")
    if format == "cones":
        return {out: _cone_csv(track).encode()}
    if track.centerline is None:
        raise UserError(f"{track.name} has no centre line to export; `track check` says why")
    return {out: centerline_csv(track).encode()}


def _cone_csv(track: Track) -> str:
    """In the layout of eufs_sim."""
    cones, colors, car = track.cones, track.cone_colors, track.pole or track.start
    if not len(cones):
        line = _line_with_widths(track, "cones")
        timing = [0.0] if line.closed else [s for pair in track.timed_sections for s in pair]
        cones, colors = cones_along(line, timing)
    lap = Centerline.of(track) if track.closed else None
    if lap and track.pole is None:
        x, y, yaw = map(float, lap.pose_at(-_STAGING * min(float(sum(lap.widths_at(0.0))), 4)))
        car = x, y, yaw
    rows = [("car_start", *car), *((c, x, y, 0) for c, (x, y) in zip(colors, cones, strict=True))]
    lines = (f"{tag},{x:.4f},{y:.4f},{yaw:.6g},0,0,0" for tag, x, y, yaw in rows)
    return "\n".join(["tag,x,y,direction,x_variance,y_variance,xy_covariance", *lines, ""])


def _line_with_widths(track: Track, what: str) -> Centerline:
    line = Centerline.of(track)
    if line is None:
        raise UserError(f"{track.name} has no centre line to make {what} from")
    if line.width_left is None:
        raise UserError(f"{track.name} has no widths to make {what} from; give --width METRES")
    return line


def _map_files(track: Track, out: Path, resolution: float | None) -> dict[Path, bytes]:
    """The YAML, its image, and the centre line under the name that is looked for beside a map."""
    if out.suffix.lower() in (".png", ".pgm", ".csv") or not out.name:
        raise UserError(f"{out}: give the name of the map's YAML file; its image goes beside it")
    out = out if out.suffix else out.with_suffix(".yaml")
    if track.map is not None and resolution is not None:
        raise UserError(f"{track.name} is a map already, and keeps its own resolution")
    grid = _with_black_walls(track.map, track.walls) if track.map else _drawn(track, resolution)
    image = out.with_suffix(".png")
    settings = [
        f"image: {json.dumps(image.name, ensure_ascii=False)}",
        f"resolution: {grid.resolution:.10f}".rstrip("0") + "0",
        "origin: [{:.6f}, {:.6f}, {:.6f}]".format(*grid.origin),
        "negate: 0",
        "occupied_thresh: 0.65",
        "free_thresh: 0.196",
        "",
    ]
    files = {out: "\n".join(settings).encode(errors="replace"), image: grid.png}
    if track.centerline is not None:
        name = f"{out.stem.removesuffix('_map')}_centerline.csv"
        files[out.with_name(name)] = centerline_csv(track).encode()
    return files


def _with_black_walls(grid: OccupancyMap, walls: Array) -> OccupancyMap:
    """Unknown ground that is a wall here is painted black, or other programs would not see it."""
    from PIL import Image
    from scipy import ndimage

    pixels = pixels_of(grid)
    solid = shapely.build_area(shapely.multilinestrings(walls.reshape(-1, 2, 2)))
    rows, columns = np.nonzero(pixels == UNKNOWN)
    places = to_world(grid, np.column_stack([columns, rows]) + 0.5)
    is_wall = np.zeros(pixels.shape, dtype=bool)
    is_wall[rows, columns] = shapely.contains_xy(solid, *places.T)
    # The smoothed outline of a black wall also takes in some of the grey that touches it.
    is_wall &= ndimage.maximum_filter(is_wall & ~ndimage.maximum_filter(pixels == OCCUPIED, 3), 3)
    png = io.BytesIO()
    Image.fromarray(np.where(is_wall, np.uint8(OCCUPIED), pixels)[::-1]).save(png, "PNG")
    return OccupancyMap(grid.resolution, grid.origin, png.getvalue())


def _drawn(track: Track, resolution: float | None) -> OccupancyMap:
    """White ground, a black wall round it, and unknown grey beyond."""
    from PIL import Image, ImageDraw

    ground = surface_of(track)
    if ground is None:
        _line_with_widths(track, "a map")
        raise UserError(f"{track.name} has no ground to draw; give --width METRES")
    low, high = np.reshape(ground.bounds, (2, 2))
    cell = resolution or _resolution(2 * ground.area / ground.length, float(np.prod(high - low)))
    low = np.round(low - _MARGIN * cell, 6)
    columns, rows = (math.ceil(size / cell) + _MARGIN for size in high - low)
    if columns * rows > (most := Limits().map_pixels):
        raise UserError(
            f"the map would be {columns:,} by {rows:,} pixels, and the limit is {most:,}; "
            "give a larger --resolution"
        )
    image = Image.new("L", (columns, rows), UNKNOWN)
    draw = ImageDraw.Draw(image)

    def pixels(ring: shapely.LinearRing) -> list[float]:
        cells: Array = (shapely.get_coordinates(ring) - low) / cell
        return [float(v) for v in np.column_stack([cells[:, 0], rows - cells[:, 1]]).ravel()]

    walled = ground.buffer(_WALL * cell)
    for obstacle in track.obstacles:
        ground = ground.difference(footprint(obstacle).buffer(cell))
    # Pillow also fills every pixel that a polygon's outline touches, so shrink it by half a pixel.
    for shape, grey in ((walled, OCCUPIED), (ground, FREE)):
        for part in shapely.get_parts(shape.buffer(-cell / 2)):
            layer = Image.new("1", image.size)
            ImageDraw.Draw(layer).polygon(pixels(part.exterior), fill=1)
            for hole in part.interiors:
                ImageDraw.Draw(layer).polygon(pixels(hole), fill=0, outline=1)
            draw.bitmap((0, 0), layer, fill=grey)
    png = io.BytesIO()
    image.save(png, "PNG")
    return OccupancyMap(cell, (float(low[0]), float(low[1]), 0.0), png.getvalue())


def _resolution(width: float, area: float) -> float:
    fine = max((each for each in _RESOLUTIONS if each * _PIXELS_A_WIDTH <= width), default=0.01)
    fitting = (each for each in _RESOLUTIONS if each >= fine and area / each**2 <= _USUAL_PIXELS)
    return next(fitting, _RESOLUTIONS[-1])
