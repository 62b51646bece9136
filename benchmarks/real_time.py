"""How many cars keep up with the wall clock at 100 Hz."""

import time

import msgpack
import numpy as np

from benchmarks.harness import Result, served
from benchmarks.lidar import spielberg_map
from tests.wire import from_wire, to_wire

RATE, LATE, SCAN_RATE = 100, 0.005, 40
SETTLING = 50  # ticks


def share_late(arrivals):
    """In percent, of (tick, wall-clock time) pairs, against the schedule of the promptest."""
    ticks, times = np.transpose(arrivals)
    delays = times - ticks / RATE
    return 100 * float(np.mean(delays - delays.min() > LATE))


def fleet(cars, seconds):
    """One client takes /world/state every tick, and answers each with a command for every car."""
    with served("--track", "open") as client:
        client.call("spawn", count=cars, vehicle="sports")
        client.call("step", columns={}, ticks=5)
        states, arrivals = client.listen("/world/state"), []
        steer = to_wire(np.zeros(cars))
        for _ in range(SETTLING + round(seconds * RATE)):
            _, state = states.next()
            arrivals.append((state["tick"], time.perf_counter()))
            throttle = np.where(from_wire(state["vx"]) < 20, 0.5, 0.0)
            request = {"op": "command", "columns": {"steer": steer, "throttle": to_wire(throttle)}}
            client.socket.send(msgpack.packb(request))
        assert arrivals[-1][0] - arrivals[0][0] == len(arrivals) - 1, "ticks were lost"
        return share_late(arrivals[SETTLING:]), 1000 * client.get("/diagnostics")["tick_cost"]


def scanning(path, cars, seconds):
    """The percentage of the scans that the wall clock calls for which a subscriber got."""
    with served("--track", path) as client:
        names = client.call("spawn", count=cars, sensors={"scan": {}})["cars"]
        scans = client.listen(*(f"/cars/{name}/scan" for name in names))
        first = client.call("step", columns={"speed": [0.0] * cars}, ticks=SETTLING)["tick"]
        began, received, ticks = None, 0, round(seconds * RATE)
        while (tick := scans.next()[1]["tick"]) <= first + SETTLING + ticks:
            if tick > first + SETTLING:
                began = began or time.perf_counter()
                received += 1
        return 100 * received / (cars * SCAN_RATE * (time.perf_counter() - began))


def measure(options):
    trials = range(options.repeats)
    sizes = (1, 5_000, 10_000, 20_000)  # one car shows how punctual the machine itself is
    runs = [[fleet(cars, options.seconds) for cars in sizes] for _ in trials]
    for cars, outcomes in zip(sizes, zip(*runs, strict=True), strict=True):
        late, costs = zip(*outcomes, strict=True)
        work, cost = f"real time, {cars:,} `sports`", f"{np.median(costs):.2f} ms a tick"
        yield Result(work, "% of ticks 5 ms late", list(late), note=cost)
    path = spielberg_map(options)
    for cars in (200, 500):
        delivered = [scanning(path, cars, options.seconds) for _ in trials[:3]]
        yield Result(f"real time, {cars} cars scanning at 40 Hz", "% of scans delivered", delivered)
