"""Stopping on a signal without tearing a half-written record."""

import contextlib
from collections.abc import Iterator


class Stop:
    """A signal only sets `requested`, except inside `waiting`, which it interrupts."""

    def __init__(self) -> None:
        self.requested = False
        self._is_waiting = False

    @contextlib.contextmanager
    def waiting(self) -> Iterator[None]:
        """Around whatever may take long and writes nothing."""
        try:
            self._is_waiting = True
            if self.requested:
                raise KeyboardInterrupt
            yield
        finally:
            self._is_waiting = False

    def on_signal(self, *_: object) -> None:
        self.requested = True
        if self._is_waiting:
            self._is_waiting = False
            raise KeyboardInterrupt
