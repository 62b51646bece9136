"""`render`: the window, pictures, and what a program's callbacks draw."""

import logging
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from protocol.wire.codec import Array
from protocol.wire.messages import Marker
from simserver.envs.f1tenth import old_pyglet
from simserver.envs.f1tenth.options import DEFAULTS
from simserver.envs.f1tenth.simulator import Simulator

if TYPE_CHECKING:
    from simserver.envs.f1tenth.window import Window

log = logging.getLogger(__name__)

Color = tuple[int, int, int]

_PICTURE = (800, 800)  # pixels
_PICTURE_SPAN = 20.0  # m


class EnvRenderer:
    """It is given to each render callback. Points are in m, and sizes in pixels."""

    def __init__(self, sim: Simulator, callbacks_use_pyglet: bool) -> None:
        self.callbacks: list[Callable[[EnvRenderer], Any]] = []
        self._sim, self._callbacks_use_pyglet = sim, callbacks_use_pyglet
        self._markers: list[Marker] = []
        self._window: Window | None = None
        self._may_open = not DEFAULTS.headless

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_window": None}  # a copy cannot share the window's sockets

    def render_points(self, points: ArrayLike, color: Color = (0, 0, 255), size: float = 1) -> None:
        """Draw a dot at each row of x and y."""
        self._markers.append(Marker("points", _points(points), _color(color), 2.0 + 2.0 * size))

    def render_lines(self, points: ArrayLike, color: Color = (0, 0, 255), size: float = 1) -> None:
        """Draw a line through the rows of x and y."""
        self._markers.append(Marker("line", _points(points), _color(color), 1.0 + size))

    def render_closed_lines(
        self, points: ArrayLike, color: Color = (0, 0, 255), size: float = 1
    ) -> None:
        """Draw a line through the rows of x and y, and back to the first."""
        rows = _points(points)
        self.render_lines(np.vstack([rows, rows[:1]]), color, size)

    def show(self, real_time: bool) -> None:
        """Bring the window up to date. The first call opens it, if there is a display."""
        self._run_callbacks()
        if self._may_open:
            self._open()
        if self._window is not None and not self._window.show(self._markers, real_time):
            self._window.close()  # the user has closed it, and the run goes on
            self._window = None

    def picture(self) -> Array:
        """(height, width, 3) bytes: the track round the ego car, from above."""
        from simserver.tracks.drawing import draw_track

        self._run_callbacks()
        cars = [
            (
                car.motion.x,
                car.motion.y,
                car.motion.yaw,
                car.vehicle["length"],
                car.vehicle["width"],
            )
            for car in self._sim.agents
        ]
        view = (*cars[self._sim.ego_idx][:2], _PICTURE_SPAN)
        return np.array(draw_track(self._sim.world.track, _PICTURE, view, np.array(cars)))

    def close(self) -> None:
        """Close the window. The next `render` opens another."""
        if self._window is not None:
            self._window.close()
            self._window, self._may_open = None, True

    def _open(self) -> None:
        from simserver.envs.f1tenth.window import Window
        from simserver.launching.supervisor import has_display

        self._may_open = False
        if has_display():
            self._window = Window(self._sim.world, self._sim.agents[self._sim.ego_idx].name)
        else:
            log.info("there is no display, so the run has no window and does not wait for one")

    def _run_callbacks(self) -> None:
        self._markers = []
        for callback in self.callbacks[:]:
            try:
                callback(self)
            except Exception as error:
                wants_their_window = isinstance(error, AttributeError) and error.obj is self
                if not (self._callbacks_use_pyglet or wants_their_window):
                    raise
                # It needs f1tenth_gym's own window, so it would fail again at each frame.
                old_pyglet.warn_once(f"{type(error).__name__}: {error}")
                self.callbacks.remove(callback)


def _points(points: ArrayLike) -> Array:
    rows = np.array(points, float, ndmin=2)
    return rows[:, :2] if rows.size else np.empty((0, 2))


def _color(color: Color) -> Color:
    red, green, blue = (min(max(int(part), 0), 255) for part in color[:3])
    return red, green, blue
