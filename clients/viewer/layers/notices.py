"""What the viewer tells its user: the status line, messages, the help and a replay's time bar."""

from collections.abc import Sequence

from clients.viewer import palette
from clients.viewer.data.model import Model
from clients.viewer.font import shortened, text_width
from clients.viewer.frame import CENTER, RIGHT, Layer, Rect
from clients.viewer.layers.hud import lap_time
from protocol.wire.messages import Playback

Notice = tuple[str, palette.Color]
KeyTable = Sequence[tuple[str, str]]  # keys, and what they do

TIME_BAR_HEIGHT = 34.0

_LAP_SHOWN = 4.0  # simulated s
_MAX_LAPS = 3


def world_notices(model: Model, time: float) -> list[Notice]:
    """Why the world is not advancing, if it is not, and which cars have just finished a lap."""
    notices: list[Notice] = []
    diagnostics, newest = model.diagnostics, model.timeline.newest
    if model.paused:
        notices.append(("Paused", palette.AMBER))
    elif diagnostics and newest and diagnostics.tick == newest.tick:
        if missing := diagnostics.waiting_for_cars:
            notices.append((f"Waiting for {missing} more car{'s' * (missing > 1)}", palette.AMBER))
        elif diagnostics.waiting_for and not diagnostics.real_time_factor:
            late = ", ".join(diagnostics.waiting_for[:4])
            notices.append((f"Lockstep is waiting for {late}", palette.AMBER))
    laps = [
        (f"{event.car}  ·  lap {event.lap}  ·  {lap_time(event.lap_time)}", palette.VIOLET)
        for event in model.events
        if event.lap_time is not None and 0 <= time - event.time < _LAP_SHOWN
    ]
    return notices + laps[-_MAX_LAPS:]


def status_line(model: Model, time: float) -> str:
    parts = [model.scenery.track.name if model.scenery else "", lap_time(time)[:-1]]
    if model.playback:
        parts.append("replay")
    elif settings := model.settings:
        if settings.lockstep:
            parts.append("lockstep")
        elif settings.speed != 1:
            parts.append("full speed" if settings.speed is None else f"{settings.speed:g}x")
    return "  ·  ".join(parts)


def draw_notices(
    layer: Layer, top: complex, room: float, notices: list[Notice], size: float
) -> None:
    """Notices centred under `top`, each on its own background."""
    for text, color in notices:
        lines = _wrapped(text, size, room - 28)
        width = max(text_width(line, size) for line in lines) + 28
        height = 1.4 * size * len(lines) + 10
        layer.box(Rect(top.real - width / 2, top.imag, width, height), radius=14)
        for index, line in enumerate(lines):
            layer.text(top + 1j * (5 + 1.4 * size * (index + 0.5)), line, size, color, CENTER)
        top += 1j * (height + 6)


def _wrapped(text: str, size: float, room: float) -> list[str]:
    lines: list[str] = []
    for word in text.split(" "):
        if lines and text_width(f"{lines[-1]} {word}", size) <= room:
            lines[-1] += " " + word
        else:
            lines.append(shortened(word, size, room))
    return lines[:4]


def draw_help(layer: Layer, size: complex, keys: KeyTable) -> None:
    rows = -(-len(keys) // 2)
    width, height = 760.0, 22.0 * rows + 66
    rect = Rect((size.real - width) / 2, (size.imag - height) / 2, width, height)
    layer.box(rect, palette.faded(palette.NIGHT, 0.96), 14)
    layer.text(rect.corner + width / 2 + 26j, "Keys", 18, palette.TEXT, CENTER)
    for index, (key, action) in enumerate(keys):
        column, row = divmod(index, rows)
        place = rect.corner + complex(128 + 370 * column, 60 + 22 * row)
        layer.text(place, key, 13, palette.AMBER, RIGHT)
        layer.text(place + 14, action, 13, palette.TEXT)


def draw_time_bar(layer: Layer, rect: Rect, playback: Playback, paused: bool) -> tuple[Rect, Rect]:
    """Return the rectangles of the pause button and of the bar."""
    layer.box(rect)
    button = rect._replace(width=44)
    hub = button.middle
    if paused:
        layer.polygons([hub + 8, hub - 5 + 8j, hub - 5 - 8j], palette.TEXT)
    else:
        layer.lines([hub - 4 - 7j, hub + 4 - 7j], [hub - 4 + 7j, hub + 4 + 7j], palette.TEXT, 4)
    bar = Rect(rect.left + 112, rect.top, max(rect.width - 186, 1), rect.height)
    groove = bar._replace(top=hub.imag - 3, height=6)
    played = bar.width * min(playback.position / max(playback.duration, 1e-9), 1)
    layer.box(groove, palette.INSET)
    layer.box(groove._replace(width=played), palette.CYAN)
    layer.discs(complex(bar.left + played, hub.imag), 7, palette.TEXT)
    before, after = complex(bar.left - 14, hub.imag), complex(bar.left + bar.width + 14, hub.imag)
    layer.text(before, lap_time(playback.position)[:-1], 13, palette.TEXT, RIGHT)
    layer.text(after, lap_time(playback.duration)[:-1], 13, palette.DIM)
    return button, bar
