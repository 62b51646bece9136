"""One sheet of plots about a vehicle."""

import io
import math
from itertools import takewhile

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from protocol.wire.codec import Array
from simserver.analysis import theory
from simserver.analysis.trials import Trials
from simserver.physics.ackermann import wheel_angles
from simserver.physics.car import GRAVITY
from simserver.physics.parts import LATERAL_MODELS
from simserver.physics.vehicle import DEFAULT_TYRE, PRESETS, Vehicle, resolve

_POINTS = 600
_STYLES = ("--", "-", ":")
_WITHOUT_TOP_SPEED = 100.0  # m/s; the axis's range if there is no top speed


def sheet(name: str, vehicle: Vehicle, throttle: float, rate: float, file_format: str) -> bytes:
    figure = Figure(figsize=(14, 8.4), layout="constrained")
    figure.suptitle(f"{name}: {vehicle.longitudinal} and {vehicle.lateral}", parse_math=False)
    balance, gears, turning, sideways, lengthways, paths = figure.subplots(2, 3).flat
    _force_balance(balance, vehicle, throttle)
    _gears(gears, vehicle)
    _turning(turning, vehicle)
    _side_force(sideways, vehicle)
    _traction(lengthways, vehicle)
    _paths(paths, vehicle, rate)
    for axes in figure.axes:
        axes.grid(alpha=0.25)
        axes.legend(fontsize="small")
    picture = io.BytesIO()
    figure.savefig(picture, format=file_format, dpi=90)
    return picture.getvalue()


def _force_balance(axes: Axes, vehicle: Vehicle, throttle: float) -> None:
    top = theory.top_speed(vehicle, throttle)
    speed = np.linspace(0, 1.15 * (top or _WITHOUT_TOP_SPEED), _POINTS)
    drive = theory.net_drive(vehicle, throttle, speed)
    resistance = theory.resistance(vehicle, speed)
    axes.plot(speed, drive, label="engine")
    axes.plot(speed, resistance, label="drag and rolling")
    axes.plot(speed, drive - resistance, label="net")
    axes.axhline(0, color="black", linewidth=0.6)
    if top is not None:
        axes.plot(top, theory.resistance(vehicle, top), "ko", label=f"equilibrium, {top:.1f} m/s")
        axes.axvline(top, color="black", linewidth=0.6, linestyle=":")
    axes.set(title=f"Force balance at {throttle:.0%} throttle", xlabel="speed, m/s", ylabel="N")


def _gears(axes: Axes, vehicle: Vehicle) -> None:
    for gear, ratio in enumerate(vehicle.gear_ratios, start=1):
        speed = np.linspace(0, theory.red_line_speed(vehicle, ratio), _POINTS, endpoint=False)
        axes.plot(speed, theory.gear_force(vehicle, ratio, speed), label=f"gear {gear}")
    axes.plot(speed, theory.resistance(vehicle, speed), "k--", label="drag and rolling")
    axes.set(title="Force in each gear", xlabel="speed, m/s", ylabel="N", ylim=(0, None))


def _turning(axes: Axes, vehicle: Vehicle) -> None:
    """The car points up the page, from its rear axle at the origin."""
    wheelbase, half_track, lock = vehicle.wheelbase, vehicle.track_width / 2, vehicle.max_steer
    if theory.full_lock(vehicle) > 0:
        lock = theory.full_lock(vehicle)
    centre = -wheelbase / math.tan(lock)
    left, right = wheel_angles(lock, wheelbase, vehicle.track_width)
    corner = -vehicle.width / 2, vehicle.cg_to_rear - vehicle.length / 2
    axes.add_patch(Rectangle(corner, vehicle.width, vehicle.length, color="C0", alpha=0.15))
    for x, y, angle in (
        (-half_track, wheelbase, left),
        (half_track, wheelbase, right),
        (-half_track, 0.0, 0.0),
        (half_track, 0.0, 0.0),
    ):
        ends = np.array([-1, 1]) * vehicle.wheel_radius
        axes.plot(x - ends * math.sin(angle), y + ends * math.cos(angle), "k", linewidth=5)
        axes.plot([centre, x], [0, y], color="grey", linewidth=0.8, linestyle="--")
        arc = math.atan2(y, x - centre) + np.linspace(0, 0.7, 50)
        radius = math.hypot(x - centre, y)
        axes.plot(centre + radius * np.cos(arc), radius * np.sin(arc), "C0", linewidth=0.8)
    axes.plot(centre, 0, "C3o", label=f"instantaneous centre, {-centre:.3g} m")
    angles = f"inner {math.degrees(left):.1f}°, outer {math.degrees(right):.1f}°"
    axes.set(title=f"Ackermann: {angles}", xlabel="m", ylabel="m")
    axes.set_aspect("equal", adjustable="datalim")


def _grips(vehicle: Vehicle) -> Array:
    return np.asarray(np.multiply(theory.frictions(vehicle), theory.static_loads(vehicle)))


def _side_force(axes: Axes, vehicle: Vehicle) -> None:
    stiffnesses, grips = theory.stiffnesses(vehicle), _grips(vehicle)
    angle = np.linspace(0, min(math.atan(6 * max(grips / stiffnesses)), 1.0), _POINTS)
    for i, axle in enumerate(("front", "rear")):
        curves = {
            "linear": np.minimum(stiffnesses[i] * angle, grips[i]),
            "brush": theory.brush_force(stiffnesses[i], np.tan(angle), grips[i]),
            "magic_formula": theory.magic_force(vehicle, i, angle),
        }
        for (name, force), style in zip(curves.items(), _STYLES, strict=True):
            axes.plot(np.degrees(angle), force, f"C{i}{style}", label=f"{axle}, {name}")
    axes.set(title="Side force at the static loads", xlabel="slip angle, °", ylabel="N")


def _traction(axes: Axes, vehicle: Vehicle) -> None:
    stiffness, grips = vehicle.slip_stiffness, _grips(vehicle)
    slip = np.linspace(0, 6 * max(grips) / stiffness, _POINTS)
    for i, axle in enumerate(("front", "rear")):
        as_angle = slip * stiffness / theory.stiffnesses(vehicle)[i]
        curves = {
            "slip": np.minimum(stiffness * slip, grips[i]),
            "brush": theory.brush_force(stiffness, slip, grips[i]),
            "magic_formula": theory.magic_force(vehicle, i, as_angle),
        }
        for (name, force), style in zip(curves.items(), _STYLES, strict=True):
            axes.plot(slip, force, f"C{i}{style}", label=f"{axle}, {name}")
    axes.set(title="Traction at the static loads", xlabel="slip ratio", ylabel="N")


def _paths(axes: Axes, vehicle: Vehicle, rate: float) -> None:
    """Half a circle that takes about 60 % of the grip: enough for every model to differ."""
    steer = min(0.3, vehicle.max_steer)
    radius = vehicle.wheelbase / math.tan(steer)
    grip = min(theory.frictions(vehicle)) * GRAVITY
    speed = min(math.sqrt(0.6 * grip * radius), vehicle.max_speed or 100)
    duration = math.pi * radius / speed
    common = {name: getattr(vehicle, name) for name in Vehicle.__struct_fields__}
    for lateral in LATERAL_MODELS:
        variant = vehicle
        if lateral != vehicle.lateral:
            variant = resolve(PRESETS[0], common | {"tyre": DEFAULT_TYRE}, lateral=lateral)
        states = (
            Trials(variant, rate)
            .calibrated()
            .drive(duration / 100, speed, speed=speed, steer=steer)
        )
        path = [(state.x, state.y) for state in takewhile(lambda s: s.time <= duration, states)]
        axes.plot(*np.transpose(path), label=lateral, marker="o", markevery=[-1])
    title = f"Paths at {speed:.3g} m/s and {math.degrees(steer):.0f}° of steering"
    axes.set(title=title, xlabel="x, m", ylabel="y, m")
    axes.set_aspect("equal", adjustable="datalim")
