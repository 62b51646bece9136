"""The process that runs one submission, holds it to its limits, and ends all that it started.

    python watchdog.py OUTPUT_FILE MEMORY_MIB PROCESSES

It runs `main.py` of the working folder. If that fails, it says why on its own error stream. It is
run as a script and imports nothing of ours, so that it starts quickly.
"""

import contextlib
import ctypes
import os
import re
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil

FAILED, OVER_LIMIT = 1, 3  # exit statuses
_MIB = 2**20
_MOST_OUTPUT = 16 * _MIB
_LARGEST_FILE = 1024 * _MIB
_KEPT_OUTPUT = _MIB // 4  # bytes, of the beginning and of the end
_CHECK_EVERY = 0.05  # s
_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36
# Random numbers are seeded, so that a program which draws some gets the same marks each time.
_RUN_MAIN = (
    "import random, runpy, numpy; random.seed(0); numpy.random.seed(0); "
    "runpy.run_path('main.py', run_name='__main__')"
)


class Output:
    """A pipe that is read to its end. Only the first and last bytes are kept."""

    def __init__(self, descriptor: int) -> None:
        self.size = 0
        self._head = self._tail = b""
        self._reader = threading.Thread(target=self._read, args=(descriptor,), daemon=True)
        self._reader.start()

    def content(self) -> bytes:
        self._reader.join(1)
        skipped = self.size - len(self._head) - len(self._tail)
        return self._head + (b"\n[%d bytes left out]\n" % skipped if skipped else b"") + self._tail

    def _read(self, descriptor: int) -> None:
        while chunk := os.read(descriptor, 65536):
            room = _KEPT_OUTPUT - len(self._head)
            self._head += chunk[:room]
            self._tail = (self._tail + chunk[room:])[-_KEPT_OUTPUT:]
            self.size += len(chunk)


def main(output_file: str, memory: int, processes: int) -> int:
    asked_to_end = threading.Event()
    for name in ("SIGTERM", "SIGINT", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda *_: asked_to_end.set())
    program = _start(memory)
    assert program.stdout is not None
    output, excess = Output(program.stdout.fileno()), None
    too_much_memory = f"it used more than {memory} MiB of memory"
    family: set[psutil.Process] = set()
    try:
        while program.poll() is None and not (excess or asked_to_end.is_set()):
            with contextlib.suppress(subprocess.TimeoutExpired):
                program.wait(_CHECK_EVERY)
            family = {each for each in family if each.is_running()} | _descendants(processes + 1)
            if len(family) > processes:
                excess = f"it ran more than {processes} processes"
            elif sum(map(_memory_of, family)) > memory * _MIB:
                excess = too_much_memory
            elif output.size > _MOST_OUTPUT:
                excess = f"it printed more than {_MOST_OUTPUT // _MIB} MiB"
        status = program.poll()
    finally:
        _kill_all(program, family)
    content = output.content()
    Path(output_file).write_bytes(content)

    failure = _failure(status, content.decode(errors="replace")) if status else None
    if failure and re.search(r"^it raised [\w.]*MemoryError", failure):
        excess = too_much_memory
    sys.stderr.buffer.write((excess or failure or "").encode(errors="replace"))
    return OVER_LIMIT if excess else FAILED if failure else 0


def _start(memory: int) -> "subprocess.Popen[bytes]":
    options: dict[str, Any] = {"start_new_session": sys.platform != "win32"}
    if sys.platform == "linux":
        import resource

        prctl = ctypes.CDLL(None).prctl
        prctl(_PR_SET_CHILD_SUBREAPER, 1)  # a process whose parent ends becomes our child
        # This refuses one huge allocation, which could do harm between two checks. It also counts
        # memory that is only reserved, such as threads' stacks, so it is generous.
        most = (2 * memory + 1024) * _MIB

        def prepare() -> None:
            prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            for limit, size in (
                (resource.RLIMIT_DATA, most),
                (resource.RLIMIT_FSIZE, _LARGEST_FILE),
            ):
                with contextlib.suppress(ValueError):  # it is lower already
                    resource.setrlimit(limit, (size, size))

        options["preexec_fn"] = prepare
    command = [sys.executable, "-X", "utf8", "-c", _RUN_MAIN]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, **options)


def _descendants(enough: int) -> set[psutil.Process]:
    """Our children and theirs. It stops at `enough`, to be quick while a program keeps forking."""
    if not Path(f"/proc/self/task/{os.getpid()}/children").exists():
        return set(psutil.Process().children(recursive=True))
    found: set[psutil.Process] = set()
    parents = [os.getpid()]
    while parents:
        for pid in _children(parents.pop()):
            parents.append(pid)
            with contextlib.suppress(psutil.Error):
                found.add(psutil.Process(pid))
            if len(found) >= enough:
                return found
    return found


def _children(pid: int) -> Iterator[int]:
    with contextlib.suppress(OSError):  # it has ended
        for thread in Path(f"/proc/{pid}/task").iterdir():
            yield from map(int, (thread / "children").read_text().split())


def _memory_of(process: psutil.Process) -> int:
    """Bytes in RAM, without the libraries that processes share."""
    try:
        usage = process.memory_info()
    except psutil.Error:
        return 0
    return int(usage.rss - getattr(usage, "shared", 0))


def _kill_all(program: "subprocess.Popen[bytes]", family: set[psutil.Process]) -> None:
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            os.killpg(program.pid, signal.SIGKILL)  # all at once, so that none can fork meanwhile
    while family := family | _descendants(sys.maxsize):  # some may have left the group
        killed = []
        for process in family:
            with contextlib.suppress(psutil.Error):
                process.kill()
                killed.append(process)
        if not killed:
            return
        psutil.wait_procs(killed, _CHECK_EVERY)
        family = set()


def _failure(status: int, output: str) -> str:
    if status < 0:
        return f"it was ended by signal {-status} ({signal.strsignal(-status)})"
    _, has_traceback, traceback = output.rpartition("Traceback (most recent call last):")
    if has_traceback and (exception := re.search(r"^\S.*", traceback, re.MULTILINE)):
        return f"it raised {exception[0].strip()[:300]}"
    last_line = output.strip().rpartition("\n")[2].strip()[:300]
    return f"it exited with status {status}" + (f": {last_line}" if last_line else "")


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3])))
