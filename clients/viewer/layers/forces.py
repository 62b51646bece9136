"""The free-body diagram of a car: velocities, slip angles, forces, loads and grip."""

import cmath
import math

from clients.viewer import palette
from clients.viewer.data.roster import SelectedCar
from clients.viewer.frame import CENTER, Layer, Rect, View
from clients.viewer.layers.marks import tag
from protocol.constants import GRAVITY

SPAN = 3.6  # car lengths that the camera shows
PANEL_SIZE = 250 + 236j

_MOVING = 0.05  # m/s; slower than this, a velocity has no direction worth drawing
_VELOCITY, _FORCE = palette.CYAN, palette.AMBER


def draw_on_car(layer: Layer, view: View, car: SelectedCar) -> None:
    length = float(car.params["length"])
    weight = car.params["mass"] * GRAVITY

    def spot(local: complex) -> complex:
        return view.spot(car.to_world(local))

    def slip(origin: complex, pointing: float, reach: float, name: str, side: float) -> None:
        """Draw a heading, the velocity's direction, and the slip angle between them."""
        layer.dashes(spot(origin), spot(origin + cmath.rect(reach, pointing)), palette.TEXT, 1.5)
        velocity = car.velocity_at(origin)
        if abs(velocity) < _MOVING:
            return
        going = cmath.phase(velocity)
        layer.arrow(spot(origin), spot(origin + cmath.rect(reach, going)), _VELOCITY)
        angle = math.remainder(going - pointing, math.pi)  # in reverse, measured from the rear
        start = view.turn - car.yaw - going
        layer.arc(spot(origin), 0.8 * reach * view.scale, _VELOCITY, 2, start, angle)
        text = f"{name} {math.degrees(angle if name == 'sideslip' else -angle):+.1f}°"
        tag(layer, spot(origin + reach * complex(0.85, 0) + side * 1j * length), text, _VELOCITY)

    # Forces point into the bend, so the angles' labels go outside it.
    outside = -math.copysign(1.0, car.yaw_rate * car.velocity.real)
    slip(0j, 0.0, 1.25 * length, "sideslip", -0.2 * outside)
    for axle, ahead, steer in (
        ("front", car.params["cg_to_front"], car.steer),
        ("rear", -car.params["cg_to_rear"], 0.0),
    ):
        slip(complex(ahead), steer, 0.5 * length, f"{axle} slip", 0.42 * outside)
        if (force := _tyre_force(car, axle)) is not None and abs(force) > 0.01 * weight:
            push = force / weight * 1.5 * length * cmath.rect(1, steer)
            layer.arrow(spot(ahead), spot(ahead + push), _FORCE, 4)
            beyond = push + cmath.rect(30 / view.scale, cmath.phase(push))
            tag(layer, spot(ahead + beyond), newtons(abs(force)), _FORCE)
        layer.discs(spot(ahead), 4, palette.TEXT)
    layer.discs(spot(0j), 6, palette.TYRE)
    layer.discs(spot(0j), 4, palette.TEXT)


def draw_panel(layer: Layer, rect: Rect, car: SelectedCar) -> None:
    """A friction circle for each axle, sized by its load, with the tyre force inside it."""
    layer.box(rect)
    layer.text(rect.corner + 14 + 18j, "FRICTION CIRCLES", 11, palette.DIM)
    weight, friction = car.params["mass"] * GRAVITY, car.params["friction"]
    for column, axle in enumerate(("front", "rear")):
        center = rect.corner + complex(rect.width * (0.26 + 0.48 * column), 92)
        load, force = car.reading(f"load_{axle}"), _tyre_force(car, axle)
        layer.text(center + 70j, axle, 13, palette.TEXT, CENTER)
        if load is None:
            continue
        per_newton = 82 / weight
        radius = min(load * per_newton, 57)
        used = abs(force) / max(friction * load, 1e-9) if force is not None else None
        layer.discs(center, radius, palette.INSET, 40)
        layer.arc(center, radius, palette.RED if (used or 0) > 0.97 else palette.DIM, 1.5)
        layer.lines(
            [center - radius, center - 1j * radius],
            [center + radius, center + 1j * radius],
            palette.INSET,
            1,
        )
        if force is not None and load > 0:  # forwards is up
            layer.arrow(
                center, center - 1j * force.conjugate() * radius / (friction * load), _FORCE
            )
        bar = Rect(center.real - 46, center.imag + 84, 92, 6)
        layer.box(bar, palette.INSET)
        layer.box(bar._replace(width=bar.width * load / weight), palette.VIOLET)
        layer.text(center + 104j, f"load {newtons(load)}", 12, palette.VIOLET, CENTER)
        grip = "no tyre model" if used is None else f"{used:.0%} of grip"
        layer.text(center + 123j, grip, 12, palette.DIM if used is None else _FORCE, CENTER)


def newtons(force: float) -> str:
    return f"{force / 1000:.1f} kN" if force >= 1000 else f"{force:.0f} N"


def _tyre_force(car: SelectedCar, axle: str) -> complex | None:
    """An axle's tyre force in the wheel's frame, in N. A component with no model is zero."""
    along, across = car.reading(f"force_x_{axle}"), car.reading(f"force_y_{axle}")
    return None if along is None and across is None else complex(along or 0, across or 0)
