"""Where cars start."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice, product

import numpy as np
import shapely

from protocol.geometry.centerline import Centerline
from protocol.wire.codec import Array
from protocol.wire.track import Track
from protocol.wire.values import Pose
from simserver.tracks.footprints import CONE_ROOM, box_corners, footprint, free_runs
from simserver.tracks.maps.occupancy import FreeGround

_SPACING = 1.16  # body diagonals between any two centres
_FILE_PITCH = 2.2  # body lengths from car to car in a file; corners may squeeze it to 2
_CLEARANCE = 0.25  # body widths kept from edges, walls, cones and obstacles
_TWO_COLUMN_ROWS = 40  # further back, cars stand as many abreast as fit
_APRON = 20  # body lengths of open ground that are used round a layout with no walls
_ON_THE_LINE = 0.01  # m
_MOST_FILES = 32
_ROWS_AT_ONCE = 64
_MOST_ROWS = 100_000  # bounds the search for a tiny car on a vast track
_PATIENCE = 100  # waves of the flood that may find no slot before it ends
_FAN = np.radians([0, 15, -15, 30, -30, 45, -45, 60, -60])  # turns tried, the least first


def grid_slots(track: Track, length: float, width: float, count: int) -> Array:
    """The first `count` start poses, (m, 3), for a body of this size; fewer if the grid is full."""
    line = Centerline.of(track)
    if line is None and not (len(track.walls) or len(track.cones) or track.obstacles):
        return _endless_block(track.start, math.hypot(length, width), count)
    grid = _Grid(track, length, width)
    slots = _round_the_lap(grid, line) if line and line.closed else _outwards(grid, line)
    return np.array(list(islice(slots, count)), dtype=float).reshape(-1, 3)


def _endless_block(start: Pose, diagonal: float, count: int) -> Array:
    """A square that grows behind the start and to its left, one L-shaped shell at a time."""
    index = np.arange(count)
    shell = np.sqrt(index).astype(int)
    step = index - shell**2
    back, left = np.minimum(step, shell), np.minimum(2 * shell - step, shell)
    places = complex(*start[:2]) + 2.05 * diagonal * (1j * left - back) * np.exp(1j * start[2])
    return np.column_stack([places.real, places.imag, np.full(count, start[2])])


class _Grid:
    """The slots given out so far, and what a new one must keep clear of."""

    def __init__(self, track: Track, length: float, width: float) -> None:
        self.track, self.length, self.width = track, length, width
        self.spacing = _SPACING * math.hypot(length, width)
        self.margin = _CLEARANCE * width
        walls = np.asarray(shapely.linestrings(track.walls.reshape(-1, 2, 2)))
        cones = shapely.buffer(np.asarray(shapely.points(track.cones)), CONE_ROOM, quad_segs=2)
        self.solids = shapely.STRtree([*walls, *cones, *map(footprint, track.obstacles)])
        self._cell = max(self.spacing, math.hypot(2 * length, width))
        self._taken: defaultdict[tuple[int, int], list[tuple[complex, complex]]] = defaultdict(list)

    def clear(self, poses: Array) -> Array:
        """Which of these bodies touch nothing."""
        corners = box_corners(poses, self.length + 2 * self.margin, self.width + 2 * self.margin)
        touching = self.solids.query(np.asarray(shapely.polygons(corners)), "intersects")[0]
        return np.isin(np.arange(len(poses)), touching, invert=True)

    def passable(self, starts: Array, ends: Array) -> Array:
        """Which straight paths, between (n, 2) points, meet no wall."""
        paths = np.asarray(shapely.linestrings(np.stack([starts, ends], axis=1)))
        path, solid = self.solids.query(paths, "intersects")
        return np.isin(np.arange(len(paths)), path[solid < len(self.track.walls)], invert=True)

    def has_room(self, x: float, y: float, yaw: float) -> bool:
        place, facing = complex(x, y), complex(math.cos(yaw), math.sin(yaw))
        column, row = self._cell_of(x, y)
        for cell in product((column, column - 1, column + 1), (row, row - 1, row + 1)):
            for other, other_facing in self._taken.get(cell, ()):
                gap = other - place
                if abs(gap) <= self.spacing:
                    return False
                for seen in (gap / facing, gap / other_facing):
                    if abs(seen.imag) < self.width and abs(seen.real) < 2 * self.length:
                        return False
        return True

    def take(self, x: float, y: float, yaw: float) -> Pose:
        facing = complex(math.cos(yaw), math.sin(yaw))
        self._taken[self._cell_of(x, y)].append((complex(x, y), facing))
        return x, y, math.remainder(yaw, math.tau)

    def _cell_of(self, x: float, y: float) -> tuple[int, int]:
        return int(x // self._cell), int(y // self._cell)


def _round_the_lap(grid: _Grid, line: Centerline) -> Iterator[Pose]:
    stagger = max(_FILE_PITCH * grid.length / 2, line.length / _MOST_ROWS)
    front = line.length - grid.length
    pole = grid.track.pole
    if pole is not None and grid.clear(np.array([pole]))[0]:
        pole_s = float(line.project(pole[:2])[0])
        # A pole that is the start itself lies on the line, a little before it or past it.
        is_start = math.dist(pole[:2], grid.track.start[:2]) < _ON_THE_LINE
        if is_start or pole_s <= line.length - grid.length / 2:
            front = (line.length if is_start else pole_s) - 2 * stagger
            yield grid.take(*pole)
    row_count = math.floor((front - grid.length) / stagger) + 1
    for first in range(0, row_count, _ROWS_AT_ONCE):
        rows = np.arange(first, min(first + _ROWS_AT_ONCE, row_count))
        s, d = _staggered(grid, line, rows, front - rows * stagger, stagger)
        poses = np.column_stack(line.pose_at(s, d))
        fits = grid.clear(poses) & _on_its_stretch(grid, line, poses, s)
        fits &= grid.passable(np.column_stack(line.pose_at(s)[:2]), poses[:, :2])
        for pose in poses[fits].tolist():
            if grid.has_room(*pose):
                yield grid.take(*pose)


def _staggered(
    grid: _Grid, line: Centerline, rows: Array, s: Array, stagger: float
) -> tuple[Array, Array]:
    """s and d of these rows' slots. Even files stand in even rows, and odd files in odd ones."""
    left, right = line.widths_at(s)
    if line.width_left is None:  # a bare race line: keep close to it
        left = right = np.full(len(s), 1.75 * grid.width)
    usable = left + right - grid.width - 2.5 * grid.margin
    between_rows = math.sqrt(max(grid.spacing**2 - stagger**2, 0))
    pitch = 1.03 * max(between_rows, grid.spacing / 2, 1.25 * grid.width)
    files = np.clip(usable // pitch + 1, 1, np.where(rows < _TWO_COLUMN_ROWS, 2, _MOST_FILES))
    roomy = np.clip(0.4 * (left + right), pitch, np.minimum(usable, 2 * pitch))
    pitches = np.where(files == 2, roomy, pitch)
    file = np.arange(_MOST_FILES)
    row, file = np.nonzero((file < files[:, None]) & ((file + rows[:, None]) % 2 == 0))
    return s[row], (left - right)[row] / 2 + ((files[row] - 1) / 2 - file) * pitches[row]


def _on_its_stretch(grid: _Grid, line: Centerline, poses: Array, s: Array) -> Array:
    """Which bodies lie within the widths, and nearer to their own s than to any other leg."""
    nearest, _ = line.project(poses[:, :2])
    along, d = line.project(box_corners(poses, grid.length, grid.width), s[:, None])
    left, right = line.widths_at(along)
    within = np.all((d <= left) & (d >= -right), axis=1)
    fits: Array = within & (np.abs(nearest - s) < grid.length / 2)
    return fits


def _outwards(grid: _Grid, line: Centerline | None) -> Iterator[Pose]:
    """Flood a lattice from the start, never through a wall, and park wherever a car fits."""
    track = grid.track
    corners = [track.start[:2], *shapely.total_bounds(grid.solids.geometries).reshape(2, 2)]
    bounds = np.vstack([corners, *([line.points] if line else [])])
    apron = 0 if len(track.walls) else _APRON * grid.length
    low, high = np.nanmin(bounds, axis=0) - apron, np.nanmax(bounds, axis=0) + apron
    free = FreeGround(track.map) if track.map else None
    step = _FILE_PITCH * grid.length / 4 * np.exp(1j * track.start[2])

    def places(cells: list[complex]) -> Array:
        turned = complex(*track.start[:2]) + np.array(cells) * step
        return np.column_stack([turned.real, turned.imag])

    wave, seen = {0j: track.start[2]}, {0j}  # a wave maps each cell to its neighbourhood's yaw
    patience = _PATIENCE
    while wave and patience:
        patience -= 1
        for cell, (x, y) in zip(wave, places(list(wave)).tolist(), strict=True):
            if not grid.has_room(x, y, wave[cell]):
                continue
            yaw = wave[cell] = _facing(grid, line, x, y, wave[cell]) if cell else wave[cell]
            if grid.has_room(x, y, yaw) and grid.clear(np.array([[x, y, yaw]]))[0]:
                patience = _PATIENCE
                yield grid.take(x, y, yaw)
        moves = [(a, a + way) for a in wave for way in (-1, 1, 1j, -1j) if a + way not in seen]
        ends = places([end for _, end in moves])
        is_open = grid.passable(places([start for start, _ in moves]), ends)
        is_open &= np.all((low <= ends) & (ends <= high), axis=1)
        if len(track.cones):  # leave the course itself empty
            is_open &= np.array([end.real <= 0 for _, end in moves], dtype=bool)
        if free:
            is_open &= free.holds(ends)
        wave = {end: wave[start] for (start, end), ok in zip(moves, is_open, strict=True) if ok}
        seen.update(wave)


def _facing(grid: _Grid, line: Centerline | None, x: float, y: float, yaw: float) -> float:
    """Along the line, or else along the corridor, the same way round as `yaw`."""
    if line:
        return float(line.pose_at(line.project((x, y))[0])[2])
    if grid.track.map is None:
        return yaw
    reach = 8 * grid.length
    near = grid.solids.query(shapely.box(x - reach, y - reach, x + reach, y + reach))
    walls = grid.track.walls[near[near < len(grid.track.walls)]]
    runs = free_runs(walls, x, y, yaw + np.concatenate([_FAN, _FAN + np.pi]), reach)
    return yaw + float(_FAN[runs.reshape(2, -1).sum(axis=0).argmax()])
