"""Real processes for tests, ended by id when the test ends."""

import os
import signal
import subprocess
import sys
import threading

import psutil

from tests.paths import ROOT
from tests.wire import PATIENCE

MODULES = {"simserver": "simserver", "simclient": "clients"}
# Windows lacks these three. `Process.send_signal` accepts them on every platform.
SIGKILL = getattr(signal, "SIGKILL", "kill")
SIGSTOP = getattr(signal, "SIGSTOP", "suspend")
SIGCONT = getattr(signal, "SIGCONT", "resume")


def environment(**extra):
    inherited = {
        k: v for k, v in os.environ.items() if k not in ("SIMSERVER_ADDRESS", "SIMSERVER_KEY")
    }
    return inherited | {"PYTHONPATH": str(ROOT), "PYTHONUNBUFFERED": "1"} | extra


def argv(program, *arguments):
    """`program` is simserver, simclient, python or any other."""
    start = [sys.executable, "-m", MODULES[program]] if program in MODULES else [program]
    return [sys.executable if program == "python" else start[0], *start[1:], *map(str, arguments)]


def run(*command, env=None, **options):
    """Run to the end, and give the CompletedProcess with its output as text."""
    options = {"timeout": 2 * PATIENCE, "stdin": subprocess.DEVNULL, **options}
    return subprocess.run(
        argv(*command), env=environment(**env or {}), capture_output=True, text=True, **options
    )


class Process(subprocess.Popen):
    """A running process. Its output is collected in `out` and `err`, as lists of lines."""

    def __init__(self, *command, env=None, **options):
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        if sys.platform == "win32":  # or Ctrl-Break would reach pytest too
            options = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP, **options}
        super().__init__(argv(*command), env=environment(**env or {}), text=True, **pipes | options)
        self.out, self.err = [], []
        self._changed = threading.Condition()
        self._open_pipes = 2
        for pipe, lines in ((self.stdout, self.out), (self.stderr, self.err)):
            threading.Thread(target=self._gather, args=(pipe, lines), daemon=True).start()

    @property
    def output(self):
        return "\n".join(self.out + self.err)

    def line_with(self, text):
        """Wait for a line that holds `text`, on either stream."""

        def found():
            return next((line for line in self.out + self.err if text in line), None)

        with self._changed:
            self._changed.wait_for(lambda: found() or not self._open_pipes, 2 * PATIENCE)
        assert found(), f"no line with {text!r} in:\n{self.output}"
        return found()

    def send_signal(self, number):
        if isinstance(number, str):
            getattr(psutil.Process(self.pid), number)()
        elif sys.platform == "win32":  # the one signal there that a process can handle
            super().send_signal(signal.CTRL_BREAK_EVENT)
        else:
            super().send_signal(number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def finish(self, signal=None):
        """Wait for it to end, after `signal` if one is given, and give its exit status."""
        if signal is not None:
            self.send_signal(signal)
        self.wait(2 * PATIENCE)
        with self._changed:
            self._changed.wait_for(lambda: not self._open_pipes, 5)
        return self.returncode

    def _gather(self, pipe, lines):
        with pipe:
            for line in pipe:
                with self._changed:
                    lines.append(line.rstrip("\n"))
                    self._changed.notify_all()
        with self._changed:
            self._open_pipes -= 1
            self._changed.notify_all()
