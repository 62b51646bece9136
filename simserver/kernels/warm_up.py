"""Getting every kernel ready before the first tick, so that none compiles during a run."""

import contextlib
import importlib
import logging
import os
import subprocess
import sys
import threading
from collections import deque
from pathlib import Path

from simserver.kernels.cache import cache_folder
from simserver.kernels.jit import KERNELS

log = logging.getLogger(__name__)

_MOST_HELPERS = 3  # each must first import numba's compiler, which costs as much as a kernel


def warm_up() -> None:
    """Load the kernels of all imported modules, compiling on several cores those not cached."""
    missing = [kernel for kernel in KERNELS if not kernel.load()]
    if missing:
        log.info(
            "compiling %d kernels; later starts load them from %s", len(missing), cache_folder()
        )
        _compile_in_parallel([kernel.name for kernel in missing])
    for kernel in KERNELS:
        _ = kernel.compiled


def _compile_in_parallel(names: list[str]) -> None:
    """Helpers and this process take the next kernel in turn. They share it through the cache."""
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    helpers = [_start_helper() for _ in range(min(cores - 1, len(names) - 1, _MOST_HELPERS))]
    queue = deque(names)
    feeders = [threading.Thread(target=_feed, args=(each, queue), daemon=True) for each in helpers]
    try:
        for feeder in feeders:
            feeder.start()
        with contextlib.suppress(IndexError):
            while True:
                _compile(queue.pop())
        for feeder in feeders:
            feeder.join()
    finally:
        for helper in helpers:
            helper.kill()
            helper.wait()


def _start_helper() -> subprocess.Popen[str]:
    search_path = [str(Path(__file__).parents[2]), *sys.path]
    environment = os.environ | {
        "SIMSERVER_CACHE": str(cache_folder()),
        "PYTHONPATH": os.pathsep.join(search_path),
    }
    return subprocess.Popen(
        [sys.executable, "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,  # what fails there is compiled here, which shows the error
        env=environment,
        text=True,
    )


def _feed(helper: subprocess.Popen[str], queue: deque[str]) -> None:
    assert helper.stdin is not None and helper.stdout is not None
    with contextlib.suppress(IndexError, OSError), helper.stdin, helper.stdout:
        while helper.stdout.readline():
            print(queue.popleft(), file=helper.stdin, flush=True)


def _compile(name: str) -> None:
    module, _, function = name.rpartition(".")
    _ = getattr(importlib.import_module(module), function).compiled


if __name__ == "__main__":
    print(flush=True)  # each empty line asks for the next name
    for line in sys.stdin:
        _compile(line.strip())
        print(flush=True)
