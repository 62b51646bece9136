"""The engine must also speed up the wheels, so the car moves as a mass of M + I_wheel/R²."""

from simserver.kernels.jit import Table, kernel
from simserver.physics.car import car_at
from simserver.physics.engine import engine
from simserver.physics.parts import LONGITUDINAL_MODELS, add_model
from simserver.physics.point_mass import roll
from simserver.physics.readings import rolling_wheels


@kernel
def wheel_inertia(table: Table, start: int, stop: int, dt: float) -> None:
    for i in range(start, stop):
        car = car_at(table, i)
        roll(car, car.mass + car.wheel_mass, dt)


add_model(
    LONGITUDINAL_MODELS,
    engine,
    wheel_inertia,
    traits=["gears", "wheel_inertia"],
    telemetry=rolling_wheels,
)
