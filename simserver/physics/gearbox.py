"""The point mass, driven by an engine through gears."""

from simserver.kernels.jit import Table, kernel
from simserver.physics.car import car_at
from simserver.physics.engine import engine
from simserver.physics.parts import LONGITUDINAL_MODELS, add_model
from simserver.physics.point_mass import roll
from simserver.physics.readings import rolling_wheels


@kernel
def gearbox(table: Table, start: int, stop: int, dt: float) -> None:
    for i in range(start, stop):
        car = car_at(table, i)
        roll(car, car.mass, dt)


add_model(LONGITUDINAL_MODELS, engine, gearbox, traits=["gears"], telemetry=rolling_wheels)
