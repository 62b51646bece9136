"""The parts of a race that depend on clients and the wall clock: when it starts, and who is out.

The rules themselves are in `simserver.race`, and this reaches them only through inputs.
"""

import math

from protocol.wire import inputs
from simserver.scenario import Scenario
from simserver.server.barrier import Barrier
from simserver.server.owners import Owners
from simserver.server.reservations import Reservations
from simserver.world import World

STEP_TIMEOUT = 5.0  # wall-clock s, unless the scenario gives its own
DELAY_ALLOWANCE = 10.0  # wall-clock s for each simulated second; see `Barrier`


def barrier_for(owners: Owners, scenario: Scenario, dt: float) -> Barrier:
    """In a race, lockstep never waits for a driver without limit."""
    if scenario.race is None:
        return Barrier(owners, scenario.lockstep, scenario.wait_for, scenario.step_timeout)
    timeout = scenario.step_timeout or STEP_TIMEOUT
    return Barrier(owners, scenario.lockstep, scenario.wait_for, timeout, DELAY_ALLOWANCE * dt)


class RaceControl:
    def __init__(
        self,
        world: World,
        owners: Owners,
        barrier: Barrier,
        reservations: Reservations,
        banned: set[str],
        wait_for: int,
    ) -> None:
        self._world, self._owners, self._barrier = world, owners, barrier
        self._reservations, self._banned, self._wait_for = reservations, banned, wait_for
        self._first_claim: float | None = None  # wall-clock s
        self._unattended_since: float | None = None

    @property
    def cars_missing(self) -> int:
        """How many more cars must be claimed before the race starts by itself."""
        race, owned = self._world.race, self._owners.owner
        if race is None or race.phase != "waiting":
            return 0
        if self._wait_for:
            return max(self._wait_for - len(owned), 0)
        return sum(not (car in owned or self._is_banned(car)) for car in self._world.cars.names)

    def update(self, now: float) -> None:
        """Start the race if it is due, and keep it going. Call this before the world moves."""
        race = self._world.race
        if race is not None and race.phase == "waiting" and self._owners.owner:
            if self._first_claim is None:
                self._first_claim = now
            if not self.cars_missing or now - self._first_claim > race.settings.grid_timeout:
                self.start()
        else:
            self._first_claim = None
        # In lockstep no tick passes on the grid, so the order of the claims cannot change the run.
        self._barrier.is_on_grid = self._barrier.lockstep and self._first_claim is not None
        if self._barrier.lockstep:
            self._run_if_unattended(now)

    def start(self) -> None:
        self._world.apply(inputs.StartRace())
        self._first_claim = None
        self._barrier.end_wait_for()
        self.disqualify_banned()

    def disqualify_banned(self) -> None:
        for car in filter(self._is_banned, self._running()):
            self._world.apply(inputs.Retire(car, "disqualified", "kicked"))

    def finish(self) -> None:
        """The server is ending, so give every car a result."""
        for car in self._running():
            self._world.apply(inputs.Retire(car, "dnf", "the run ended first"))

    def _running(self) -> list[str]:
        race = self._world.race
        return race.running if race and race.phase in ("countdown", "running") else []

    def _is_banned(self, car: str) -> bool:
        return self._reservations.key_of.get(car) in self._banned

    def _run_if_unattended(self, now: float) -> None:
        """If every driver has left or gone silent, time passes by the wall clock until the end."""
        barrier, world = self._barrier, self._world
        timeout = barrier.step_timeout or math.inf
        if barrier.drivers or barrier.is_stopped(world.tick) or not self._running():
            self._unattended_since = None
        elif self._unattended_since is None:
            self._unattended_since = now
        elif now - self._unattended_since >= timeout:
            barrier.run_until = world.tick + math.ceil(timeout / world.dt)
            self._unattended_since = now
