"""The moving parts of the world: cars, names, trails, skids, scans, markers and contacts."""

import numpy as np

from clients.viewer import palette
from clients.viewer.data.history import SKID_SECONDS, History
from clients.viewer.data.roster import Cars, SelectedCar
from clients.viewer.font import text_width
from clients.viewer.frame import CENTER, Layer, Rect, View, circle, places
from clients.viewer.layers.car_shapes import draw_cars, draw_chassis, draw_distant_cars
from clients.viewer.layers.ground import SUN
from protocol.wire.codec import Array
from protocol.wire.messages import Event, Marker
from protocol.wire.sensors import Scan

_SMALLEST_CAR = 11.0  # length in points; smaller cars are enlarged to this
_DETAILED_CAR = 22.0
_MAX_DETAILED = 300
_MAX_NAMES = 16
_MAX_TRAILS = 60
_MAX_RAYS = 135
_MAX_MARKER_POINTS = 20_000  # in a frame
_BRAKING = 2.5  # m/s²; the deceleration that turns the brake lights on
_FLASH = 0.7  # simulated s for which a contact is shown


def nearest_in_view(view: View, cars: Cars, most: int, margin: float = 0.0) -> Array:
    screen = view.to_screen(cars.places)
    rows = np.flatnonzero(view.shows(screen, margin))
    return rows[np.argsort(np.abs(screen[rows] - view.size / 2))[:most]]


def cars_in_view(layer: Layer, view: View, cars: Cars) -> None:
    state, bodies = cars.state, cars.bodies
    centers = view.to_screen(cars.places)
    lengths = np.maximum(bodies.length * view.scale, _SMALLEST_CAR)
    axes = np.conj(cars.headings * view.factor) * lengths / (bodies.length * view.scale)
    shown = view.shows(centers, lengths)
    touching = shown & (state.contact > 0)
    layer.discs(centers[touching], 0.62 * lengths[touching], palette.faded(palette.RED, 0.3), 24)
    detailed = shown & (lengths >= _DETAILED_CAR)
    if detailed.sum() > _MAX_DETAILED:
        detailed[:] = False
    far, near = np.flatnonzero(shown & ~detailed), np.flatnonzero(detailed)
    draw_distant_cars(layer, bodies.rows(far), centers[far], axes[far])
    braking = state.ax[near] * np.sign(state.vx[near]) < -_BRAKING
    sun = (SUN * view.factor / view.scale).conjugate()
    draw_cars(layer, bodies.rows(near), centers[near], axes[near], -state.steer[near], braking, sun)


def tag(layer: Layer, place: complex, text: str, color: palette.Color, size: float = 13) -> None:
    """Text on a dark background, centred on `place`."""
    width = text_width(text, size) + 12
    layer.box(Rect(place.real - width / 2, place.imag - size * 0.75, width, size * 1.5), radius=6)
    layer.text(place, text, size, color, CENTER)


def names(layer: Layer, view: View, cars: Cars, first: int | None) -> None:
    """Name labels. One that would overlap another is left out, and row `first` has priority."""
    rows = nearest_in_view(view, cars, _MAX_NAMES)
    if first is not None and view.shows(view.to_screen(cars.places[[first]])).all():
        rows = np.union1d(rows, [first])
    rows = rows[np.lexsort((cars.state.id[rows], rows != first))]
    upright = np.abs((cars.headings[rows] * view.factor).imag)  # points per metre of length
    height = upright * cars.bodies.length[rows] + (view.scale - upright) * cars.bodies.width[rows]
    spots = view.to_screen(cars.places[rows]) - 1j * (np.maximum(0.6 * height, 5) + 15)
    taken: dict[int, Rect] = {}
    for row, spot in zip(rows.tolist(), spots.tolist(), strict=True):
        name = cars.info(row).name
        width = text_width(name, 13) + 26
        rect = Rect(spot.real - width / 2, spot.imag - 10, width, 20)
        if not any(map(rect.overlaps, taken.values())):
            taken[row] = rect
            layer.box(rect)
            layer.text(rect.corner + 18 + 10j, name, 13, palette.TEXT)
    dots = [rect.corner + 10 + 10j for rect in taken.values()]
    layer.discs(dots, 4, cars.bodies.colors[list(taken)], 10)


def chassis(layer: Layer, view: View, cars: Cars, row: int) -> None:
    """Dim a car and show its wheels through it, so that what is drawn on it can be read."""
    rows = np.array([row])
    centers, axes = view.to_screen(cars.places[rows]), np.conj(cars.headings[rows] * view.factor)
    draw_chassis(layer, cars.bodies.rows(rows), centers, axes, -cars.state.steer[rows])


def skids(layer: Layer, view: View, history: History, time: float) -> None:
    ends = view.to_screen(history.skid_ends)
    made, darkness, widths = history.skid_marks.T
    opacity = 150 * darkness * np.minimum(3 * (1 - (time - made) / SKID_SECONDS), 1)
    shown = view.shows(ends[:, 0], 100) & (opacity > 0)
    colors = np.tile(palette.TYRE, (shown.sum(), 1))
    colors[:, 3] = opacity[shown]
    layer.lines(ends[shown, 0], ends[shown, 1], colors, widths[shown] * view.scale)


def trails(layer: Layer, view: View, cars: Cars, history: History) -> None:
    rows = nearest_in_view(view, cars, _MAX_TRAILS, margin=abs(view.size))
    points = view.to_screen(history.trails(cars, rows))
    steps = points.shape[1] - 1
    colors = np.repeat(cars.bodies.colors[rows, None], steps, axis=1)
    colors[..., 3] = np.linspace(210, 0, steps)
    known = np.isfinite(points[:, :-1] + points[:, 1:])
    layer.lines(points[:, :-1][known], points[:, 1:][known], colors[known], 3.0)


def scan(layer: Layer, view: View, sample: Scan, car: SelectedCar) -> None:
    """`car` is the state at the time of the scan, so that the points lie on what they hit."""
    ahead, left, turn = sample.mount
    origin = car.to_world(complex(ahead, left))
    angles = sample.angle_min + sample.angle_increment * np.arange(len(sample.ranges))
    hit = np.flatnonzero(np.isfinite(sample.ranges))
    ends = view.to_screen(origin + sample.ranges[hit] * np.exp(1j * (car.yaw + turn + angles[hit])))
    rays = ends[hit % (len(angles) // _MAX_RAYS + 1) == 0]
    layer.lines(view.spot(origin), rays, palette.faded(palette.CYAN, 0.16), 1.0)
    layer.discs(ends, 2.0, palette.CYAN, 4)


def markers(layer: Layer, view: View, cars: Cars, listed: list[Marker]) -> None:
    room = _MAX_MARKER_POINTS
    for marker in listed:
        points = places(marker.points[:: len(marker.points) // _MAX_MARKER_POINTS + 1])
        if marker.car is not None:
            if (row := cars.row_of(marker.car)) is None:
                continue
            points = cars.places[row] + points * cars.headings[row]
        if (room := room - len(points) - 20) < -20:  # a batch costs as much as 20 points
            return
        screen, color = view.to_screen(points), (*marker.color, 255)
        if marker.kind == "line":
            starts, ends = screen[:-1], screen[1:]
            shown = view.shows(starts, np.abs(ends - starts) + marker.size)
            layer.lines(starts[shown], ends[shown], color, marker.size)
        elif marker.kind == "points":
            layer.discs(screen[view.shows(screen, marker.size)], max(marker.size / 2, 1), color, 10)
        elif view.shows(screen[:1], 200).all():
            layer.text(screen[0], marker.text, min(max(marker.size, 13), 96), color, CENTER)


def contacts(layer: Layer, view: View, events: list[Event], time: float) -> None:
    """A flash where a car has just hit something."""
    for event in events:
        age = (time - event.time) / _FLASH
        if event.x is not None and event.y is not None and -0.1 <= age < 1:
            age = max(age, 0.0)
            center = view.spot(complex(event.x, event.y))
            radius = (14 + min(event.speed or 0.0, 20.0)) * (0.5 + age)
            color = palette.faded(
                palette.AMBER if event.kind == "contact" else palette.TEXT, 1 - age
            )
            spokes = radius * circle(10)
            layer.lines(center + 0.5 * spokes, center + spokes, color, 2.5)
