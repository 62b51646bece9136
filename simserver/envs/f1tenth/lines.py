"""The centre lines and race lines of f1tenth_gym's v1.0.0."""

import math
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from protocol.files.tables import Table
from protocol.files.track_table import read_track_text
from protocol.geometry.centerline import Centerline
from protocol.wire.codec import Array
from protocol.wire.limits import Limits
from simserver.envs.f1tenth.maps import MapName
from simserver.tracks.files import read_line

_SPACING = 0.1  # m between the points of a resampled line
_RACELINE_COLUMNS = ("s_m", "x_m", "y_m", "psi_rad", "kappa_radpm", "vx_mps", "ax_mps2")
_NEWTON_STEPS = 4


class CubicSpline2D:
    """A closed curve through points. `s` is the distance in m along the chords between them."""

    def __init__(self, x: ArrayLike, y: ArrayLike) -> None:
        from scipy.interpolate import CubicSpline  # it is slow to import

        self._chords = Centerline(np.column_stack([x, y]), closed=True)
        self.points = np.vstack([self._chords.points, self._chords.points[0]])
        self.s = np.append(self._chords.s, self._chords.length)
        self.ds = np.diff(self.s)
        self.spline = CubicSpline(self.s, self.points, bc_type="periodic")

    def calc_position(self, s: ArrayLike) -> Array:
        """x and y, in m."""
        return np.asarray(self.spline(np.asarray(s, float))).T

    def calc_yaw(self, s: ArrayLike) -> Any:
        """The heading, in rad from 0 to 2π."""
        dx, dy = self.spline(np.asarray(s, float), 1).T
        return np.arctan2(dy, dx) % math.tau

    def calc_curvature(self, s: ArrayLike) -> Any:
        """In 1/m, and positive to the left."""
        (dx, dy), (ddx, ddy) = (self.spline(np.asarray(s, float), order).T for order in (1, 2))
        return (dx * ddy - dy * ddx) / np.hypot(dx, dy) ** 3

    def calc_arclength(self, x: float, y: float, s_guess: float = 0.0) -> tuple[float, float]:
        """`s` of the nearest point, and the distance to it in m. The whole curve is searched."""
        place = np.array([x, y], float)
        s = float(self._chords.project(place)[0])
        for _ in range(_NEWTON_STEPS):  # from the nearest chord to the curve itself
            tangent = self.spline(s, 1)
            step = (place - self.spline(s)) @ tangent / (tangent @ tangent)
            s += float(np.clip(step, -self.ds.max(), self.ds.max()))
        return s % self._chords.length, float(np.hypot(*(place - self.spline(s))))

    calc_arclength_inaccurate = calc_arclength

    def pose_at(self, s: float, left: float) -> tuple[float, float, float]:
        """x, y and yaw at `left` m to the left of the curve."""
        (x, y), yaw = self.calc_position(s), float(self.calc_yaw(s))
        return x - left * math.sin(yaw), y + left * math.cos(yaw), yaw


class Raceline:
    """For each point: `ss`, `xs`, `ys` (m), `yaws` (rad), `ks` (1/m), `vxs` (m/s), `axs` (m/s²)."""

    def __init__(
        self,
        xs: Array,
        ys: Array,
        velxs: Array,
        ss: Array | None = None,
        psis: Array | None = None,
        kappas: Array | None = None,
        accxs: Array | None = None,
        spline: CubicSpline2D | None = None,
    ) -> None:
        self.n, self.xs, self.ys, self.vxs = len(xs), xs, ys, velxs
        self.ss, self.yaws, self.ks, self.axs = ss, psis, kappas, accxs
        self.length = float(np.hypot(np.diff(xs), np.diff(ys)).sum(dtype=float))
        if spline is not None:
            self.spline = spline

    @cached_property
    def spline(self) -> CubicSpline2D:
        """A smooth curve through the points."""
        return CubicSpline2D(self.xs, self.ys)

    @staticmethod
    def through(x: ArrayLike, y: ArrayLike, speeds: ArrayLike = 1.0) -> "Raceline":
        """A closed line through these points, resampled every 0.1 m.

        Each new point has the speed of the nearest given one.
        """
        from scipy.spatial import KDTree  # it is slow to import

        spline = CubicSpline2D(x, y)
        s = np.arange(0, spline.s[-1], _SPACING)
        places = spline.calc_position(s)
        nearest = KDTree(np.column_stack([x, y])).query(places.T)[1]
        speed = np.broadcast_to(speeds, np.shape(x))[nearest]
        shape = spline.calc_yaw(s), spline.calc_curvature(s)
        columns = np.array([*places, speed, s, *shape, 0 * s], np.float32)
        xs, ys, vxs, ss, yaws, ks, axs = columns
        return Raceline(xs, ys, vxs, ss, yaws, ks, axs, spline)

    @staticmethod
    def from_centerline_file(
        filepath: MapName, delimiter: str = ",", fixed_speed: float = 1.0
    ) -> "Raceline":
        """A line at `fixed_speed` m/s from a table of x and y. The delimiter is found."""
        x, y = read_line(Path(filepath), Limits())[0].points.T
        return Raceline.through(x, y, fixed_speed)

    @staticmethod
    def from_raceline_file(filepath: MapName, delimiter: str = ";") -> "Raceline":
        """A race line as f1tenth_racetracks saves it. The delimiter is found."""
        path, limits = Path(filepath), Limits()
        spellings = {name: name for name in _RACELINE_COLUMNS}
        text = read_track_text(path, limits)
        table = Table(path, text, spellings, limits.track_points, [("x_m", "y_m")])
        if not table.columns and len(table.usual_row()) == len(_RACELINE_COLUMNS):
            table.assume(_RACELINE_COLUMNS)
        if missing := [name for name in _RACELINE_COLUMNS if name not in table.columns]:
            raise table.error(f"a race line needs the columns {', '.join(missing)}")
        columns = np.ascontiguousarray(table.numbers(*_RACELINE_COLUMNS)[0].T, np.float32)
        ss, xs, ys, yaws, ks, vxs, axs = columns
        if len(np.unique(xs + 1j * ys)) < 3:
            raise table.error("a race line needs at least three different points")
        return Raceline(xs, ys, vxs, ss, yaws, ks, axs)

    def render_waypoints(self, e: Any) -> None:
        """A render callback that draws this line."""
        e.render_closed_lines(np.column_stack([self.xs, self.ys]), color=(0, 128, 0), size=1)
