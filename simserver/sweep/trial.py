"""One run: a lockstep server in this process, and the scenario's clients as its children.

A run must come out the same however the processes are scheduled. So clients start one at a time
before the first tick, and a client's leaving takes effect only once its process has ended and every
other driver is waiting for a step: until then, they might or might not have seen it go.
"""

import subprocess
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from protocol.errors import UserError, unknown
from protocol.wire.codec import decode
from protocol.wire.track import Track, check_track
from simserver.kernels.warm_up import warm_up
from simserver.launching.child import Child, end_all
from simserver.scenario import ClientProcess, populate
from simserver.server.live import Server
from simserver.server.sessions import Client
from simserver.sweep.files import lay_out
from simserver.sweep.jobs import Bundle, Job, Result
from simserver.sweep.trial_world import TrialWorld

_LOOK_EVERY = 0.01  # s between looks at the processes
_LAST_WORDS = 300  # bytes of a failed client's errors that may go into the reason
_WARMING_UP = threading.Lock()  # a Dask worker may have several threads


def run_trial(
    job: Job, bundle: Bundle, scratch: str, is_abandoned: Callable[[], bool] = lambda: False
) -> Result:
    """Whatever happens, this leaves no process and no file in `scratch` behind."""
    with _WARMING_UP:
        warm_up()
    with tempfile.TemporaryDirectory(dir=scratch, ignore_cleanup_errors=True) as root:
        try:
            track = decode(bundle.tracks[job.scenario.track], Track)
            world = TrialWorld(job, check_track(track, job.scenario.limits))
            populate(world, job.scenario)
            folder = lay_out(bundle, Path(root, "files"))
            return _Trial(job, world, folder, Path(root).resolve(), is_abandoned).result()
        except (UserError, OSError) as error:
            return Result(job.number, "failed", str(error))


@dataclass(eq=False)
class _Member:
    """A client process, and the connections that it made while it was the newest."""

    child: Child
    awaited: bool
    errors: Path
    sessions: set[Client] = field(default_factory=set)
    status: int | None = None  # once it has ended

    def __str__(self) -> str:
        return f"`{self.child}`"


class _Trial(Server):
    def __init__(
        self,
        job: Job,
        world: TrialWorld,
        folder: Path,
        root: Path,
        is_abandoned: Callable[[], bool],
    ) -> None:
        super().__init__(world, job.scenario)
        self._job, self._scored, self._folder, self._root = job, world, folder, root
        self.leases_lapse = False  # we see the processes, and a busy machine must cost no car
        self._is_abandoned = is_abandoned
        self._unstarted = deque(job.scenario.clients)
        self._members: list[_Member] = []
        self._leaving: list[Client] = []  # gone, but their cars are as they were
        self._has_begun = False
        self._next_look, self._deadline = 0.0, time.monotonic() + job.timeout
        self._ending: tuple[Literal["ok", "failed", "timeout"], str] | None = None
        self._result: Result | None = None

    def result(self) -> Result:
        try:
            self.run()
        finally:
            end_all([member.child for member in self._members], grace=0.3)
        assert self._result is not None
        return self._result

    def advance(self) -> float:
        if (now := time.monotonic()) >= self._next_look:
            self._next_look = now + _LOOK_EVERY
            self._look(now)
        if self.stopping:
            return 0.0
        if not self._has_begun or self._leaving:
            return _LOOK_EVERY
        return super().advance()

    def client_left(self, client: Client, lost: bool) -> None:
        if client in self.owners.cars and not self.stopping:
            self._note_sessions([client])
            self._leaving.append(client)
        else:
            super().client_left(client, lost)

    def finish(self) -> None:
        """The last tick's results are taken before anybody is told that it was the last."""
        world = self._scored
        self.broadcast.changes()
        status, reason = self._ending or ("ok", "the duration was reached")
        if status == "ok" and world.unmet_names:
            status = "failed"
            reason = f"the grid names an {unknown('car', min(world.unmet_names), world.scores)}"
        self._result = Result(self._job.number, status, reason)
        if status != "timeout":
            self._result.time, self._result.hash = world.time, world.hash()
            self._result.contacts, self._result.cars = world.contact_count, dict(world.scores)
        super().finish()

    def _end(self, status: Literal["ok", "failed", "timeout"], reason: str) -> None:
        self._ending = self._ending or (status, reason)
        self.stop()

    def _look(self, now: float) -> None:
        self._note_sessions(list(self.desk.sessions))
        for member in self._members:
            member.status = member.child.process.poll()
        for client in self.desk.sessions:
            if any(m.status is not None and client in m.sessions for m in self._members):
                self.desk.dismiss(client, lost=False)
        if self._is_settled():
            self._act_on_departures()
        if not (self._has_begun or self.stopping):
            self._start_next()
        if now > self._deadline or self._is_abandoned():
            self._end("timeout", f"after {self._job.timeout:g} s, {self._hold_up()}")

    def _note_sessions(self, clients: list[Client]) -> None:
        for client in clients:
            if self._members and not any(client in member.sessions for member in self._members):
                self._members[-1].sessions.add(client)

    def _is_settled(self) -> bool:
        """Whether each driver is waiting for a step, or has left and its process has ended."""
        if any(not (each.is_waiting or each in self._leaving) for each in self.owners.cars):
            return False
        return not any(self._is_on_its_way_out(member) for member in self._members)

    def _is_on_its_way_out(self, member: _Member) -> bool:
        has_left = not member.sessions.isdisjoint(self._leaving)
        return has_left and member.status is None and member.sessions.isdisjoint(self.desk.sessions)

    def _act_on_departures(self) -> None:
        if failed := [member for member in self._members if member.status]:
            self._end("failed", self._last_words(failed[0]))
        elif self._has_begun and all(m.status is not None for m in self._members if m.awaited):
            drove = self.world.tick or self.world.episode
            self._end(*("ok", "the clients finished") if drove else ("failed", "no client stepped"))
        elif self._has_begun or self._unstarted:
            while self._leaving:
                super().client_left(self._leaving.pop(), lost=False)

    def _start_next(self) -> None:
        """Once the newest client has asked for a step or ended, or `wait_for` cars are owned."""
        is_full = self._job.scenario.wait_for and not self.barrier.cars_missing
        is_starting = any(
            newest.status is None and not any(client.is_waiting for client in newest.sessions)
            for newest in self._members[-1:]
        )
        if (is_starting and not is_full) or not self._is_settled():
            return
        if self._unstarted:
            self._start(self._unstarted.popleft())
        else:
            self._has_begun = True

    def _start(self, client: ClientProcess) -> None:
        scenario = self._job.scenario
        variables = {
            "SIMSERVER_ADDRESS": str(self.listener.address),
            "SIMSERVER_KEY": "",
            "SIMSERVER_SEED": str(scenario.seed),
            "PYTHONHASHSEED": "0",
            # The number of threads changes the order of sums, and so their last bits.
            "OPENBLAS_NUM_THREADS": "1",
            "OMP_NUM_THREADS": "1",
        }
        errors = self._root / f"errors-{len(self._members)}"
        quiet = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL}
        with errors.open("wb") as stderr:
            child = Child(client.command, self._folder, variables, stderr=stderr, **quiet)
        awaited = client.wait or not any(each.wait for each in scenario.clients)
        self._members.append(_Member(child, awaited, errors))

    def _last_words(self, member: _Member) -> str:
        with member.errors.open("rb") as errors:
            errors.seek(max(member.errors.stat().st_size - 10 * _LAST_WORDS, 0))
            text = errors.read().decode(errors="replace")
        # What differs from one machine or run to the next is taken out.
        text = text.replace(str(self._folder.resolve()), ".").replace(str(self._root), "")
        text = text.replace(str(self.listener.address), "the server")
        last = text.strip().rpartition("\n")[2].strip()[:_LAST_WORDS]
        return f"{member} ended with status {member.status}" + (f": {last}" if last else "")

    def _hold_up(self) -> str:
        if not self._has_begun:
            return f"{self._members[-1]} had not asked for a step"
        if missing := self.barrier.cars_missing:
            return f"wait_for was still short of {missing} cars"
        return "the run had not ended"
