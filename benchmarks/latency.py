"""From sending a command to holding the state that echoes its `seq`."""

import contextlib
import json
import sys
import time

from benchmarks.harness import Result, percentile, running, served
from tests.wire import Wire


def drive(address, rounds):
    """One client process. In real time it answers each tick at once, as a controller does."""
    client, delays = Wire(address), []
    (name,) = client.call("spawn")["cars"]
    client.call("step", ticks=20)
    for seq in range(rounds):
        began = time.perf_counter()
        reply = client.call("step", commands={name: {"speed": 5.0, "seq": seq}})
        delays.append(1000 * (time.perf_counter() - began))
        assert reply["cars"][name]["seq"] == seq
    client.call("bye")
    print(json.dumps(delays))


def trial(clients, rounds, *flags):
    with (
        served("--track", "open", "--wait-for", clients, *flags) as client,
        contextlib.ExitStack() as stack,
    ):
        command = ("python", "-m", __name__, client.address, rounds)
        processes = [stack.enter_context(running(*command)) for _ in range(clients)]
        return [delay for each in processes for delay in json.loads(each.line_with("["))]


def measure(options):
    for mode, flags in (("real time", ()), ("lockstep", ("--lockstep",))):
        for clients in (1, 10, 50):
            delays = trial(clients, round(options.seconds * 100), *flags)
            work = f"command to state, {mode}, {clients} client{'s' * (clients > 1)}"
            slowest = f"99th percentile {percentile(delays, 99):.3g}"
            yield Result(work, "ms", [percentile(delays, 50)], note=slowest)


if __name__ == "__main__":
    drive(sys.argv[1], int(sys.argv[2]))
