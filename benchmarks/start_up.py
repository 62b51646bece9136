"""From starting a process to its being able to tick."""

import tempfile
import time

from benchmarks.harness import in_turn, running
from benchmarks.lidar import f1tenth_gym
from tests.processes import run

ONE_POSE = [[0.0, 0.0, 0.0]]


def ours(**variables):
    began = time.perf_counter()
    with running("simserver", "serve", "--port", 0, env=variables) as server:
        server.line_with("ready tcp://")
        return time.perf_counter() - began


def import_numba():
    began = time.perf_counter()
    run("python", "-c", "import numba")
    return time.perf_counter() - began


def measure(options):
    def peer(*environment):
        return f1tenth_gym(options, *environment, poses=ONE_POSE)["start_seconds"]

    def with_empty_cache(start):
        with tempfile.TemporaryDirectory() as empty:
            return start(empty)

    ours()
    peers = {"`import numba`": import_numba, "f1tenth_gym": peer}
    yield from in_turn(options, "s", {"start, kernels cached": ours}, peers)
    yield from in_turn(
        options,
        "s",
        {"first start ever": lambda: with_empty_cache(lambda empty: ours(SIMSERVER_CACHE=empty))},
        {
            "f1tenth_gym": lambda: with_empty_cache(
                lambda empty: peer("env", f"NUMBA_CACHE_DIR={empty}")
            )
        },
    )
