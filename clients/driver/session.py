"""The driver's connection. It runs in its own thread, so a slow window delays no command."""

import contextlib
import logging
import queue
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from clients.driver.aids import DriverAids
from clients.driver.inputs import InputState
from clients.driver.recovery import recovery_pose
from clients.driver.stopwatch import Stopwatch
from clients.sdk import Car, RequestError, ServerEnded, ServerRestarted, Simulation
from clients.sdk.options import ServerOptions
from clients.viewer.data.connection import Worker
from protocol.wire import topics
from protocol.wire.messages import CarState, WorldState

log = logging.getLogger(__name__)

_PERIOD = 0.02  # s between commands
_CATCH_UP = 0.1  # s; lockstep makes up for a stall of at most this length


@dataclass(frozen=True)
class CarChoice:
    claim: str | None = None
    name: str | None = None
    spawn: dict[str, Any] = field(default_factory=dict)  # other fields of the spawn request

    def take(self, simulation: Simulation) -> Car:
        if self.claim is not None:
            return simulation.claim(self.claim)
        if simulation.server.race:  # its field is fixed, so no car can be spawned
            return simulation.claim(self.name)
        if self.name is not None:
            return simulation.spawn(self.name, **self.spawn)
        number = 1
        while True:
            try:
                return simulation.spawn(f"you{number if number > 1 else ''}", **self.spawn)
            except RequestError as error:
                if error.code != "name_taken":
                    raise
            number += 1


class _OwnedCar:
    """The car that this session owns, with its driver aids and its latest state."""

    def __init__(self, simulation: Simulation, car: Car) -> None:
        self.simulation, self.car = simulation, car
        self.aids = DriverAids(car.params)
        self.state: CarState = car.state()
        self._home = self.state.x, self.state.y, self.state.yaw

    def velocity(self) -> tuple[float, float]:
        """Forwards and to the left, m/s. A key that sees only sensors must go by odometry."""
        forwards: float | None = self.state.vx
        if forwards is not None:
            return forwards, self.state.vy
        if "odom" not in self.car.info.sensors:
            return 0.0, 0.0
        return self.simulation.get(topics.car_topic(self.car.name, "odom")).speed, 0.0

    def recover(self) -> None:
        simulation, car = self.simulation, self.car
        if simulation.server.race:
            car.recover()
        else:
            info, world = simulation.world_info(), simulation.get_as(topics.STATE, WorldState)
            length = car.params["length"]
            car.teleport(recovery_pose(info, car.state(), world, car.info.id, length, self._home))
        gear, self.aids = self.aids.manual_gear, DriverAids(car.params)
        self.aids.manual_gear = None if gear is None else 1


class Session(Worker):
    def __init__(
        self, server: ServerOptions, choice: CarChoice, client_name: str = "driver"
    ) -> None:
        super().__init__()
        self.inputs = InputState()
        self.stopwatch = Stopwatch()
        self.car_name: str | None = None
        self.manual_gear: int | None = None
        self._server, self._choice, self._client_name = server, choice, client_name
        self._actions: queue.SimpleQueue[Callable[[_OwnedCar], None]] = queue.SimpleQueue()

    def recover(self) -> None:
        self._actions.put(_OwnedCar.recover)

    def shift(self, step: int) -> None:
        self._actions.put(lambda owned: owned.aids.shift(step, owned.car.telemetry().gear))

    def automatic(self) -> None:
        self._actions.put(lambda owned: owned.aids.go_automatic())

    def work(self) -> None:
        with (
            contextlib.suppress(ServerEnded),
            self._server.connect(self._client_name) as simulation,
        ):
            while not self._stopping.is_set():
                car = self._choice.take(simulation)
                self.car_name = car.name
                log.info("driving %s", car.name)
                try:
                    self._drive(_OwnedCar(simulation, car))
                except ServerRestarted as error:
                    log.warning("%s", error)
                except RequestError as error:
                    if error.code != "lease_expired":  # for example, after a laptop has slept
                        raise

    def _drive(self, owned: _OwnedCar) -> None:
        simulation, car = owned.simulation, owned.car
        ticks = max(round(_PERIOD / simulation.dt), 1)
        lockstep = simulation.server.lockstep
        period = ticks * simulation.dt if lockstep else _PERIOD
        due = before = time.perf_counter()
        while not self._stopping.wait(max(due - time.perf_counter(), 0)):
            now = time.perf_counter()
            elapsed, before = period if lockstep else min(now - before, _CATCH_UP), now
            due = max(due, now - _CATCH_UP) + period
            self._run_actions(owned)
            demand = self.inputs.read()
            vx, vy = owned.velocity()
            command = owned.aids.command(demand, vx, vy, elapsed)
            self.stopwatch.note(owned.state.time, vx, command.brake > 0.5)
            car.drive(
                command.steer,
                throttle=command.throttle,
                brake=command.brake,
                handbrake=command.handbrake,
                gear=command.gear,
            )
            stepped = simulation.step(ticks).cars if lockstep else None
            owned.state = (stepped or {}).get(car.name) or car.state()
            self.manual_gear = owned.aids.manual_gear

    def _run_actions(self, owned: _OwnedCar) -> None:
        while not self._actions.empty():
            try:
                self._actions.get()(owned)
            except RequestError as error:
                self.refused(error)
