"""A race: the start lights, the standings, and notices of penalties and of the flag."""

import math
from collections.abc import Sequence

import numpy as np

from clients.viewer import palette
from clients.viewer.font import shortened
from clients.viewer.frame import RIGHT, Layer, Rect
from clients.viewer.layers.hud import lap_time
from protocol.wire.messages import Event
from protocol.wire.race import RaceState, Standing

LIGHTS = 5
_LIGHT_PITCH, _LIGHT_RADIUS = 54.0, 20.0  # points
_GREEN_SHOWN, _EVENT_SHOWN = 1.5, 4.0  # simulated s
_MOST_NOTICES = 4
_ROW, _HEAD = 24.0, 52.0  # points
_MOST_ROWS = 12

_OFFENCES = {
    "wall": "hit a wall",
    "car": "caused a contact",
    "cone": "hit a cone",
    "off_track": "left the track",
    "wrong_way": "drove the wrong way",
    "recover": "recovered",
}
_ENDINGS = {
    "finish": ("finished", palette.GREEN),
    "dnf": ("is out", palette.RED),
    "disqualified": ("is disqualified", palette.RED),
}


def draw_lights(layer: Layer, middle: complex, race: RaceState, time: float) -> None:
    """Five red lights come on one by one during the countdown, and then all turn green."""
    if race.green_at is None or time >= race.green_at + _GREEN_SHOWN:
        return
    lit, color = LIGHTS, palette.GREEN
    if time < race.green_at:
        share_left = (race.green_at - time) / max(race.countdown, 1e-9)
        lit, color = min(math.floor(LIGHTS * (1 - share_left)) + 1, LIGHTS), palette.RED
    size = complex(LIGHTS * _LIGHT_PITCH + 16, _LIGHT_PITCH + 10)
    corner = middle - size / 2
    layer.box(Rect(corner.real, corner.imag, size.real, size.imag), radius=16)
    colors = np.array([color if light < lit else palette.INSET for light in range(LIGHTS)])
    places = middle + (np.arange(LIGHTS) - LIGHTS // 2) * _LIGHT_PITCH
    layer.discs(places, _LIGHT_RADIUS, colors, sides=32)


def race_notices(
    race: RaceState, events: Sequence[Event], time: float
) -> list[tuple[str, palette.Color]]:
    notices = []
    for event in events:
        if not 0 <= time - event.time < _EVENT_SHOWN:
            continue
        if event.kind == "penalty":
            offence = _OFFENCES.get(event.what or "", event.what)
            notices.append((f"{event.car} {offence}  ·  +{event.penalty:g} s", palette.AMBER))
        elif event.kind in _ENDINGS:
            words, color = _ENDINGS[event.kind]
            notices.append((f"{event.car} {words}", color))
    winners = [each for each in race.standings[:1] if each.status == "finished"]
    if race.phase == "waiting":
        notices.append(("The race has not started", palette.AMBER))
    elif race.phase == "finished" and winners:
        notices.append((f"{winners[0].car} wins  ·  {lap_time(winners[0].total)}", palette.GREEN))
    return notices[-_MOST_NOTICES:]


def draw_standings(
    layer: Layer, room: Rect, race: RaceState, chosen: str | None
) -> list[tuple[Rect, str]]:
    """Draw the leaders that fit, and the selected car. Return each row's rectangle and name."""
    most = min(int((room.height - _HEAD - 8) // _ROW), _MOST_ROWS)
    shown = race.standings[: max(most, 0)]
    if not shown:
        return []
    shown[-1] = next((each for each in race.standings[most:] if each.car == chosen), shown[-1])
    layer.box(room._replace(height=_HEAD + _ROW * len(shown) + 8))
    title = race.format.replace("_", " ").upper()
    layer.text(room.corner + 14 + 18j, title, 13, palette.TEXT)
    layer.text(room.corner + 236 + 18j, _progress(race), 13, palette.TEXT, RIGHT)
    layer.text(room.corner + 170 + 40j, "PENALTY", 10, palette.DIM, RIGHT)
    layer.text(room.corner + 236 + 40j, "RESULT", 10, palette.DIM, RIGHT)
    listed = []
    for index, standing in enumerate(shown):
        rect = Rect(room.left + 6, room.top + _HEAD + _ROW * index, room.width - 12, _ROW)
        left = complex(room.left, rect.middle.imag)
        if standing.car == chosen:
            layer.box(rect, palette.INSET, 6)
        layer.text(left + 27, str(standing.rank), 13, palette.DIM, RIGHT)
        layer.lines(left + 35 - 7j, left + 35 + 7j, palette.car_color(standing.car), 4)
        layer.text(left + 44, shortened(standing.car, 14, 88), 14, palette.TEXT)
        if standing.penalty:
            layer.text(left + 170, f"+{standing.penalty:g}", 13, palette.AMBER, RIGHT)
        text, color = _result(standing, race)
        layer.text(left + 236, text, 13, color, RIGHT)
        listed.append((rect, standing.car))
    return listed


def _progress(race: RaceState) -> str:
    if race.phase != "running":
        return {"waiting": "GRID", "countdown": "GRID", "finished": "FINISHED"}[race.phase]
    if race.chequered_flag:
        return "FLAG"
    return f"LAP {min(race.standings[0].laps + 1, race.laps)} / {race.laps}"


def _result(standing: Standing, race: RaceState) -> tuple[str, palette.Color]:
    if standing.status == "finished":
        return lap_time(standing.total), palette.GREEN
    if standing.status == "running":
        return f"lap {standing.laps + 1}" if race.phase == "running" else "", palette.TEXT
    return "DNF" if standing.status == "dnf" else "DSQ", palette.RED
