"""`record`: from a server's topics to a file, until one of them ends."""

import contextlib
import logging
import time
from collections.abc import Sequence
from pathlib import Path

from clients.logger.back_pressure import BackPressure
from clients.logger.checkpoint import take_checkpoint
from clients.logger.spool import Spool
from clients.logger.stopping import Stop
from clients.logger.summary import Summary
from clients.logger.writer import MessageWriter
from clients.sdk import (
    Received,
    RequestError,
    ServerEnded,
    ServerRestarted,
    ServerUnavailable,
    Simulation,
    UserError,
)
from protocol.recording.records import ESSENTIAL
from protocol.wire import topics
from protocol.wire.limits import MIB

log = logging.getLogger(__name__)

_QUEUE = 20_000  # unread messages in real time; past this, they wait at the server
_LOCKSTEP_BACKLOG = 1 * MIB  # bytes waiting for the disk; past this, the world waits too
_BATCH_TIME = 0.005  # s; waking for every tick would cost more than writing it
_SMALL_BATCH = 100
_WAKE_MS = 25
_PING_EVERY = 0.25  # s; a server that is killed cannot say that it has ended
_CHECKPOINT_EVERY = 1.0  # s at least, since each one costs the server time
_FINAL_SILENCE = 0.5  # s of silence after which no more messages are expected
_LAST_SYNC = 0.15  # s
_LAST_BATCH = 4000  # messages; in real time, a recorder that is further behind drops the rest


class Recorder:
    """It subscribes when it is made. `run` writes until the server ends or `stop` is requested."""

    def __init__(
        self, sim: Simulation, path: Path, patterns: Sequence[str], force: bool, stop: Stop
    ) -> None:
        self._sim, self._path, self._stop = sim, path, stop
        lockstep = sim.server.lockstep
        self._back_pressure = BackPressure(sim, stop) if lockstep else None
        with stop.waiting():
            # Always subscribe to events: the `shutdown` event shows that everything has arrived.
            wanted = [*patterns, *ESSENTIAL, topics.EVENTS, *([topics.RACE] * sim.server.race)]
            queue = 0 if lockstep else _QUEUE
            # Reconnecting by itself, it could join a restarted server and mix two runs in one file.
            self._subscription = sim.subscribe(wanted, queue=queue, reconnect=False)
            opening = take_checkpoint(sim, 1)
            self._spool = Spool(path, force)
        self._writer = MessageWriter(self._spool, opening, may_drop=not lockstep)
        self._keeps_events = any(topics.matches(topics.EVENTS, each) for each in patterns)
        self._heard_shutdown = False
        self._checkpoints = 1
        self._pinged = self._checkpointed = time.monotonic()

    @property
    def summary(self) -> Summary:
        return self._writer.summary

    def run(self) -> None:
        """Whatever ends it, the file is closed properly if the disk allows."""
        try:
            self._follow()
        except (ServerUnavailable, ServerRestarted) as error:
            what = "restarted" if isinstance(error, ServerRestarted) else "vanished"
            raise UserError(
                f"the server at {self._sim.address} {what}; {self._path} is closed, and holds "
                "all that came before"
            ) from None
        finally:
            self._writer.close(hurried=lambda: self._stop.requested)

    def _follow(self) -> None:
        try:
            with contextlib.suppress(ServerEnded):
                while not self._sim.ended:
                    self._poll()
            self._take_final_messages()
        except KeyboardInterrupt:
            is_complete = self._subscription.sync(_LAST_SYNC)
            if not is_complete and self._subscription.age > _LAST_SYNC:
                is_complete = self._subscription.sync(_FINAL_SILENCE)
            is_silent = not is_complete and self._subscription.age > _FINAL_SILENCE
            self._take_the_rest(_LAST_BATCH if self._back_pressure is None else None)
            if is_silent:  # the connection may have died a moment ago
                self._writer.note_gap("*", None)
        except (ServerUnavailable, ServerRestarted):
            self._take_the_rest()
            raise

    def _poll(self) -> None:
        was_cut = self._subscription.is_cut
        batch = self._subscription.drain()
        self._take(batch)
        try:
            if was_cut and not batch:
                self._ping()  # raises ServerRestarted if it is another
                self._subscription.reconnect()
                # A topic that has no later message cannot show its own gap.
                self._writer.note_gap("*", None)
            self._send_requests()
        except RequestError as error:
            self._tolerate_lapsed_lease(error)
        with self._stop.waiting():
            if len(batch) < _SMALL_BATCH:
                self._subscription.socket.poll(_WAKE_MS)
                time.sleep(_BATCH_TIME)

    def _send_requests(self) -> None:
        now = time.monotonic()
        if self._back_pressure is not None:
            if self._back_pressure.is_due:
                self._back_pressure.renew(
                    self._subscription, self._spool.backlog < _LOCKSTEP_BACKLOG
                )
        elif now - self._pinged > _PING_EVERY:
            self._ping()
        if self._writer.needs_checkpoint and now - self._checkpointed > _CHECKPOINT_EVERY:
            with self._stop.waiting():
                checkpoint = take_checkpoint(self._sim, self._checkpoints + 1)
            self._writer.expect(checkpoint)
            self._checkpoints, self._checkpointed = self._checkpoints + 1, time.monotonic()

    def _ping(self) -> None:
        self._pinged = time.monotonic()
        with self._stop.waiting():
            self._sim.call("ping")

    def _take(self, batch: list[Received]) -> None:
        for received in batch:
            if received.topic == topics.EVENTS:
                self._heard_shutdown = received.message.kind == "shutdown"
                if not self._keeps_events:
                    self._writer.skip(received)
                    continue
            self._writer.take(received)
        if self._back_pressure is not None:
            self._back_pressure.notice(batch)
        self._writer.maintain()

    def _tolerate_lapsed_lease(self, error: RequestError) -> None:
        if error.code != "lease_expired":
            raise error
        log.warning("warning: this recorder was silent for so long that its lease lapsed")

    def _take_final_messages(self) -> None:
        while True:
            self._take_the_rest()
            with self._stop.waiting():
                timeout_ms = 0 if self._heard_shutdown else round(_FINAL_SILENCE * 1000)
                if not self._subscription.socket.poll(timeout_ms):
                    break
        if not self._heard_shutdown:
            self._writer.note_gap("*", None)

    def _take_the_rest(self, most: int | None = None) -> None:
        self._take(self._subscription.drain()[:most])
