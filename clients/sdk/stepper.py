"""When commands are sent, so that one loop is right in real time and in lockstep."""

import contextlib
from collections.abc import Iterator
from typing import Any

from clients.sdk.errors import ServerEnded
from clients.sdk.link import Link
from protocol.wire.codec import Array, decode
from protocol.wire.commands import Command
from protocol.wire.replies import Stepped


class Stepper:
    """In lockstep a command rides on the next step. In real time it cannot wait, so it is sent."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._fields: dict[str, Any] = {}  # `commands` or `columns`, since the last step
        self._sent = False
        self._loops = 0

    def command(self, car: str, command: Command) -> None:
        if "columns" in self._fields:
            self.flush()
            self.forget()
        self._fields.setdefault("commands", {})[car] = command
        self._offer({"commands": {car: command}})

    def command_columns(self, columns: dict[str, Array]) -> None:
        self._fields = {"columns": columns}
        self._offer(self._fields)

    def flush(self) -> None:
        """Send what is waiting, so that it acts before another request."""
        if self._fields and not self._sent:
            self._sent = True
            self._link.call({"op": "command", **self._fields})

    def forget(self) -> None:
        self._fields = {}

    def step(self, ticks: int, columns: bool) -> Stepped:
        if columns and "commands" in self._fields:
            self.flush()
            self.forget()
        # A command that was sent already goes again with a long step, to hold through it.
        fields = self._fields if ticks > 1 or not self._sent else {}
        self._fields = {}
        request = {"op": "step", "ticks": ticks, **fields}
        if columns:
            request["as_columns"] = True
        return decode(self._link.call(request), Stepped)

    @contextlib.contextmanager
    def loop(self) -> Iterator[None]:
        """Around a run of steps, which the server's end ends quietly."""
        self._loops += 1
        try:
            with contextlib.suppress(ServerEnded):
                yield
        finally:
            self._loops -= 1

    def _offer(self, fields: dict[str, Any]) -> None:
        self._sent = not self._link.welcome.lockstep
        if self._sent and self._loops:
            self._link.tell({"op": "command", **fields})  # the next step reports any trouble
        elif self._sent:
            self._link.call({"op": "command", **fields})
