"""Driving in a terminal: the world in coloured half blocks, and the instruments as text."""

import itertools
import time
from functools import lru_cache

import numpy as np
from PIL import Image
from rich.color import Color
from rich.console import Console, Group
from rich.segment import Segment, Segments
from rich.style import Style
from rich.text import Text

from clients.driver.controls import DriverControls
from clients.driver.inputs import CONTROL_OF_KEY
from clients.driver.keyboard import key_names, raw_keys, tap
from clients.viewer.layers.hud import KMH, gear_name, lap_time
from clients.viewer.layers.notices import world_notices
from clients.viewer.painters.image import PillowPainter

_KEYS = "arrows/WASD drive · Space handbrake · E/Q/Z gears · R recover · C camera · Esc quit"
_OTHER_KEYS = ("R", "E", "Q", "Z", "C", "P", "PLUS", "MINUS")
_PERIOD = 0.1  # s between pictures
_MAX_SIZE = (120, 40)  # columns and rows of the picture, small enough for a slow connection
_TEXT_ROWS = 3
_DENSITY = 0.25  # pixels per point
_SHADES = 0b11110000  # with fewer colours, more neighbours match and there is less to send


def drive_in_terminal(controls: DriverControls) -> None:
    console, painter = Console(), PillowPainter()
    controls.scene.shown &= {"skids", "trails"}
    controls.scene.camera.zoom *= 1.6
    with raw_keys() as read, console.screen() as screen:
        due = time.perf_counter()
        while controls.is_running():
            typed = read(max(due - time.perf_counter(), 0))
            if typed.endswith(("\x1b", "\x1b[")):  # an arrow key's code can arrive in two parts
                typed += read(_PERIOD)
            for key in key_names(typed):
                if key == "ESCAPE":
                    return
                if key in CONTROL_OF_KEY:
                    tap(controls.session.inputs, key)
                elif key in _OTHER_KEYS:
                    controls.press(key)
            if time.perf_counter() >= due:
                columns = min(max(console.width, 1), _MAX_SIZE[0])
                rows = min(max(console.height - _TEXT_ROWS, 1), _MAX_SIZE[1])
                frame = controls.frame((columns, 2 * rows), _DENSITY)
                del frame.layers[1:]  # the terminal prints the text itself
                if not frame.ground:
                    frame.layers.clear()
                lines = [Text(line, no_wrap=True) for line in (*_status(controls), _KEYS)]
                picture = _half_blocks(painter.paint(frame), console)
                screen.update(Group(*lines, picture))
                due = time.perf_counter() + _PERIOD


def _status(controls: DriverControls) -> tuple[str, str]:
    model, cars, name = (
        controls.connection.model,
        controls.scene.targets.cars,
        controls.session.car_name,
    )
    notices = controls.messages() + (world_notices(model, cars.state.time) if cars else [])
    news = " · ".join(text for text, _ in notices)
    if cars is None or (row := cars.row_of(name)) is None:
        return "", news
    car, state = cars.one(row, model.telemetry.get(name or "")), cars.state
    parts = [
        f"{name} {abs(car.velocity) * KMH:3.0f} km/h",
        f"gear {gear}" if (gear := gear_name(car.reading("gear"))) else "",
        f"steer {np.degrees(car.steer):+3.0f}°",
        f"lap {state.laps[row] + 1} {lap_time(state.time - state.lap_start[row])}",
        f"best {lap_time(state.best_lap[row])}",
    ]
    return " · ".join(filter(None, parts)), news


def _half_blocks(image: Image.Image, console: Console) -> Segments:
    """Each character is two pixels, one above the other."""
    pixels = (np.asarray(image) & _SHADES).astype(int) + 8
    codes = pixels @ [1 << 16, 1 << 8, 1]
    block = "▀" if console.encoding.startswith("utf") else " "
    segments = []
    for upper, lower in zip(codes[::2].tolist(), codes[1::2].tolist(), strict=True):
        for pair, run in itertools.groupby(zip(upper, lower, strict=True)):
            character = " " if pair[0] == pair[1] else block
            segments.append(Segment(character * len(list(run)), _style(*pair)))
        segments.append(Segment.line())
    return Segments(segments)


@lru_cache(maxsize=4096)
def _style(upper: int, lower: int) -> Style:
    return Style.from_color(Color.parse(f"#{upper:06x}"), Color.parse(f"#{lower:06x}"))
