"""`World` with one car on a track, beside an earlier release."""

import contextlib
import dataclasses
import functools
import subprocess

from benchmarks.harness import earlier_release, in_turn, peer_script
from tests.processes import argv, environment

BURSTS_A_REPEAT = 25  # the machine's speed drifts, so the two take many short turns


def burst(process):
    print(file=process.stdin, flush=True)
    return float(process.stdout.readline())


def measure(options):
    with contextlib.ExitStack() as stack:

        @functools.cache
        def started(**variables):
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            command = argv("python", peer_script("world_round"))
            process = subprocess.Popen(command, env=environment(**variables), **pipes)
            burst(stack.enter_context(process))  # until now it may be compiling
            return process

        peer = {"the first release": lambda: burst(started(**earlier_release(options)))}
        ours = {"`World`: command, step and read one car on `circuit`": lambda: burst(started())}
        bursts = dataclasses.replace(options, repeats=BURSTS_A_REPEAT * options.repeats)
        return in_turn(bursts, "rounds/s", ours, peer)
