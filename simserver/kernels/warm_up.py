"""Getting every kernel ready before the first tick, so that none compiles during a run."""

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

from simserver.cores import usable_cores
from simserver.kernels.cache import cache_folder
from simserver.kernels.jit import KERNELS

log = logging.getLogger(__name__)

_MOST_COMPILERS = 4  # each must first import numba's compiler, which is as slow as one kernel


def warm_up() -> None:
    """Load the kernels of all imported modules, compiling on several cores those not cached."""
    missing = sorted(kernel.name for kernel in KERNELS if not kernel.load())
    if missing:
        log.info(
            "first start: compiling the simulation to machine code, which takes some seconds; "
            "later starts load it from %s",
            cache_folder(),
        )
        _compile_elsewhere(deque(missing))
    for kernel in KERNELS:
        _ = kernel.compiled  # a kernel that failed there is compiled here, to show the error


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
