"""Models that are written as differential equations, dx/dt = f(x, u, p), and integrated for you."""

import math
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, TypeVar

from protocol.wire.traits import Trait
from simserver.kernels.jit import Kernel, Table, inlined
from simserver.kernels.maths import (
    Vector,
    add_scaled,
    choose,
    clamp,
    first_beyond,
    select,
    sincos,
    wrap_angle,
)
from simserver.kernels.row_types import row_as, row_of_zeros, tuple_access
from simserver.kernels.rows import accessor, layout_of
from simserver.physics.actuators import asked_gear, open_throttle
from simserver.physics.declaration import Declaration
from simserver.physics.motion import front_load, halt, without_rounding
from simserver.physics.parts import LATERAL_MODELS, Model, Stage
from simserver.physics.vehicle import RESERVED_NAMES
from simserver.registry import check_name_is_given

F = TypeVar("F", bound=Callable[..., Any])

_VELOCITIES = ("vx", "vy", "yaw_rate")
_POSE = ("x", "y", "yaw")
_SCRATCH = ("_steer", "_throttle", "_held")
_MOST_SUBSTEPS = 1000
_FINITE = 1e300
_LARGEST_STATE = 1e18
_FASTEST = 1e4  # m/s or rad/s; contact cannot follow a car that is faster
_HARDEST_STOP = 100.0  # m/s²
_CREEP = 1e-9  # m/s


def dynamics(
    name: str,
    *,
    params: Mapping[str, Any] | None = None,
    states: Mapping[str, float] | None = None,
    substeps: int = 1,
    slides: bool = True,
) -> Callable[[F], F]:
    """Register `function(car, rate)` as the model `lateral=name`.

    The function sets `rate.vx` and `rate.vy` (m/s², in the body's frame), `rate.yaw_rate` (rad/s²)
    and the rate of each of its own `states`. A rate that it does not set is zero.

    `params` and `states` give each name with its default, or its value at the start. A stiff model
    needs `substeps` above 1. Give `slides=False` if the car always goes where its wheels point.
    """
    check_name_is_given(name)

    def register(function: F) -> F:
        declaration = Declaration(
            "model",
            name,
            function,
            ("car", "rate"),
            {} if params is None else params,
            {} if states is None else states,
            RESERVED_NAMES,
            _SCRATCH,
            options=(substeps, slides),
        )
        if not (isinstance(substeps, int) and 1 <= substeps <= _MOST_SUBSTEPS):
            raise declaration.origin.error(f"`substeps` must be from 1 to {_MOST_SUBSTEPS}")
        stage = cache(lambda: _stage(declaration, substeps))
        traits: list[Trait] = ["slides"] if slides else []
        model = Model(
            name,
            lambda _tyre: (declaration.compiled(stage()),),
            frozenset(traits),
            lambda car: {state: getattr(car, state) for state in declaration.states},
            replaces="point_mass",
            declaration=declaration,
        )
        LATERAL_MODELS.add(name, model, function)
        if not declaration.from_user:
            stage()  # so that a server loads it with the other kernels
        return function

    return register


def _faults(integrated: tuple[str, ...]) -> list[tuple[str | None, str]]:
    """For each integrated field a rate that is not finite, and then for each a runaway value."""
    stiff = "if the equations are stiff, raise `substeps`"
    not_finite = "is NaN or infinite; look for a division by a speed of zero, and " + stiff
    raised = "it raised an exception, such as for an index beyond an array's end"
    return [
        *((None, raised) if n in _POSE else (n, f"`rate.{n}` {not_finite}") for n in integrated),
        *((name, f"`{name}` has grown without bound; {stiff}") for name in integrated),
    ]


def _stage(declaration: Declaration, substeps: int) -> Stage:
    settable = (*_VELOCITIES, *declaration.states)
    integrated = (*settable, *_POSE)
    count = len(integrated)
    declaration.faults = _faults(integrated)
    places = {name: place for place, name in enumerate(integrated)}
    car_layout = declaration.car_layout(steer="_steer", throttle="_throttle")
    rate_layout = layout_of("rate", {name: places[name] for name in settable}, {})

    equations = declaration.user_code([car_layout, rate_layout])
    as_car, as_rate = row_as(car_layout), row_as(rate_layout)
    row_at, new_rates = accessor(declaration.layout), row_of_zeros(layout_of("Rates", places, {}))
    own_at = row_as(layout_of("State", car_layout.index, car_layout.spans))
    read, write = tuple_access(integrated)

    @inlined
    def derivative(car: Any, state: Vector, progress: float) -> Vector:
        """At a state, a fraction `progress` through the tick."""
        write(own_at(car), state)
        car._steer = car.mean_steer + (2.0 * progress - 1.0) * (car.steer - car.mean_steer)
        rate = new_rates()
        sin, cos = sincos(car.yaw)
        rate.x, rate.y = car.vx * cos - car.vy * sin, car.vx * sin + car.vy * cos
        rate.yaw = car.yaw_rate
        try:
            equations(as_car(car), as_rate(rate))
        except Exception:
            rate.x = math.nan
        resistance = math.copysign(car.resistance_front + car.resistance_rear, state[0])
        rate.vx = select(car._held > 0.0, 0.0, rate.vx - resistance * (1.0 / car.mass))
        return read(rate)  # type: ignore[no-any-return]

    @inlined
    def hold_with_brakes(car: Any, dt: float) -> None:
        """Brakes that can stop the car within this tick do so exactly, and do not reverse it."""
        vx, brake, handbrake = car.vx, car.brake, car.handbrake
        car.vx = math.copysign(abs(vx) + _CREEP, vx)  # at zero, friction has no direction
        braked = derivative(car, read(own_at(car)), 0.5)[0]
        resistances = car.resistance_front, car.resistance_rear
        car.brake = car.handbrake = car.resistance_front = car.resistance_rear = 0.0
        free = derivative(car, read(own_at(car)), 0.5)[0]
        car.resistance_front, car.resistance_rear = resistances
        car._held = (braked != free) & (abs(vx + free * dt) <= abs(braked - free) * dt)
        car.vx, car.brake, car.handbrake = select(car._held > 0.0, 0.0, vx), brake, handbrake

    @inlined
    def runge_kutta(car: Any, h: float, begin: float, end: float) -> None:
        """One step of h seconds, between these fractions of the tick. A fault undoes it."""
        start, middle = read(own_at(car)), 0.5 * (begin + end)
        k1 = derivative(car, start, begin)
        k2 = derivative(car, add_scaled(start, 0.5 * h, k1), middle)
        k3 = derivative(car, add_scaled(start, 0.5 * h, k2), middle)
        k4 = derivative(car, add_scaled(start, h, k3), end)
        slopes = add_scaled(add_scaled(k1, 1.0, k4), 2.0, add_scaled(k2, 1.0, k3))
        state = add_scaled(start, h / 6.0, slopes)

        fault = first_beyond(state, _LARGEST_STATE)
        fault = _first(first_beyond((state[0], state[1], state[2]), _FASTEST), fault)
        fault = select(fault > 0.0, fault + count, 0.0)
        fault = _first(first_beyond(k3, _FINITE), _first(first_beyond(k4, _FINITE), fault))
        fault = _first(first_beyond(k1, _FINITE), _first(first_beyond(k2, _FINITE), fault))
        car._fault = _first(car._fault, fault)
        write(own_at(car), choose(car._fault != 0.0, start, state))

        turn = car.yaw - start[count - 1]
        car.ax += car.vx - start[0] - 0.5 * turn * (car.vy + start[1])
        car.ay += car.vy - start[1] + 0.5 * turn * (car.vx + start[0])
        car.yaw_acceleration += car.yaw_rate - start[2]

    def integrate(table: Table, start: int, stop: int, dt: float) -> None:
        for i in range(start, stop):
            _begin_tick(row_at(table, i))
        for i in range(start, stop):
            car: Any = row_at(table, i)
            braking = car.brake + car.handbrake + car.resistance_front + car.resistance_rear
            if (braking > 0.0) & (abs(car.vx) < _HARDEST_STOP * dt):
                hold_with_brakes(car, dt)
        for step in range(substeps):
            for i in range(start, stop):
                runge_kutta(row_at(table, i), dt / substeps, step / substeps, (step + 1) / substeps)
        for i in range(start, stop):
            _end_tick(row_at(table, i), dt)

    return Kernel(integrate, "integrate", declaration.from_user)


@inlined
def _first(fault: float, later_fault: float) -> float:
    return select(fault != 0.0, fault, later_fault)


@inlined
def _begin_tick(car: Any) -> None:
    car.gear = clamp(asked_gear(car, 1.0), -1.0, 1.0)
    direction = select(car.gear * car.vx < car.max_speed, car.gear, 0.0)
    car.drive_force = open_throttle(car, direction * car.engine_force)
    car._throttle = direction * car.throttle
    car._held = car.ax = car.ay = car.yaw_acceleration = 0.0


@inlined
def _end_tick(car: Any, dt: float) -> None:
    car.ax, car.ay = car.ax * (1.0 / dt), car.ay * (1.0 / dt)
    car.yaw_acceleration *= 1.0 / dt
    car.yaw = wrap_angle(car.yaw)
    car.vx, car.vy = without_rounding(car.vx), without_rounding(car.vy)
    car.yaw_rate = without_rounding(car.yaw_rate)
    halt(car, car._fault != 0.0)
    car.end_speed = car.rolling_speed = car.vx
    car.acceleration = (car.vx - car.speed) * (1.0 / dt)
    car.load_front = front_load(car, car.ax)
