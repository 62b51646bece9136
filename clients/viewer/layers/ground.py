"""The track as shapes in the world's frame: asphalt, lines, kerbs, walls, cones and trees."""

import math

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from clients.viewer import palette
from clients.viewer.frame import Layer, circle, places, unit
from protocol.geometry.centerline import Centerline
from protocol.geometry.surface import surface_of
from protocol.wire.codec import Array
from protocol.wire.track import Track

SUN = 0.6 - 0.8j  # the direction in which shadows fall

_MAX_MARKS = 40_000  # kerb stones or dashes; on a longer track they grow
_MAX_TREES = 700
_CORNER = 0.04  # a bend has kerbs where half-width × curvature is above this
_THINNEST_ROAD = 3.5  # points, however far the camera is
_CONE_RADIUS = 0.15  # m


class Ground:
    """Decoration is sized in `_unit`, which is about one metre on a full-scale track."""

    def __init__(self, track: Track) -> None:
        self.layer = Layer()
        self.line = line = Centerline.of(track)
        self._track = track
        self._unit = 0.15 if track.vehicle == "f1tenth" else 1.0
        surface = surface_of(track)
        if line is not None and line.width_left is not None and line.width_right is not None:
            self._unit = max(float(np.median(line.width_left + line.width_right)) / 13, 0.01)
        on_cones = len(track.cones) > 0 and not len(track.walls)
        self.background = palette.GRASS
        if surface is None or on_cones:
            self.background = palette.PAVING
        elif line is None and track.map is not None:
            self.background = palette.FLOOR

        if surface is not None and self.background == palette.GRASS:
            self._grounds(surface)
        elif surface is not None:
            self._fill(surface, palette.ASPHALT)
            if line is None:
                self._tiles(surface)
        self.layer.lines(*_ends(track.paint), palette.PAINT, 0.12 * self._unit, pad=0.3)
        self._walls()
        if line is not None:
            self._center_line(line, bare=surface is None)
            self._start_line(line)
        self._cones()

    def _grounds(self, surface: BaseGeometry) -> None:
        size = self._unit
        rough = surface.simplify(0.1 * size)
        self._fill(rough.buffer(4 * size, quad_segs=6), palette.VERGE)
        rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(surface)))
        spacing = max(size, surface.length / _MAX_MARKS)
        edges = [_Edge(ring, spacing, self.line) for ring in rings if ring.length > 8 * spacing]
        for edge in edges:
            self._gravel(edge)
        self._trees(rough, edges)
        if self.line is not None:
            self.layer.path(_path(self.line), palette.BARRIER, 0.0, pad=_THINNEST_ROAD + 2)
        self._fill(surface, palette.ASPHALT)
        if self.line is not None:
            inside = shapely.get_parts(rough.buffer(-0.55 * size, quad_segs=4))
            for ring in shapely.get_rings(inside):
                points = places(shapely.get_coordinates(ring))
                self.layer.path(points, palette.PAINT, 0.18 * size)
            for edge in edges:
                self._kerbs(edge)

    def _fill(self, area: BaseGeometry, color: palette.Color) -> None:
        self.layer.polygons(triangles(area), color)

    def _tiles(self, floor: BaseGeometry) -> None:
        """Floor tiles of one metre, which make motion visible on a track with no centre line."""
        left, bottom, right, top = floor.bounds
        step = max(math.ceil(max(right - left, top - bottom) / 200), 1)
        grid_lines = [((x, bottom), (x, top)) for x in np.arange(math.ceil(left), right, step)]
        grid_lines += [((left, y), (right, y)) for y in np.arange(math.ceil(bottom), top, step)]
        joints = shapely.get_parts(shapely.intersection(shapely.MultiLineString(grid_lines), floor))
        joints = joints[shapely.length(joints) > 0]
        ends = (places(shapely.get_coordinates(shapely.get_point(joints, end))) for end in (0, -1))
        self.layer.lines(next(ends), next(ends), palette.GRID_LINE, 0.0, pad=1.0)

    def _kerbs(self, edge: "_Edge") -> None:
        stones = np.flatnonzero(_spread(np.abs(edge.bend) > _CORNER, 5))
        colors = np.array([palette.KERB, palette.PAINT])[stones // 2 % 2]
        inner = edge.points + 1.05 * self._unit * edge.inward
        self.layer.polygons(_strip(edge.points, inner)[stones], colors)

    def _gravel(self, edge: "_Edge") -> None:
        """A gravel trap outside each tight corner, tapered at its ends."""
        depth = _smoothed(_spread(edge.bend > 2.2 * _CORNER, 10).astype(float), 14)
        depth = 9 * self._unit * depth * depth * (3 - 2 * depth)
        outer = edge.points - depth * unit(_smoothed(edge.inward, 4))
        self.layer.polygons(_strip(edge.points, outer)[depth > 0], palette.GRAVEL)

    def _trees(self, surface: BaseGeometry, edges: list["_Edge"]) -> None:
        if not edges:
            return
        size, random = self._unit, np.random.default_rng(1)
        beside = np.concatenate([edge.points - 24 * size * edge.inward for edge in edges])
        clusters = random.choice(beside, min(len(beside) // 40 + 1, _MAX_TREES // 5))
        trees = (
            clusters[:, None] + places(random.normal(0, 7 * size, (len(clusters), 5, 2)))
        ).ravel()
        trees = trees[~shapely.contains_xy(surface.buffer(14 * size), trees.real, trees.imag)]
        radii = size * random.uniform(2.0, 3.8, len(trees))
        leaves = np.array(palette.LEAVES)[random.integers(len(palette.LEAVES), size=len(trees))]
        self.layer.discs(trees + 0.45 * radii * SUN, radii, palette.faded(palette.SHADOW, 0.6), 20)
        # Draw each tree and its sunlit side together, so that it hides the trees beneath it.
        lit = leaves + (np.array(palette.SUNLIT) - leaves) * palette.SUNLIT[3] / 255
        lit[:, 3] = 255
        self.layer.discs(
            np.column_stack([trees, trees - 0.22 * radii * SUN]),
            np.column_stack([radii, 0.66 * radii]),
            np.stack([leaves, lit], axis=1).reshape(-1, 4),
            20,
        )

    def _center_line(self, line: Centerline, bare: bool) -> None:
        if bare:
            self.layer.path(_path(line), palette.PAINT, 0.15 * self._unit, pad=1.0)
            return
        self.layer.path(_path(line), palette.ASPHALT, 0.0, pad=_THINNEST_ROAD)
        period = max(8 * self._unit, line.length / _MAX_MARKS)
        s = np.arange(period / 2, line.length - period / 2, period)
        starts, ends = (_along(line, each) for each in (s, s + 0.35 * period))
        self.layer.lines(starts, ends, palette.DASHES, 0.18 * self._unit)

    def _start_line(self, line: Centerline) -> None:
        if not line.closed:
            return
        left, right = (float(np.nan_to_num(w, posinf=6 * self._unit)) for w in line.widths_at(0.0))
        side = max(left + right, self._unit) / 18
        row, column = np.divmod(np.arange(3 * 18), 18)
        squares = (row - 1.5 + 1j * column)[:, None] + np.array([0, 1, 1 + 1j, 1j])
        heading = np.exp(1j * line.pose_at(0.0)[2])
        corners = _along(line, np.zeros(1)) + (squares * side - 1j * right) * heading
        self.layer.polygons(corners, np.array([palette.PAINT, palette.TYRE])[(row + column) % 2])

    def _walls(self) -> None:
        starts, ends = _ends(self._track.walls)
        width = 0.3 * self._unit
        self.layer.lines(starts + width * SUN, ends + width * SUN, palette.SHADOW, 1.3 * width)
        self.layer.lines(starts, ends, palette.BARRIER, width, pad=0.7)

    def _cones(self) -> None:
        centers, kinds = places(self._track.cones.reshape(-1, 2)), self._track.cone_colors
        colors = np.array([palette.CONES[kind] for kind in kinds]).reshape(-1, 4)
        radii = _CONE_RADIUS * np.array([1.4 if kind == "big_orange" else 1 for kind in kinds])
        self.layer.discs(centers + 0.7 * radii * SUN, radii, palette.SHADOW, 10, pad=1.5)
        self.layer.discs(centers, radii, colors, 12, pad=1.8)
        self.layer.polygons(centers[:, None] + 0.55 * radii[:, None] * circle(10), palette.PAINT)
        self.layer.discs(centers, 0.3 * radii, colors, 8, pad=0.3)


class _Edge:
    """Evenly spaced points along one boundary of the surface, with the asphalt on the left."""

    def __init__(self, ring: BaseGeometry, spacing: float, line: Centerline | None) -> None:
        outline = Centerline(shapely.get_coordinates(ring), closed=True).resampled(spacing)
        self.points = places(outline.points)
        self.inward = 1j * unit(np.roll(self.points, -2) - np.roll(self.points, 2))
        self.bend = np.zeros(len(self.points))  # half-width × curvature; positive on the outside
        if line is not None:
            s, d = line.project(outline.points)
            bend = _smoothed(-d * np.interp(s, line.s, line.curvature), 3)
            self.bend = np.where(np.abs(d) < 2 * np.maximum(*line.widths_at(s)), bend, 0.0)


def triangles(area: BaseGeometry) -> Array:
    """(n, 3) corners of the triangles that cover an area, without its holes."""
    try:
        pieces = shapely.get_parts(shapely.constrained_delaunay_triangles(area))
    except shapely.errors.GEOSException:  # it can fail to join holes that touch
        pieces = shapely.get_parts(shapely.delaunay_triangles(area.segmentize(area.length / 4e3)))
        pieces = pieces[
            shapely.contains_xy(area, shapely.get_coordinates(shapely.centroid(pieces)))
        ]
    return places(shapely.get_coordinates(pieces)).reshape(-1, 4)[:, :3]


def _ends(segments: Array) -> tuple[Array, Array]:
    ends = places(segments.reshape(-1, 2, 2))
    return ends[:, 0], ends[:, 1]


def _path(line: Centerline) -> Array:
    points = places(shapely.get_coordinates(shapely.LineString(line.points).simplify(0.02)))
    return np.append(points, points[:1]) if line.closed else points


def _along(line: Centerline, s: Array) -> Array:
    x, y, _ = line.pose_at(s)
    return x + 1j * y


def _strip(one: Array, other: Array) -> Array:
    """The quadrilaterals between two rings of points."""
    return np.column_stack([one, np.roll(one, -1), np.roll(other, -1), other])


def _smoothed(ring: Array, reach: int) -> Array:
    return np.convolve(np.pad(ring, reach, "wrap"), np.ones(2 * reach + 1), "valid") / (
        2 * reach + 1
    )


def _spread(ring: Array, reach: int) -> Array:
    return _smoothed(ring.astype(float), reach) > 0
