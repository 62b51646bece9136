"""Client processes that do not outlive us."""

import contextlib
import ctypes
import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from protocol.errors import UserError, quoted

# `python -m` would search the working folder first, where the user may have a `clients` or
# `protocol` of their own. This leaves that folder out, as `-P` does from Python 3.11 on.
_RUN_COMMAND = "import sys; sys.path[:] = filter(None, sys.path); from {}.cli import main; main()"
# These run with our own interpreter, whatever is on the PATH.
_PROGRAMS = {
    "simclient": ["-c", _RUN_COMMAND.format("clients")],
    "simserver": ["-c", _RUN_COMMAND.format("simserver")],
    "python": [],
    "python3": [],
}
_PR_SET_PDEATHSIG = 1


class Child:
    """One process, and the processes that it starts.

    Create it in a thread that outlives it: Linux ends the child when that thread exits.
    """

    def __init__(
        self, command: Sequence[str], folder: Path, variables: dict[str, str], **streams: Any
    ) -> None:
        self.command = list(command)
        arguments = self.command
        if command[0] in _PROGRAMS:
            arguments = [sys.executable, *_PROGRAMS[command[0]], *command[1:]]
        environment = os.environ | {"PYTHONUNBUFFERED": "1"} | variables
        try:
            self.process: subprocess.Popen[Any] = subprocess.Popen(
                arguments, cwd=folder, env=environment, **_own_group(), **streams
            )
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise UserError(
                f"cannot start {quoted(command[0])}: {cause}; a client's command is a list of a "
                'program and its arguments, like ["simclient", "autopilot"]'
            ) from None

    def __str__(self) -> str:
        return " ".join(self.command)

    def ask_to_end(self) -> None:
        with contextlib.suppress(OSError):
            if sys.platform == "win32":
                self.process.send_signal(signal.CTRL_BREAK_EVENT)
            elif self.process.poll() is None:
                os.killpg(self.process.pid, signal.SIGTERM)

    def kill(self) -> None:
        with contextlib.suppress(OSError):
            if sys.platform == "win32":
                self.process.kill()
            else:
                os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()


def wait_for_all(children: Iterable[Child], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    for child in children:
        with contextlib.suppress(subprocess.TimeoutExpired):
            child.process.wait(max(deadline - time.monotonic(), 0))


def end_all(children: Sequence[Child], grace: float = 0.6) -> None:
    try:
        for child in children:
            child.ask_to_end()
        wait_for_all(children, grace)
    finally:
        for child in children:
            child.kill()


def _own_group() -> dict[str, Any]:
    """Popen options for a new process group, so that Ctrl-C reaches only the parent."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    if sys.platform != "linux":
        return {"start_new_session": True}
    prctl = ctypes.CDLL(None).prctl  # Linux can also end a child when we are killed outright
    return {
        "start_new_session": True,
        "preexec_fn": lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGTERM),
    }
