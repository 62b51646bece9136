"""A client process of one run."""

import subprocess
from collections.abc import Sequence
from pathlib import Path

from simserver.launching.child import Child
from simserver.server.sessions import Client

_LAST_LINE = 300  # characters of a failed client's errors that may go into the reason
# What makes a Python program compute the same thing each time
_REPEATABLE = {
    "PYTHONHASHSEED": "0",
    # The number of threads changes the order of sums, and so their last bits.
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
}


class TrialClient:
    """The process, and the connections that were made while it was the newest one."""

    def __init__(
        self,
        command: Sequence[str],
        folder: Path,
        variables: dict[str, str],
        errors: Path,
        awaited: bool,
    ) -> None:
        self.awaited = awaited  # whether the run lasts until it ends
        self.sessions: set[Client] = set()
        self.status: int | None = None  # once it has ended
        self._errors = errors
        quiet = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL}
        with errors.open("wb") as stderr:
            self.child = Child(command, folder, _REPEATABLE | variables, stderr=stderr, **quiet)

    def __str__(self) -> str:
        return f"`{self.child}`"

    def last_error(self, replacements: dict[str, str]) -> str:
        """The last line of its errors, with each key of `replacements` replaced by its value."""
        with self._errors.open("rb") as errors:
            errors.seek(max(self._errors.stat().st_size - 10 * _LAST_LINE, 0))
            text = errors.read().decode(errors="replace")
        for old, new in replacements.items():
            text = text.replace(old, new)
        return text.strip().rpartition("\n")[2].strip()[:_LAST_LINE]
