"""Stopping on a signal without leaving a half-written record."""

import contextlib
from collections.abc import Iterator


class Stop:
    """A signal sets `requested`. Inside `waiting`, it also raises KeyboardInterrupt."""

    def __init__(self) -> None:
        self.requested = False
        self._is_waiting = False

    @contextlib.contextmanager
    def waiting(self) -> Iterator[None]:
        """Use it around code that may take long and does not write to the file."""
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
