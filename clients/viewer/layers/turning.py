"""The turning geometry: the wheels' axes, the point where they meet, and the path ahead."""

import cmath
import math

import numpy as np

from clients.viewer import palette
from clients.viewer.data.roster import SelectedCar
from clients.viewer.frame import Layer, View
from clients.viewer.layers.car_shapes import wheel_angles
from clients.viewer.layers.marks import tag
from protocol.wire.codec import Array

SPAN = 5.5  # car lengths that the camera shows

_HORIZON = 2.5  # s of path
_AXES, _PATH = palette.VIOLET, palette.GREEN


def steering_center(car: SelectedCar) -> complex | None:
    """Where the wheels' axes meet, in the body's frame; None when they are parallel."""
    rear = car.params["cg_to_rear"]
    if abs(car.steer) < 1e-4:
        return None
    return complex(-rear, (car.params["cg_to_front"] + rear) / math.tan(car.steer))


def predicted_path(car: SelectedCar) -> Array:
    """The centre of gravity's path in the body frame, at constant velocity and yaw rate."""
    length = float(car.params["length"])
    velocity, yaw_rate = car.velocity, car.yaw_rate
    if abs(velocity) < 0.1 * length:  # nearly at rest, so use the kinematic path
        center, way = steering_center(car), -1.0 if velocity.real < -0.01 else 1.0
        yaw_rate = 0.0 if center is None else way / center.imag
        velocity = way + 1j * yaw_rate * car.params["cg_to_rear"]
    duration = min(max(_HORIZON, 3 * length / abs(velocity)), 5.5 / max(abs(yaw_rate), 1e-9))
    times = np.linspace(0, duration, 61)
    turned = yaw_rate * times
    path: Array = velocity * times * np.sinc(turned / (2 * np.pi)) * np.exp(0.5j * turned)
    return path


def draw(layer: Layer, view: View, car: SelectedCar) -> None:
    front, rear, track = (car.params[key] for key in ("cg_to_front", "cg_to_rear", "track_width"))

    def spot(local: complex) -> complex:
        return view.spot(car.to_world(local))

    path = view.to_screen(car.place + predicted_path(car) * cmath.rect(1, car.yaw))
    layer.path(path[:-1], _PATH, 2.5)
    layer.arrow(path[-3], path[-1], _PATH, 2.5)

    center = steering_center(car)
    inside = math.copysign(1.0, car.steer)
    angles = wheel_angles(np.array([car.steer]), np.array([front + rear]), np.array([track]))[0]
    hubs = (
        complex(front, track / 2),
        complex(front, -track / 2),
        complex(-rear, -inside * track / 2),
    )
    for hub, angle in zip(hubs, (*angles, 0.0), strict=True):
        reach = min(2 * view.reach, math.inf if center is None else abs(center - hub))
        layer.dashes(spot(hub), spot(hub + cmath.rect(inside * reach, angle) * 1j), _AXES, 1.5)
        layer.discs(spot(hub), 3, _AXES)
    for hub, angle in zip(hubs, angles, strict=False):
        along = cmath.rect(0.4 * (front + rear), angle)
        layer.lines(spot(hub - along / 2), spot(hub + along), palette.TEXT, 1.5)
        beside = math.copysign(24 / view.scale, hub.imag) * 1j
        tag(layer, spot(hub + 1.3 * along + beside), f"{math.degrees(angle):+.1f}°", palette.TEXT)

    if center is not None and abs(center) < view.reach:
        layer.discs(spot(center), 5, _AXES)
        tag(layer, spot(center) + 22j, f"axes meet at {abs(center.imag):.1f} m", _AXES)
    # Tyres that slip move the true centre away from where the axes meet.
    if abs(car.yaw_rate) * view.reach > abs(car.velocity) > 0.01:
        actual = 1j * car.velocity / car.yaw_rate
        layer.arc(spot(actual), 8, _PATH, 2)
        tag(layer, spot(actual) - 24j, "instantaneous centre", _PATH)
