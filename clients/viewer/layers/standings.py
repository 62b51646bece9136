"""The leaderboard and the minimap."""

import numpy as np

from clients.viewer import palette
from clients.viewer.data.roster import Cars
from clients.viewer.font import shortened
from clients.viewer.frame import RIGHT, Layer, Rect, View
from clients.viewer.layers.hud import KMH, lap_time
from clients.viewer.layers.static_scene import StaticScene

BOARD_WIDTH = 250.0
MINIMAP_SIZE = 250 + 160j

_ROW, _HEAD = 24.0, 32.0  # points
_MAX_ROWS = 10


def draw_board(
    layer: Layer, room: Rect, cars: Cars, chosen: int | None, racing: bool
) -> list[tuple[Rect, str]]:
    """Draw the leaders that fit, and the selected car. Return each row's rectangle and name."""
    most = min(int((room.height - _HEAD - 8) // _ROW), _MAX_ROWS)
    if most < 1 or not len(cars):
        return []
    ranking, state = cars.ranking, cars.state
    ranks = list(range(min(most, len(cars))))
    if chosen is not None and chosen not in ranking[:most]:
        ranks[-1] = int(np.flatnonzero(ranking == chosen)[0])
    layer.box(room._replace(height=_HEAD + _ROW * len(ranks) + 8))
    count = f"{len(cars):,} CAR" + "S" * (len(cars) > 1)
    layer.text(room.corner + 14 + 18j, count, 11, palette.DIM)
    layer.text(room.corner + 172 + 18j, "LAPS" if racing else "", 11, palette.DIM, RIGHT)
    layer.text(room.corner + 236 + 18j, "BEST" if racing else "KM/H", 11, palette.DIM, RIGHT)
    fastest = np.fmin.reduce(state.best_lap)
    indent = 14 + 8 * len(str(ranks[-1] + 1))
    listed = []
    for index, rank in enumerate(ranks):
        row = int(ranking[rank])
        rect = Rect(room.left + 6, room.top + _HEAD + _ROW * index, room.width - 12, _ROW)
        left, name = room.corner.real + 1j * rect.middle.imag, cars.info(row).name
        if row == chosen:
            layer.box(rect, palette.INSET, 6)
        layer.text(left + indent, str(rank + 1), 13, palette.DIM, RIGHT)
        layer.text(left + indent + 18, shortened(name, 14, 132 - indent), 14, palette.TEXT)
        if racing:
            best = state.best_lap[row]
            color = palette.VIOLET if best == fastest else palette.TEXT
            layer.text(left + 172, str(state.laps[row]), 13, palette.TEXT, RIGHT)
            layer.text(left + 236, lap_time(best), 13, color, RIGHT)
        else:
            speed = KMH * np.hypot(state.vx[row], state.vy[row])
            layer.text(left + 236, f"{speed:.0f}", 13, palette.TEXT, RIGHT)
        listed.append((rect, name))
    flags = room.left + indent + 9 + 1j * np.array([rect.middle.imag for rect, _ in listed])
    layer.lines(flags - 7j, flags + 7j, cars.bodies.colors[ranking[ranks]], 4)
    return listed


def draw_minimap(
    layer: Layer, rect: Rect, scenery: StaticScene, cars: Cars, chosen: int | None
) -> None:
    low, high = scenery.extent
    extent, size = high - low, complex(rect.width, rect.height)
    scale = 1 / max(extent.real / (rect.width - 32), extent.imag / (rect.height - 32), 1e-6)
    view = View(size, (low + high) / 2, scale)
    layer.box(rect)
    starts, ends = (view.to_screen(scenery.outline) + rect.corner).T
    width = 3.5 if scenery.track.closed else 1.5
    road = palette.rgba("#6b7686")
    layer.lines(starts, ends, road, width)
    layer.discs(starts, width / 2, road, 6)
    if scenery.track.closed:
        start = view.spot(complex(*scenery.track.start[:2])) + rect.corner
        across = 6j * np.exp(-1j * scenery.track.start[2])
        layer.lines(start - across, start + across, palette.TEXT, 2)
    dots = view.to_screen(cars.places)
    shown = view.shows(dots, -4)
    radius, sides = (4.0, 12) if len(cars) < 50 else (2.0, 4)
    layer.discs(dots[shown] + rect.corner, radius, cars.bodies.colors[shown], sides)
    if chosen is not None and shown[chosen]:
        layer.discs(dots[chosen] + rect.corner, 6.5, palette.TEXT)
        layer.discs(dots[chosen] + rect.corner, 4.5, cars.color(chosen))
