"""A scenario's clients, started and ended around a server that runs in this process."""

import logging
import os
import sys
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from protocol.errors import UserError
from protocol.wire import topics
from protocol.wire.address import Address
from protocol.wire.race import Phase
from simserver.launching.child import Child, end_all, wait_for_all
from simserver.scenario import ClientProcess
from simserver.server.live import Server

log = logging.getLogger(__name__)

_LOOK_EVERY = 0.02  # s
_CLOSING_TIME = 30.0  # s that a recorder gets to write out its file, unless we were signalled
_EXIT_TIME = 2.0  # s that an awaited client gets to exit, so that its status is known
# After a race the drivers may read its result, until one of these times has passed.
_COOL_DOWN_WALL, _COOL_DOWN_SIMULATED = 1.0, 2.0  # s


def has_display() -> bool:
    return sys.platform in ("win32", "darwin") or bool(os.environ.get("DISPLAY"))


class Supervisor:
    """Use it as a context around `server.run()`."""

    def __init__(self, server: Server, clients: Sequence[ClientProcess], folder: Path) -> None:
        self.failures: list[str] = []
        self.was_interrupted = False
        self._server, self._clients, self._folder = server, clients, folder
        marked = [each for each in clients if each.wait]
        self._awaited = marked or [each for each in clients if not _is_recorder(each)]
        self._running: dict[Child, ClientProcess] = {}
        self._started: list[Child] = []
        self._any_ended = False
        self._finished_at: tuple[float, float] | None = None  # the wall clock and the world's time
        self._server_ended = threading.Event()
        self._thread = threading.Thread(target=self._supervise, name="supervisor")

    def __enter__(self) -> "Supervisor":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server_ended.set()
        self._thread.join()

    def interrupt(self) -> None:
        """Call this before the server ends, or the clients would report that as a failure."""
        self.was_interrupted = True
        for child, client in list(self._running.items()):
            if not _is_recorder(client):
                child.ask_to_end()

    def _supervise(self) -> None:
        try:
            self._start_all()
            while not self._server_ended.wait(_LOOK_EVERY):
                self._reap()
            if not self.was_interrupted:
                self._let_finish(_is_recorder, _CLOSING_TIME)
                self._let_finish(lambda each: each in self._awaited and not each.window, _EXIT_TIME)
        except UserError as error:
            self.failures.append(str(error))
        finally:
            self._server.stop()
            end_all(self._started)

    def _start_all(self) -> None:
        """Recorders first, so that they see the cars arrive."""
        recorders = [self._start(each) for each in self._clients if _is_recorder(each)]
        while recorders and not self._server.topics.wants(topics.INPUTS):
            if any(recorder.process.poll() for recorder in recorders):
                raise UserError("the recorder could not start, so nothing else was")
            if self._server_ended.wait(_LOOK_EVERY):
                return
        for client in self._clients:
            if not _is_recorder(client):
                self._start(client)

    def _start(self, client: ClientProcess) -> Child:
        listening = self._server.listener.address
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(listening.host, listening.host)
        variables = {"SIMSERVER_ADDRESS": str(Address(host, listening.port))}
        child = Child(client.command, self._folder, variables)
        self._started.append(child)
        self._running[child] = client
        return child

    def _let_finish(self, which: Callable[[ClientProcess], bool], seconds: float) -> None:
        children = [child for child, client in self._running.items() if which(client)]
        wait_for_all(children, seconds)
        self._note_ends([child for child in children if child.process.poll() is not None])

    def _note_ends(self, ended: list[Child]) -> None:
        for child in ended:
            client = self._running.pop(child)
            if status := child.process.returncode:
                failure = f"`{child}` ended with status {status}"
                log.warning("%s", failure)
                # In a race, a driver's failure is a part of the result.
                if _is_recorder(client) or self._race_phase() in (None, "waiting"):
                    self.failures.append(failure)

    def _reap(self) -> None:
        ended = [child for child in self._running if child.process.poll() is not None]
        if self.was_interrupted or self._server.stopping:
            return
        self._note_ends(ended)
        self._any_ended |= bool(ended)
        is_awaiting = any(each in self._awaited for each in self._running.values())
        is_done = self._any_ended and not is_awaiting and not self._has_outside_drivers()
        if is_done or self._has_cooled_down():
            self._server.stop()

    def _has_cooled_down(self) -> bool:
        if self._race_phase() != "finished":
            self._finished_at = None
            return False
        now, world_time = time.monotonic(), self._server.world.time
        self._finished_at = self._finished_at or (now, world_time)
        return (
            not self._server.owners.owner
            or now - self._finished_at[0] > _COOL_DOWN_WALL
            or world_time - self._finished_at[1] > _COOL_DOWN_SIMULATED
        )

    def _race_phase(self) -> Phase | None:
        race = self._server.world.race
        return race.phase if race else None

    def _has_outside_drivers(self) -> bool:
        """Whether a race is on for drivers that we did not start."""
        is_on = self._race_phase() in ("countdown", "running")
        return is_on and bool(self._server.owners.owner) and not any(c.wait for c in self._clients)


def _is_recorder(client: ClientProcess) -> bool:
    return client.command[:2] == ["simclient", "record"]
