"""From starting a process to its being able to tick."""

import contextlib
import signal
import tempfile
import time

from benchmarks.harness import earlier_release, in_turn, running
from benchmarks.lidar import f1tenth_gym
from tests.processes import run
from tests.wire import Wire

ONE_POSE = [[0.0, 0.0, 0.0]]


def ours(**variables):
    began = time.perf_counter()
    with running("simserver", "serve", "--port", 0, env=variables) as server:
        server.line_with("ready tcp://")
        return time.perf_counter() - began


def demo(folder, variables):
    """Until the first tick, which comes once the recorder and all three autopilots have joined."""
    began = time.perf_counter()
    flags = ["--headless", "--port", 0, "--out", folder]
    with running("simserver", "demo", *flags, env=variables, cwd=folder) as process:
        address = process.line_with("ready tcp://").split()[1]
        with contextlib.closing(Wire(address)) as client:
            client.listen("/clock").next()
        seconds = time.perf_counter() - began
        process.finish(signal.SIGINT)
    return seconds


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

    def cold_demo(variables):
        return with_empty_cache(lambda empty: demo(empty, variables | {"SIMSERVER_CACHE": empty}))

    yield from in_turn(
        options,
        "s",
        {"`demo --headless`, from a cold cache to its first tick": lambda: cold_demo({})},
        {"the first release": lambda: cold_demo(earlier_release(options))},
    )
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
