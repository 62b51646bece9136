"""The selected car's instruments and graphs."""

import math

import numpy as np

from clients.viewer import palette
from clients.viewer.data.history import GRAPH_SECONDS, History, Reading
from clients.viewer.data.roster import Cars, SelectedCar
from clients.viewer.font import shortened
from clients.viewer.frame import CENTER, RIGHT, Layer, Rect
from protocol.constants import GRAVITY

HUD_SIZE = 372 + 150j
GRAPHS_SIZE = 250 + 178j
KMH = 3.6  # km/h per m/s

_DIAL_START, _DIAL_SWEEP = 0.75 * math.pi, 1.5 * math.pi


def lap_time(seconds: float) -> str:
    if not math.isfinite(seconds):
        return "-"
    minutes, hundredths = divmod(round(max(seconds, 0) * 100), 6000)
    return f"{minutes}:{hundredths / 100:05.2f}"


def gear_name(gear: float | None) -> str:
    return "" if gear is None else {-1: "R", 0: "N"}.get(int(gear), f"{gear:.0f}")


def _rounded(value: float, decimals: int) -> float:
    """Adding 0.0 turns -0.0 into 0.0, so that the sign of a zero does not flicker."""
    return round(value, decimals) + 0.0


def draw_hud(layer: Layer, rect: Rect, cars: Cars, car: SelectedCar) -> None:
    layer.box(rect)
    _dial(layer, rect.corner + 78 + 78j, car)
    _controls(layer, rect.corner + 156 + 20j, car)
    left, right = rect.corner + 228, rect.corner + rect.width - 16
    layer.discs(left + 5 + 24j, 5, cars.color(car.row))
    layer.text(left + 16 + 24j, shortened(car.info.name, 16, 112), 16, palette.TEXT)
    for index, (label, value, color) in enumerate(_rows(cars, car)):
        down = 1j * (53 + 25 * index)
        layer.text(left + down, label, 11, palette.DIM)
        layer.text(right + down, value, 15, color, RIGHT)


def _rows(cars: Cars, car: SelectedCar) -> list[tuple[str, str, palette.Color]]:
    state, row = cars.state, car.row
    if math.isnan(state.s[row]):
        rows = [
            ("X", f"{_rounded(car.place.real, 1):.1f} m", palette.TEXT),
            ("Y", f"{_rounded(car.place.imag, 1):.1f} m", palette.TEXT),
            ("HEADING", f"{_rounded(math.degrees(car.yaw), 0):.0f}°", palette.TEXT),
        ]
    else:
        rows = [
            (
                f"LAP {state.laps[row] + 1}",
                lap_time(state.time - state.lap_start[row]),
                palette.TEXT,
            ),
            ("LAST", lap_time(state.last_lap[row]), palette.TEXT),
            ("BEST", lap_time(state.best_lap[row]), palette.VIOLET),
        ]
    if state.stale[row]:
        return [*rows, ("DRIVER", "silent", palette.AMBER)]
    if state.cones_hit[row]:
        return [*rows, ("CONES HIT", str(state.cones_hit[row]), palette.AMBER)]
    return [*rows, ("", shortened(car.info.vehicle, 15, 128), palette.DIM)]


def _dial(layer: Layer, center: complex, car: SelectedCar) -> None:
    """The ring shows engine speed, or road speed for a model that has no engine."""
    speed, rpm = abs(car.velocity), car.reading("rpm")
    if rpm is None:
        share = speed / (car.params.get("max_speed") or 70.0)
    else:
        share = rpm / car.params["torque_curve"][-1][0]
        layer.text(center + 58j, f"{rpm:.0f} rpm", 11, palette.DIM, CENTER)
    layer.arc(center, 58, palette.INSET, 7, _DIAL_START, _DIAL_SWEEP)
    color = palette.RED if share > 0.92 else palette.CYAN
    layer.arc(center, 58, color, 7, _DIAL_START, _DIAL_SWEEP * min(share, 1))
    layer.text(center - 12j, f"{speed * KMH:.0f}", 40, palette.TEXT, CENTER)
    layer.text(center + 15j, "km/h", 11, palette.DIM, CENTER)
    layer.text(center + 37j, gear_name(car.reading("gear")), 21, palette.AMBER, CENTER)


def _controls(layer: Layer, corner: complex, car: SelectedCar) -> None:
    pedals = (("handbrake", palette.AMBER), ("brake", palette.RED), ("throttle", palette.GREEN))
    for index, (pedal, color) in enumerate(pedals):
        inset = Rect(corner.real + 4 + 18 * index, corner.imag, 10, 72)
        height = inset.height * (car.reading(pedal) or 0.0)
        layer.box(inset, palette.INSET, 3)
        layer.box(inset._replace(top=inset.top + inset.height - height, height=height), color, 3)
        layer.text(inset.middle + 46j, pedal[0].upper(), 10, palette.DIM, CENTER)
    inset = Rect(corner.real, corner.imag + 104, 54, 6)
    layer.box(inset, palette.INSET)
    layer.discs(inset.middle - 24 * car.steer / car.params["max_steer"], 5.5, palette.TEXT)


def draw_graphs(layer: Layer, rect: Rect, history: History) -> None:
    readings = Reading(*np.array(history.readings).T)
    ago = np.asarray(readings.time) - history.readings[-1].time
    shown = ago >= -GRAPH_SECONDS
    # Label, format, decimals, values, smallest full scale (negative if signed) and colour.
    graphs = (
        ("SPEED", "{:.0f} km/h", 0, readings.speed * KMH, 10.0, palette.CYAN),
        ("STEERING", "{:+.1f}°", 1, np.degrees(readings.steer), -3.0, palette.VIOLET),
        ("LATERAL", "{:+.2f} g", 2, readings.lateral / GRAVITY, -0.5, palette.AMBER),
        ("PEDALS", "{:+.0%}", 2, readings.throttle - readings.brake, -1.0, palette.GREEN),
    )
    layer.box(rect)
    for index, (label, form, decimals, column, least, color) in enumerate(graphs):
        values = np.asarray(column)[shown]
        inset = Rect(rect.left + 84, rect.top + 12 + 40 * index, rect.width - 96, 34)
        layer.box(inset, palette.faded(palette.INSET, 0.6), 4)
        share = values / max(np.abs(values).max(), abs(least))
        height = share if least < 0 else 2 * share - 1
        across = inset.width * (0.5 + ago[shown] / GRAPH_SECONDS)
        layer.path(inset.middle + across - 14j * height, color, 1.6)
        layer.text(complex(rect.left + 14, inset.top + 8), label, 10, palette.DIM)
        latest = form.format(_rounded(values[-1], decimals))
        layer.text(complex(rect.left + 14, inset.top + 24), latest, 13, color)
