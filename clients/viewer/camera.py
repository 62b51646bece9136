"""The camera: which part of the world is on the screen."""

import cmath
import math
from typing import Literal

import numpy as np

from clients.viewer.data.roster import Cars, SelectedCar
from clients.viewer.frame import Rect, View
from clients.viewer.layers.static_scene import StaticScene, bounds

Mode = Literal["follow", "chase", "track", "free"]
CYCLE: tuple[Mode, ...] = ("follow", "chase", "track")

_SPAN = 12.0  # car lengths from the top of the screen to the bottom, at rest
_LOOK_AHEAD = 0.35  # s
_EASING = 0.3  # s; the time constant of the camera's movement
_SCALES = (1e-4, 5e3)  # points per metre


class Camera:
    """`follow` keeps north up, `chase` keeps the car's nose up, and `track` shows everything."""

    def __init__(self, mode: Mode = "follow", zoom: float = 1.0, at: complex | None = None) -> None:
        self.mode, self.zoom = mode, zoom
        self._at = at  # a fixed position to look at, until a mode is chosen
        self.view = View(1 + 1j)
        self._target: object = None  # what the view followed in the last frame
        self._offset = 0j  # from that target to the centre

    @property
    def is_following(self) -> bool:
        return self.mode in ("follow", "chase") and self._at is None

    def set_mode(self, mode: Mode) -> None:
        self.mode, self.zoom, self._at = mode, 1.0, None

    def cycle(self) -> None:
        following = CYCLE.index(self.mode) + 1 if self.mode in CYCLE else 0
        self.set_mode(CYCLE[following % len(CYCLE)])

    def pan(self, shift: complex) -> None:
        """Move the picture by `shift` points, and stop following the car."""
        view, self.mode = self.view, "free"
        self.view = View(view.size, view.to_world(view.size / 2 - shift), view.scale, view.turn)

    def zoom_by(self, factor: float, about: complex | None = None) -> None:
        """Zoom in on the followed car, or else on the screen position `about`."""
        view = self.view
        factor = float(np.clip(view.scale * factor, *_SCALES)) / view.scale
        if self.is_following and self._target != "track":
            self.zoom = float(np.clip(self.zoom * factor, 1e-3, 1e2))
            return
        pivot = view.center if about is None else view.to_world(about)
        center = pivot + (view.center - pivot) / factor
        self.mode, self.view = "free", View(view.size, center, view.scale * factor, view.turn)

    def update(
        self,
        size: complex,
        scenery: StaticScene,
        cars: Cars,
        selected: SelectedCar | None,
        span: float | None,
        free_areas: list[Rect],
        elapsed: float,
    ) -> View:
        """Move smoothly towards the target view.

        `span` is the size of a close-up, in car lengths. A view of the whole track uses the one
        of `free_areas` in which the track is largest.
        """
        view = self.view
        if self.mode == "free":
            self._target, self.view = "free", View(size, view.center, view.scale, view.turn)
            return self.view
        target: object
        offset, turn = 0j, 0.0
        if self._at is not None:
            target, anchor = "place", self._at
            scale = min(size.real, size.imag) / (_SPAN * scenery.car_length)
        elif selected is None or self.mode == "track":
            target, (anchor, scale) = "track", _whole(size, scenery, cars, free_areas)
        else:
            target, anchor = selected.info.id, selected.place
            offset, scale = self._around(size, selected, span)
            turn = selected.yaw - math.pi / 2 if self.mode == "chase" else 0.0
        scale = float(np.clip(scale * self.zoom, *_SCALES))
        share = 1 - math.exp(-elapsed / _EASING)
        if target != self._target:
            self._offset = view.center - anchor
            near = abs(self._offset) < 2 * max(view.reach, abs(size) / scale)
            share = share if near and self._target is not None else 1.0
        self._target = target
        self._offset += (offset - self._offset) * share
        self.view = View(
            size,
            anchor + self._offset,
            view.scale * (scale / view.scale) ** share,
            view.turn + math.remainder(turn - view.turn, math.tau) * share,
        )
        return self.view

    def forget(self) -> None:
        """Reset the view, because the viewer has connected to a different world."""
        self._target = None
        if self.mode == "free":
            self.set_mode("follow")

    def _around(
        self, size: complex, selected: SelectedCar, span: float | None
    ) -> tuple[complex, float]:
        length, speed = float(selected.params["length"]), abs(selected.velocity)
        shorter = min(size.real, size.imag)
        if span is not None:
            return 0j, shorter / (span * length)
        metres = _SPAN * length + 0.5 * speed
        ahead = _LOOK_AHEAD * selected.velocity + (0.15 * metres if self.mode == "chase" else 0)
        ahead = cmath.rect(min(abs(ahead), 0.25 * metres / self.zoom), cmath.phase(ahead))
        return selected.to_world(ahead) - selected.place, shorter / metres


def _whole(
    size: complex, scenery: StaticScene, cars: Cars, free_areas: list[Rect]
) -> tuple[complex, float]:
    """The centre and scale that show the whole track. On an open plane they include the cars."""
    things = scenery.extent
    if scenery.track.centerline is None and not len(scenery.track.walls):
        things = np.concatenate([things, cars.places])
    low, high = bounds(things) if len(things) else [complex(*scenery.track.start[:2])] * 2
    extent, margin = high - low, 5 * scenery.car_length
    wide, tall = max(extent.real + margin, 2 * margin), extent.imag + margin
    scale, rect = max(
        (0.92 * min(each.width / wide, each.height / tall), each) for each in free_areas
    )
    return complex(low + high) / 2 - (rect.middle - size / 2).conjugate() / scale, scale
