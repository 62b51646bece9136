"""A file that is written in the background, so that a slow disk never delays receiving."""

import threading
from collections.abc import Callable
from pathlib import Path
from queue import SimpleQueue

from protocol.errors import UserError
from protocol.files.output import already_exists, unwritable

_WAKE = 0.05  # s
_WAKES_WHEN_HURRIED = 10


class Spool:
    """`write` never waits, so the caller must watch `backlog`."""

    def __init__(self, path: Path, force: bool) -> None:
        self._path = path
        replace = force or (
            path.exists() and not path.is_file()
        )  # a pipe has no content to overwrite
        try:
            self._file = path.open("wb" if replace else "xb", buffering=0)
        except FileExistsError:
            raise already_exists(path) from None
        except OSError as error:
            raise unwritable(path, error) from None
        self._accepted = self._written = 0
        self._error: OSError | None = None
        self._blocks: SimpleQueue[bytes] = SimpleQueue()
        self._thread = threading.Thread(target=self._write_out, daemon=True)
        self._thread.start()

    @property
    def backlog(self) -> int:
        """Bytes that are not yet written."""
        return self._accepted - self._written

    def write(self, block: bytes) -> None:
        if block:
            self._accepted += len(block)
            self._blocks.put(block)

    def tell(self) -> int:
        return self._accepted

    def flush(self) -> None:
        """There is no buffer to flush, so this only reports an earlier failure."""
        if self._error is not None:
            raise UserError(
                f"cannot write {self._path}: {self._error.strerror}; its first "
                f"{self._written:,} bytes are kept and can be read. Make room, or record elsewhere"
            )

    def close(self, hurried: Callable[[], bool]) -> None:
        """Wait until all is written, but only half a second more once `hurried` returns True."""
        self._blocks.put(b"")
        wakes = 0
        while self._thread.is_alive() and wakes < _WAKES_WHEN_HURRIED:
            self._thread.join(_WAKE)
            wakes += hurried()
        self.flush()
        if self.backlog:
            raise UserError(
                f"stopped before the disk had taken the last {self.backlog:,} bytes of "
                f"{self._path}; the rest is kept and can be read"
            )

    def _write_out(self) -> None:
        try:
            with self._file:
                while block := memoryview(self._blocks.get()):
                    while block:
                        taken = self._file.write(block)
                        self._written += taken
                        block = block[taken:]
        except OSError as error:
            self._error = error
