"""Builds a frame from the viewer's model of the world."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from clients.viewer import palette
from clients.viewer.camera import Camera
from clients.viewer.data.history import History
from clients.viewer.data.model import Model
from clients.viewer.data.roster import Cars, SelectedCar
from clients.viewer.frame import Frame, Layer, Rect, View
from clients.viewer.layers import forces, hud, marks, notices, race, standings, turning
from clients.viewer.layers.static_scene import StaticScene
from clients.viewer.overlays import DEFAULT_OVERLAYS

_MARGIN = 14.0  # points around and between panels
_LIGHTS_AT = 0.27  # of the screen's height, from the top
_ONE_COLUMN, _TWO_COLUMNS = 420.0, 840.0  # the widths in points that panels need


@dataclass
class Targets:
    """What can be clicked in the last frame."""

    cars: Cars | None = None
    rows: list[tuple[Rect, str]] = field(default_factory=list)  # of the leaderboard
    button: Rect | None = None  # of a replay
    time_bar: Rect | None = None


def density_for(pixels: tuple[int, int], screen_scale: float = 1.0) -> float:
    """Pixels per point. Panels grow with the picture, and never get too small to read."""
    return max(min(pixels[0] / 1280, pixels[1] / 720), 0.7 * screen_scale)


class Scene:
    def __init__(
        self, camera: Camera, wanted: str | None = None, shown: Iterable[str] = DEFAULT_OVERLAYS
    ) -> None:
        self.camera = camera
        self.wanted = wanted  # the name of the car to follow
        self.shown = set(shown)
        self.time_bar = False
        self.hint = ""
        self.help: notices.KeyTable = ()
        self.messages: list[notices.Notice] = []
        self.targets = Targets()
        self.history = History()
        self._model: Model | None = None

    def frame(
        self,
        model: Model,
        time: float,
        pixels: tuple[int, int],
        density: float,
        elapsed: float = math.inf,
    ) -> Frame:
        """The picture at a simulated time. `elapsed` is the seconds since the last frame."""
        size = complex(*pixels) / density
        scenery, markings, state = model.scenery, model.markings, model.timeline.at(time)
        self.targets = Targets()
        if scenery is None or markings is None or state is None:
            frame = Frame(pixels, density, View(size), palette.NIGHT)
            notices.draw_notices(frame.new_layer(), size / 2 - 24j, size.real, self.messages, 20)
        else:
            if model is not self._model:
                self._model, self.history = model, History()
                self.camera.forget()
            cars = self.targets.cars = Cars(state, model.roster)
            selected = self._selected(model, cars)
            free_areas = self._free_areas(size, selected)
            view = self.camera.update(
                size, scenery, cars, selected, self._close_up(), free_areas, elapsed
            )
            self.history.record(cars, selected, view.center)
            frame = Frame(pixels, density, view, scenery.ground.background)
            frame.ground = scenery.ground.layer, markings.layer, scenery.obstacles
            scenery.draw_backdrop(frame.backdrop, view)
            self._world(frame, model, cars, selected)
            self._panels(frame.new_layer(), size, model, scenery, cars, selected)
            self._notices(frame.new_layer(), size, model, state.time)
        if self.help:
            notices.draw_help(frame.new_layer(), size, self.help)
        return frame

    def car_at(self, place: complex) -> str | None:
        """The car, or row of the leaderboard, at a place on the screen."""
        cars, view = self.targets.cars, self.camera.view
        for rect, name in self.targets.rows:
            if rect.contains(place):
                return name
        if cars is None or not len(cars):
            return None
        distances = np.abs(view.to_screen(cars.places) - place)
        row = int(distances.argmin())
        hit = distances[row] < max(0.6 * cars.bodies.length[row] * view.scale, 18)
        return cars.info(row).name if hit else None

    def _selected(self, model: Model, cars: Cars) -> SelectedCar | None:
        name = model.selected_name(self.wanted)
        row = cars.row_of(name)
        return None if row is None else cars.one(row, model.telemetry.get(name or ""))

    def _close_up(self) -> float | None:
        if "turning" in self.shown:
            return turning.SPAN
        return forces.SPAN if "forces" in self.shown else None

    def _free_areas(self, size: complex, selected: SelectedCar | None) -> list[Rect]:
        """The parts of the screen that the large panels leave free."""
        if selected is None or "hud" not in self.shown or size.real <= _TWO_COLUMNS:
            return [Rect(0, 0, size.real, size.imag)]
        side = standings.BOARD_WIDTH + _MARGIN
        corner = hud.HUD_SIZE + _MARGIN * (1 + 1j)
        return [
            Rect(corner.real, 0, size.real - corner.real, size.imag),
            Rect(side, _MARGIN, size.real - side, max(size.imag - corner.imag - _MARGIN, 1)),
        ]

    def _world(self, frame: Frame, model: Model, cars: Cars, selected: SelectedCar | None) -> None:
        view, shown, time = frame.view, self.shown, cars.state.time
        below, above = frame.new_layer(), frame.new_layer()
        if "skids" in shown:
            marks.skids(below, view, self.history, time)
        if "trails" in shown:
            marks.trails(below, view, cars, self.history)
        if "scan" in shown and selected is not None:
            self._scan(below, view, model, selected.info.name)
        if "markers" in shown:
            marks.markers(below, view, cars, [m for each in model.markers.values() for m in each])
        marks.cars_in_view(below, view, cars)
        marks.contacts(below, view, model.events, time)
        if selected is not None and self._close_up() is not None:
            marks.chassis(above, view, cars, selected.row)
        if selected is not None and "turning" in shown:
            turning.draw(above, view, selected)
        if selected is not None and "forces" in shown:
            forces.draw_on_car(above, view, selected)
        if "names" in shown and (selected is None or self._close_up() is None):
            marks.names(above, view, cars, selected.row if selected else None)

    def _scan(self, layer: Layer, view: View, model: Model, name: str) -> None:
        sample = model.scans.get(name)
        state = None if sample is None else model.timeline.at(sample.time)
        if sample is not None and state is not None and abs(state.time - sample.time) < 1:
            then = Cars(state, model.roster)
            if (row := then.row_of(name)) is not None:
                marks.scan(layer, view, sample, then.one(row, None))

    def _panels(
        self,
        layer: Layer,
        size: complex,
        model: Model,
        scenery: StaticScene,
        cars: Cars,
        selected: SelectedCar | None,
    ) -> None:
        shown, chosen = self.shown, selected.row if selected else None
        bottom = size.imag - _MARGIN
        if self.time_bar and (playback := model.playback):
            bottom -= notices.TIME_BAR_HEIGHT
            rect = Rect(_MARGIN, bottom, size.real - 2 * _MARGIN, notices.TIME_BAR_HEIGHT)
            button, bar = notices.draw_time_bar(layer, rect, playback, model.paused)
            self.targets.button, self.targets.time_bar = button, bar
            bottom -= _MARGIN
        left = _Column(_MARGIN, 0.0, bottom if size.real > _ONE_COLUMN else 0.0)
        right = _Column(size.real - _MARGIN, 1.0, bottom if size.real > _TWO_COLUMNS else 0.0)
        if selected and "hud" in shown and (place := left.from_bottom(hud.HUD_SIZE)):
            hud.draw_hud(layer, place, cars, selected)
        if "board" in shown and size.real > _TWO_COLUMNS:
            room = Rect(_MARGIN, _MARGIN, standings.BOARD_WIDTH, left.room)
            if model.race:
                name = selected.info.name if selected else None
                self.targets.rows = race.draw_standings(layer, room, model.race, name)
            else:
                is_lap = scenery.track.closed
                self.targets.rows = standings.draw_board(layer, room, cars, chosen, is_lap)
        if selected and "forces" in shown and (place := right.from_bottom(forces.PANEL_SIZE)):
            forces.draw_panel(layer, place, selected)
        following = selected is not None and self.camera.mode != "track"
        mapped = following and "minimap" in shown and len(scenery.outline)
        if mapped and (place := right.from_top(standings.MINIMAP_SIZE)):
            standings.draw_minimap(layer, place, scenery, cars, chosen)
        graphed = following and "graphs" in shown and len(self.history.readings) > 1
        if graphed and (place := right.from_bottom(hud.GRAPHS_SIZE)):
            hud.draw_graphs(layer, place, self.history)

    def _notices(self, layer: Layer, size: complex, model: Model, time: float) -> None:
        top = complex(size.real / 2, _MARGIN)
        beside = standings.BOARD_WIDTH + _MARGIN if size.real > _TWO_COLUMNS else 0.0
        room = size.real - 2 * (beside + _MARGIN)
        listed = self.messages
        if "hud" in self.shown:
            status = notices.status_line(model, time) + (f"  ·  {self.hint}" if self.hint else "")
            listed = [(status, palette.DIM), *listed, *notices.world_notices(model, time)]
            if model.race:
                listed += race.race_notices(model.race, model.events, time)
                middle = complex(size.real / 2, _LIGHTS_AT * size.imag)
                race.draw_lights(layer, middle, model.race, time)
        notices.draw_notices(layer, top, room, listed, 14)


class _Column:
    """Lays out panels along one side of the screen, while there is room."""

    def __init__(self, edge: float, align: float, bottom: float) -> None:
        self._edge, self._align = edge, align
        self._top, self._bottom = _MARGIN, bottom

    @property
    def room(self) -> float:
        return self._bottom - self._top

    def from_top(self, size: complex) -> Rect | None:
        if size.imag > self.room:
            return None
        self._top += size.imag + _MARGIN
        return self._rect(self._top - size.imag - _MARGIN, size)

    def from_bottom(self, size: complex) -> Rect | None:
        if size.imag > self.room:
            return None
        self._bottom -= size.imag + _MARGIN
        return self._rect(self._bottom + _MARGIN, size)

    def _rect(self, top: float, size: complex) -> Rect:
        return Rect(self._edge - self._align * size.real, top, size.real, size.imag)
