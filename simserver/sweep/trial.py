"""One run: a lockstep server in this process, with the scenario's clients as its children.

A run must give the same result however the processes are scheduled. So the clients start one at a
time, before the first tick. And when a client leaves, its cars stay as they are until its process
has ended and every other driver is waiting for a step. Before that, another driver might or might
not see them go.
"""

import contextlib
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Literal

import msgspec

from protocol.errors import UserError, unknown
from protocol.wire import inputs
from protocol.wire.keys import SERVER_KEY_FILE
from simserver.kernels.warm_up import warm_up
from simserver.launching.child import end_all
from simserver.scenario import ClientProcess, populate
from simserver.server.live import Server
from simserver.server.sessions import Client
from simserver.sweep.client import TrialClient
from simserver.sweep.files import lay_out
from simserver.sweep.jobs import Bundle, Job, Result
from simserver.sweep.plugins import load_plugins
from simserver.sweep.trial_world import TrialWorld, track_of

CLIENTS_FINISHED, NO_STEP = "the clients finished", "no client stepped"
_LOOK_EVERY = 0.01  # s between checks of the processes
_WARMING_UP = threading.Lock()  # a Dask worker may have several threads

Status = Literal["ok", "failed", "timeout"]


def run_trial(
    job: Job, bundle: Bundle, scratch: str, is_abandoned: Callable[[], bool] = lambda: False
) -> Result:
    """Whatever happens, this leaves no process behind, and only plug-ins in `scratch`."""
    try:
        with workspace(bundle, scratch) as (root, folder):
            world = TrialWorld(job, track_of(job, bundle))
            populate(world, job.scenario)
            return Trial(job, world, bundle.keys, root, folder, is_abandoned).result()
    except (UserError, OSError) as error:
        return Result(job.number, "failed", str(error))


@contextlib.contextmanager
def workspace(bundle: Bundle, scratch: str) -> Iterator[tuple[Path, Path]]:
    """Get ready for a run. Gives a temporary folder, and the clients' working folder inside it."""
    with _WARMING_UP:
        warm_up()
        load_plugins(bundle.plugins, scratch)
    with tempfile.TemporaryDirectory(dir=scratch, ignore_cleanup_errors=True) as name:
        root = Path(name).resolve()
        yield root, lay_out(bundle, root / "files")


class Trial(Server):
    def __init__(
        self,
        job: Job,
        world: TrialWorld,
        keys: bytes | None,
        root: Path,
        folder: Path,
        is_abandoned: Callable[[], bool],
    ) -> None:
        key_file = root / SERVER_KEY_FILE
        key_file.write_bytes(keys or b"")
        keyed = msgspec.structs.replace(job.scenario, keys=str(key_file) if keys else None)
        super().__init__(world, keyed)
        key_file.unlink()
        self.job, self.root, self.folder = job, root, folder
        self.clients: list[TrialClient] = []
        self.leases_lapse = False  # we watch the processes, and a busy machine must cost no car
        self.barrier.step_timeout = None  # which a race would otherwise have
        self._trial_world = world
        self._is_abandoned = is_abandoned
        self._unstarted = deque(job.scenario.clients)
        self._leaving: list[Client] = []  # they have gone, but their cars are still as they were
        self._has_begun = False
        self._next_look, self._deadline = 0.0, time.monotonic() + job.timeout
        self.ending: tuple[Status, str] | None = None
        self._result: Result | None = None

    def result(self) -> Result:
        try:
            self.run()
        finally:
            self.end_clients()
        assert self._result is not None
        return self._result

    def start_client(self, client: ClientProcess) -> TrialClient:
        scenario = self.job.scenario
        variables = {
            "SIMSERVER_ADDRESS": str(self.listener.address),
            "SIMSERVER_KEY": "",
            "SIMSERVER_SEED": str(scenario.seed),
        }
        errors = self.root / f"errors-{len(self.clients)}"
        awaited = client.wait or not any(each.wait for each in scenario.clients)
        return TrialClient(client.command, self.folder, variables, errors, awaited)

    def end_clients(self) -> None:
        end_all([client.child for client in self.clients], grace=0.3)

    def name_of(self, client: TrialClient) -> str:
        return str(client)

    def failure_of(self, client: TrialClient) -> str:
        last = client.last_error(self.machine_details())
        return f"{client} ended with status {client.status}" + (f": {last}" if last else "")

    def machine_details(self) -> dict[str, str]:
        """Text that differs from run to run, and what stands for it in a reason."""
        return {str(self.folder): ".", str(self.root): "", str(self.listener.address): "the server"}

    def advance(self) -> float:
        if (now := time.monotonic()) >= self._next_look:
            self._next_look = now + _LOOK_EVERY
            self._look(now)
        if self.stopping:
            return 0.0
        if not self._has_begun or self._leaving:
            return _LOOK_EVERY
        wait = super().advance()
        if self.world.race and self.world.race.phase == "finished":
            self.end("ok", "the race finished")
        return wait

    def client_left(self, client: Client, lost: bool) -> None:
        if client in self.owners.cars and not self.stopping:
            self._note_sessions([client])
            self._leaving.append(client)
        else:
            super().client_left(client, lost)

    def finish(self) -> None:
        """Take the results before any client is told that the run has ended."""
        world, race = self._trial_world, self.world.race
        status, reason = self.ending or ("ok", "the duration was reached")
        for car in race.running if race else ():
            world.apply(inputs.Retire(car, "dnf", reason))
        self.broadcast.changes()
        if status == "ok" and world.unmet_names:
            status = "failed"
            reason = f"the grid names an {unknown('car', min(world.unmet_names), world.scores)}"
        self._result = result = Result(self.job.number, status, reason)
        if status != "timeout":
            result.time, result.hash = world.time, world.hash()
            result.contacts, result.cars = world.contact_count, dict(world.scores)
            if race and race.phase != "waiting":
                result.standings = race.state().standings
        super().finish()

    def end(self, status: Status, reason: str) -> None:
        self.ending = self.ending or (status, reason)
        self.stop()

    def _look(self, now: float) -> None:
        self._note_sessions(list(self.router.sessions))
        for client in self.clients:
            client.status = client.child.process.poll()
        for session in self.router.sessions:
            if any(c.status is not None and session in c.sessions for c in self.clients):
                self.router.dismiss(session, lost=False)
        if self._is_settled():
            self._act_on_departures()
        if not (self._has_begun or self.stopping):
            self._start_next()
        if now > self._deadline or self._is_abandoned():
            self.end("timeout", f"after {self.job.timeout:g} s, {self._cause_of_delay()}")

    def _note_sessions(self, sessions: list[Client]) -> None:
        for session in sessions:
            if self.clients and not any(session in client.sessions for client in self.clients):
                self.clients[-1].sessions.add(session)

    def _is_settled(self) -> bool:
        """Whether each driver is waiting for a step, or has left and its process has ended."""
        if any(not (each.is_waiting or each in self._leaving) for each in self.owners.cars):
            return False
        return not any(self._is_exiting(client) for client in self.clients)

    def _is_exiting(self, client: TrialClient) -> bool:
        has_left = not client.sessions.isdisjoint(self._leaving)
        return (
            has_left and client.status is None and client.sessions.isdisjoint(self.router.sessions)
        )

    def _act_on_departures(self) -> None:
        if failed := [client for client in self.clients if client.status]:
            self.end("failed", self.failure_of(failed[0]))
        elif self._has_begun and all(c.status is not None for c in self.clients if c.awaited):
            drove = self.world.tick or self.world.episode
            self.end(*("ok", CLIENTS_FINISHED) if drove else ("failed", NO_STEP))
        elif self._has_begun or self._unstarted:
            while self._leaving:
                super().client_left(self._leaving.pop(), lost=False)

    def _start_next(self) -> None:
        """Go on when the newest client has asked for a step or ended, or `wait_for` is met."""
        is_full = self.job.scenario.wait_for and not self.barrier.cars_missing
        is_starting = any(
            newest.status is None and not any(session.is_waiting for session in newest.sessions)
            for newest in self.clients[-1:]
        )
        if (is_starting and not is_full) or not self._is_settled():
            return
        if self._unstarted:
            self.clients.append(self.start_client(self._unstarted.popleft()))
            return
        self._has_begun = True
        race = self.world.race
        if race and race.phase == "waiting" and self.world.cars:  # no more drivers will come
            self.race_control.start()

    def _cause_of_delay(self) -> str:
        if not self._has_begun:
            return f"{self.name_of(self.clients[-1])} had not asked for a step"
        if missing := self.barrier.cars_missing:
            return f"wait_for was still short of {missing} cars"
        return "the run had not ended"
