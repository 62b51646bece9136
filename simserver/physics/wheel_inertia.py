"""The engine must also speed up the wheels, so the car moves as a mass of M + I_wheel/R²."""

from simserver.kernels.jit import Table, kernel
from simserver.physics.engine import engine
from simserver.physics.parts import LONGITUDINAL_MODELS, add_model
from simserver.physics.point_mass import roll_all
from simserver.physics.readings import rolling_wheels


@kernel
def wheel_inertia(table: Table, start: int, stop: int, dt: float) -> None:
    roll_all(table, start, stop, dt, True)


add_model(
    LONGITUDINAL_MODELS,
    engine,
    wheel_inertia,
    traits=["gears", "wheel_inertia"],
    telemetry=rolling_wheels,
)
