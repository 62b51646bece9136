"""The centre line that comes with a map: finding its file, and checking that it fits."""

import re
from pathlib import Path, PureWindowsPath

import msgspec
import numpy as np
import shapely

from protocol.errors import UserError, quoted
from protocol.files.text import file_error, native_path
from protocol.geometry.centerline import Centerline
from protocol.wire.codec import Array
from protocol.wire.limits import Limits
from protocol.wire.track import OccupancyMap
from simserver.tracks.files import read_line
from simserver.tracks.maps.occupancy import FREE, pixels_at, to_cells, to_world

_MOST_OFF_FREE_GROUND = 0.1  # of a centre line's points, if it belongs to the map
_MOST_CROSSINGS = 2  # of walls, by a line whose file name does not tie it to this map
_LINE_NAME = re.compile(r"(.*?)[_ -]?(?:map)?[_ -]?cent(?:er|re)[_ -]?line\.csv")
_FORZA_NAME = "global_waypoints.json"


class LineFitter:
    """Reads lines for one map. Row 0 of `pixels` is the lowest. It adds to `warnings`."""

    def __init__(
        self, pixels: Array, grid: OccupancyMap, walls: Array, limits: Limits, warnings: list[str]
    ) -> None:
        self._pixels, self._grid, self._limits, self._warnings = pixels, grid, limits, warnings
        self._walls = shapely.STRtree(np.asarray(shapely.linestrings(walls.reshape(-1, 2, 2))))

    def from_file(self, path: Path, is_named_for_map: bool = True) -> Centerline:
        """The line in a file, with widths. It raises UserError if the line is not on the map."""
        line, notes = read_line(path, self._limits)
        off_ground, crossings = self._fit(line.points, line.closed)
        is_off = off_ground > _MOST_OFF_FREE_GROUND
        if (is_off or len(crossings) > _MOST_CROSSINGS) and self._fits_unturned(line):
            raise file_error(
                path,
                f"it is off the track with the origin's yaw of {self._grid.origin[2]:g}, but it "
                "fits with yaw 0; some tools ignore that yaw, so set it to 0 in the map's YAML",
            )
        if is_off:
            cause = f"{off_ground:.0%} of it is off the map's free ground"
            raise file_error(path, f"{cause}; check origin and resolution")
        if len(crossings) > _MOST_CROSSINGS and not is_named_for_map:
            raise file_error(path, "it runs through this map's walls")
        self._warnings += [f"{path.name}: {note}" for note in notes]
        if len(crossings):
            place = f"s = {line.s[crossings[0]]:.1f} m"
            self._warnings.append(f"{path.name} runs through a wall at {place}")
        if line.width_left is None and len(self._walls):
            places = np.asarray(shapely.points(line.points))
            room = self._walls.query_nearest(places, return_distance=True, all_matches=False)[1]
            return Centerline(line.points, line.closed, room, room)
        return line

    def from_beside(self, yaml_path: Path, image: Path, named: str) -> Centerline | None:
        """The first line that fits, of the one that the YAML names and those saved beside it."""
        files = _files_beside(yaml_path, image)
        if path := self._named_file(yaml_path, named):
            files = {path: True} | files
        for path, is_named_for_map in files.items():
            try:
                return self.from_file(path, is_named_for_map)
            except UserError as error:
                cause = str(error).removeprefix(str(path)).lstrip(":, ")
                self._warnings.append(f"{path.name} is not used: {cause}")
        return None

    def race_line(self, yaml_path: Path, named: str) -> Centerline | None:
        """The race line that the YAML names, if it can be read and lies on the map."""
        path = self._named_file(yaml_path, named)
        try:
            line = read_line(path, self._limits)[0] if path else None
        except UserError:
            return None  # it is only a hint; `--line` says what is wrong with it
        fits = line and self._fit(line.points, line.closed)[0] <= _MOST_OFF_FREE_GROUND
        return line if fits else None

    def _named_file(self, yaml_path: Path, name: str) -> Path | None:
        if name.lower() in ("", "~", "null", "none"):
            return None
        for path in (yaml_path.parent / name, yaml_path.parent / PureWindowsPath(name).name):
            try:
                if native_path(path).is_file():
                    return native_path(path)
            except OSError:
                pass
        self._warnings.append(f"the YAML names {quoted(name)}, which is not there")
        return None

    def _fit(self, points: Array, closed: bool) -> tuple[float, Array]:
        """The share of a line that is off the free ground, and its segments that meet a wall."""
        off_ground = np.mean(pixels_at(self._pixels, self._grid, points) != FREE)
        path = np.vstack([points, points[:1]]) if closed else points
        steps = np.asarray(shapely.linestrings(np.stack([path[:-1], path[1:]], axis=1)))
        return float(off_ground), np.unique(self._walls.query(steps, "intersects")[0])

    def _fits_unturned(self, line: Centerline) -> bool:
        """Whether the line was made by a tool that ignored the yaw of the map's origin."""
        unturned = msgspec.structs.replace(self._grid, origin=(*self._grid.origin[:2], 0.0))
        points = to_world(self._grid, to_cells(unturned, line.points))
        off_ground, crossings = self._fit(points, line.closed)
        return off_ground <= _MOST_OFF_FREE_GROUND and len(crossings) <= _MOST_CROSSINGS


def runs_with(other: Centerline, line: Centerline) -> bool:
    """Whether another line on the same track is driven in the same direction."""
    x, y, yaw = other.pose_at(np.linspace(0, other.length, 200))
    beside = line.pose_at(line.project(np.column_stack([x, y]))[0])[2]
    return bool(np.cos(yaw - beside).mean() > 0)


def _files_beside(yaml_path: Path, image: Path) -> dict[Path, bool]:
    """The files that may hold the line, best first, and whether each is surely for this map."""
    try:
        files = sorted(yaml_path.parent.iterdir())
    except OSError:
        return {}
    stems = {re.sub(r"[_ -]?map$", "", each.stem.lower()) for each in (yaml_path, image)}
    lines = {each: match[1] for each in files if (match := _LINE_NAME.fullmatch(each.name.lower()))}
    if len(lines) == 1 == sum(each.suffix.lower() in (".yaml", ".yml") for each in files):
        stems |= set(lines.values())  # a line that is alone with the map may have any name
    found = {each: True for each, stem in lines.items() if stem in stems}
    found |= {each: False for each, stem in lines.items() if not stem and each not in found}
    return found | {each: False for each in files if each.name.lower() == _FORZA_NAME}
