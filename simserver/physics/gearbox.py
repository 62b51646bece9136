"""The point mass, driven by an engine through gears."""

from simserver.kernels.jit import Table, kernel
from simserver.physics.engine import engine
from simserver.physics.parts import LONGITUDINAL_MODELS, add_model
from simserver.physics.point_mass import roll_all
from simserver.physics.readings import rolling_wheels


@kernel
def gearbox(table: Table, start: int, stop: int, dt: float) -> None:
    roll_all(table, start, stop, dt, False)


add_model(LONGITUDINAL_MODELS, engine, gearbox, traits=["gears"], telemetry=rolling_wheels)
