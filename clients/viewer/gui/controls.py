"""Key and mouse bindings. Keys have pyglet's names, but nothing here needs a window."""

import math
import time
from collections.abc import Callable

from clients.viewer import palette
from clients.viewer.data.connection import Connection
from clients.viewer.frame import Frame
from clients.viewer.layers.notices import KeyTable, Notice
from clients.viewer.overlays import OVERLAYS
from clients.viewer.scene import Scene

SHARED_KEYS: KeyTable = (
    ("C", "camera: follow, chase, whole track"),
    ("+, -, wheel", "zoom"),
    ("drag", "pan, with a free camera"),
    ("P", "pause or resume"),
    (".", "advance one tick"),
    ("[  ]", "half or twice the speed"),
    *((overlay.key, overlay.summary) for overlay in OVERLAYS.values()),
    ("F11", "full screen"),
    ("H", "this help"),
    ("Esc", "quit"),
)
_PANS = {"LEFT": 1, "RIGHT": -1, "UP": 1j, "DOWN": -1j}
_PAN_SPEED = 700.0  # points per second
_ZOOM_STEP = 1.25
_SKIP = 5.0  # s of a replay


class Controls:
    """The viewer's controls. `DriverControls` extends them."""

    title = "car-simserver: view"
    keys: KeyTable = (
        ("Tab, Shift+Tab", "next or previous car"),
        ("click", "choose a car"),
        ("arrows", "pan"),
        ("Space", "pause or resume"),
        ("PgUp, PgDn", "5 s back or forward in a replay"),
        ("Home", "to the start of a replay"),
        *SHARED_KEYS,
    )

    def __init__(self, connection: Connection, scene: Scene) -> None:
        self.connection, self.scene = connection, scene
        scene.time_bar, scene.hint = True, "H for help"
        self._panning: set[str] = set()
        self._scrubbing = False
        self._drawn = -math.inf
        self.actions: dict[str, Callable[[], None]] = {
            "C": scene.camera.cycle,
            "TAB": lambda: self._next_car(1),
            "SHIFT+TAB": lambda: self._next_car(-1),
            "PERIOD": lambda: connection.request("resume", ticks=1),
            "BRACKETLEFT": lambda: self._change_speed(0.5),
            "BRACKETRIGHT": lambda: self._change_speed(2.0),
            "PAGEUP": lambda: self._skip(-_SKIP),
            "PAGEDOWN": lambda: self._skip(_SKIP),
            "HOME": lambda: self._skip(-math.inf),
            **dict.fromkeys(("P", "SPACE"), self._toggle_pause),
            **dict.fromkeys(("H", "F1", "QUESTION"), self._toggle_help),
            **dict.fromkeys(("PLUS", "EQUAL", "NUM_ADD"), lambda: self.scroll(1)),
            **dict.fromkeys(("MINUS", "NUM_SUBTRACT"), lambda: self.scroll(-1)),
        }

    def is_running(self) -> bool:
        return self.connection.is_working()

    def messages(self) -> list[Notice]:
        connection, wanted = self.connection, self.scene.wanted
        absent = wanted and not connection.problem and wanted not in connection.model.roster.by_name
        listed = (
            (connection.problem, palette.AMBER),
            (connection.refusal, palette.RED),
            (f"There is no car named {wanted}" if absent else "", palette.DIM),
        )
        return [(text, color) for text, color in listed if text]

    def frame(self, pixels: tuple[int, int], density: float) -> Frame:
        scene, model, now = self.scene, self.connection.model, time.perf_counter()
        elapsed, self._drawn = now - self._drawn, now
        if self._panning:
            scene.camera.pan(
                sum(_PANS[key] for key in self._panning) * _PAN_SPEED * min(elapsed, 0.1)
            )
        self.connection.wanted, scene.messages = scene.wanted, self.messages()
        return scene.frame(model, model.timeline.clock(now, model.paused), pixels, density, elapsed)

    def press(self, key: str) -> None:
        if key in _PANS:
            self._panning.add(key)
        elif key in self.actions:
            self.actions[key]()
        self.scene.shown ^= {name for name, overlay in OVERLAYS.items() if overlay.key == key}

    def release(self, key: str) -> None:
        self._panning.discard(key)

    def release_all(self) -> None:
        self._panning.clear()

    def scroll(self, clicks: float, place: complex | None = None) -> None:
        self.scene.camera.zoom_by(_ZOOM_STEP ** max(min(clicks, 10), -10), place)

    def click(self, place: complex) -> None:
        targets = self.scene.targets
        self._scrubbing = targets.time_bar is not None and targets.time_bar.contains(place)
        if self._scrubbing:
            self.drag(place, 0j)
        elif targets.button is not None and targets.button.contains(place):
            self._toggle_pause()
        elif name := self.scene.car_at(place):
            self.choose(name)

    def drag(self, place: complex, shift: complex) -> None:
        bar, playback = self.scene.targets.time_bar, self.connection.model.playback
        if not self._scrubbing:
            self.scene.camera.pan(shift)
        elif bar is not None and playback is not None:
            self._seek(playback.duration * (place.real - bar.left) / bar.width, playback.duration)

    def choose(self, name: str) -> None:
        self.scene.wanted = name
        if not self.scene.camera.is_following:
            self.scene.camera.set_mode("follow")

    def _next_car(self, step: int) -> None:
        model = self.connection.model
        names, present = list(model.roster.by_name), model.selected_name(self.scene.wanted)
        if present in names:
            self.choose(names[(names.index(present) + step) % len(names)])

    def _toggle_help(self) -> None:
        self.scene.help = () if self.scene.help else self.keys

    def _toggle_pause(self) -> None:
        self.connection.request("resume" if self.connection.model.paused else "pause")

    def _change_speed(self, factor: float) -> None:
        model = self.connection.model
        if pace := model.playback or model.settings:  # a replay's settings are the recorded ones
            speed = pace.speed * factor if pace.speed else 1.0
            self.connection.request("set_speed", factor=min(max(speed, 1 / 64), 64))

    def _skip(self, seconds: float) -> None:
        if playback := self.connection.model.playback:
            self._seek(playback.position + seconds, playback.duration)

    def _seek(self, position: float, duration: float) -> None:
        self.connection.request("seek", time=min(max(position, 0.0), duration))
