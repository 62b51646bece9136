"""When commands are sent, so that the same loop is right in real time and in lockstep."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from clients.sdk.advice import Advice
from clients.sdk.errors import ServerEnded
from clients.sdk.link import Link
from protocol.errors import RequestError, UserError
from protocol.wire import topics
from protocol.wire.codec import Array, decode
from protocol.wire.commands import Command
from protocol.wire.race import RaceState
from protocol.wire.replies import Got, Stamped, Stepped


class Stepper:
    """In lockstep a command goes with the next step. In real time it is sent at once."""

    def __init__(self, link: Link, on_wait: Callable[[], None]) -> None:
        self.advice = Advice()
        self._link, self._on_wait = link, on_wait
        self._fields: dict[str, Any] = {}  # `commands` or `columns`, since the last step
        self._sent = False
        self._is_timed = False  # whether `advice` knows when those commands began to act
        self._loops = 0

    def command(self, car: str, command: Command) -> None:
        self.advice.check_command(command)
        if "columns" in self._fields:
            self.flush()
            self.forget()
        self._fields.setdefault("commands", {})[car] = command
        self._submit({"commands": {car: command}})

    def command_columns(self, columns: dict[str, Array]) -> None:
        self.advice.check_columns(columns)
        self._fields = {"columns": columns}
        self._submit(self._fields)

    def flush(self) -> None:
        """Send the waiting commands, so that they act before another request."""
        if self._fields and not self._sent:
            self._sent = True
            self._send(self._fields)

    def forget(self) -> None:
        self._fields = {}

    def step(self, ticks: int, columns: bool) -> Stepped:
        if columns and "commands" in self._fields:
            self.flush()
            self.forget()
        # A command that was sent already goes again with a long step, to hold through it.
        fields = self._fields if ticks > 1 or not self._sent else {}
        has_new_command = bool(fields or (self._fields and not self._is_timed))
        self._fields = {}
        request = {"op": "step", "ticks": ticks, **fields}
        if columns:
            request["as_columns"] = True
        reply = decode(self.call_step(request), Stepped)
        if has_new_command:
            self._check_timing(reply, ticks * self._link.welcome.dt)
        elif not self.advice.has_driven:
            self.advice.check_undriven(reply, self._may_drive)
        return reply

    @contextlib.contextmanager
    def loop(self) -> Iterator[None]:
        """Use it around a run of steps. If the server shuts down, the run ends with no error."""
        self._loops += 1
        try:
            with contextlib.suppress(ServerEnded):
                yield
        finally:
            self._loops -= 1

    def call_step(self, request: dict[str, Any]) -> bytes:
        try:
            return self._link.call(request, self._on_wait)
        except RequestError as error:
            if error.code != "step_pending":
                raise
        except UserError:
            raise
        except BaseException:  # such as Ctrl-C: the world must not run on for a step nobody wants
            with contextlib.suppress(UserError):
                self._link.tell({"op": "cancel_step", "id": "cancel"})
            raise
        # Calls take turns, so the pending step is an earlier one that was given up.
        self._link.call({"op": "cancel_step"})
        return self._link.call(request, self._on_wait)

    def _may_drive(self) -> bool:
        """False in a race that is not running, when a driver has reason to send nothing."""
        if not self._link.welcome.race:
            return True
        got = decode(self._link.call({"op": "get", "topic": topics.RACE}), Got)
        return decode(bytes(got.message), RaceState).phase == "running"

    def _submit(self, fields: dict[str, Any]) -> None:
        self._sent, self._is_timed = not self._link.welcome.lockstep, False
        if self._sent and self._loops:
            self._link.tell({"op": "command", **fields})  # the next step reports any problem
        elif self._sent:
            self._send(fields)

    def _send(self, fields: dict[str, Any]) -> None:
        self._check_timing(decode(self._link.call({"op": "command", **fields}), Stamped), 0.0)
        self._is_timed = True

    def _check_timing(self, reply: Stamped, held: float) -> None:
        timeout = self._link.welcome.command_timeout
        self.advice.check_timing(reply.episode, reply.time - held, held, timeout)
