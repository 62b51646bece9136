"""Getting every kernel ready before the first tick, so that none compiles during a run."""

import atexit
import contextlib
import gc
import importlib
import logging
import os
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

from simserver.cores import usable_cores
from simserver.kernels.cache import cache_folder
from simserver.kernels.jit import KERNELS, Kernel

log = logging.getLogger(__name__)

_MOST_COMPILERS = 4  # each must first import numba's compiler, which is as slow as one kernel
_LOWEST_PRIORITY = 19


def warm_up(
    can_wait: Callable[[Kernel[..., Any]], bool] = lambda _kernel: False,
    has_spare_time: bool = True,
) -> None:
    """Load the kernels of all imported modules. Those not cached are compiled on several cores.

    Kernels that `can_wait` are compiled after this has returned, if the run `has_spare_time`. One
    that is needed sooner is compiled then, which holds the world up.
    """
    missing = sorted((each for each in KERNELS if not each.load()), key=lambda each: each.name)
    later = [kernel for kernel in missing if can_wait(kernel)]
    if now := deque(kernel.name for kernel in missing if kernel not in later):
        log.info(
            "first start: compiling the simulation to machine code, which takes some seconds; "
            "later starts load it from %s",
            cache_folder(),
        )
        _compile_elsewhere(now)
    for kernel in KERNELS:
        if kernel not in later:
            _ = kernel.compiled  # a kernel that failed there is compiled here, to show the error
    if later and has_spare_time:
        _compile_in_background(deque(kernel.name for kernel in later))


def _compile_in_background(names: deque[str]) -> None:
    compiler = _start_compiler()
    atexit.register(_end, compiler)
    if sys.platform != "win32":
        with contextlib.suppress(OSError):  # it has ended already
            os.setpriority(os.PRIO_PROCESS, compiler.pid, _LOWEST_PRIORITY)
    threading.Thread(target=_feed, args=(compiler, names.popleft), daemon=True).start()


def _compile_elsewhere(names: deque[str]) -> None:
    """Compile in other processes, so that this one stays small and can be stopped."""
    compilers = [_start_compiler() for _ in range(min(usable_cores(), len(names), _MOST_COMPILERS))]
    # They take names from both ends: neighbours share helpers, and a process compiles each once.
    feeders = [
        threading.Thread(target=_feed, args=(each, names.pop if number % 2 else names.popleft))
        for number, each in enumerate(compilers)
    ]
    try:
        for feeder in feeders:
            feeder.start()
        for feeder in feeders:
            while feeder.is_alive():
                feeder.join(0.1)
    finally:
        for compiler in compilers:
            _end(compiler)


def _end(compiler: subprocess.Popen[str]) -> None:
    compiler.kill()
    compiler.wait()


def _start_compiler() -> subprocess.Popen[str]:
    search_path = [str(Path(__file__).parents[2]), *sys.path]
    environment = os.environ | {
        "SIMSERVER_CACHE": str(cache_folder().absolute()),
        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, search_path)),
    }
    return subprocess.Popen(
        [sys.executable, "-m", __name__],
        cwd=search_path[0],  # `-m` looks here first, so it must not be the user's folder
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=environment,
        text=True,
    )


def _feed(compiler: subprocess.Popen[str], take: Callable[[], str]) -> None:
    assert compiler.stdin is not None and compiler.stdout is not None
    with contextlib.suppress(IndexError, OSError), compiler.stdin, compiler.stdout:
        while compiler.stdout.readline():
            print(take(), file=compiler.stdin, flush=True)


def _serve_as_compiler() -> None:
    gc.disable()  # this process is short-lived, and the compiler makes millions of objects
    print(flush=True)  # each empty line asks for the next name
    importlib.import_module("simserver.world")  # some kernels are made when a part is registered
    for line in sys.stdin:
        name = line.strip()
        importlib.import_module(name.rpartition(".")[0])
        for kernel in KERNELS:
            if kernel.name == name:
                _ = kernel.compiled
        print(flush=True)


if __name__ == "__main__":
    _serve_as_compiler()
