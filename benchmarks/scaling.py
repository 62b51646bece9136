"""Time and memory for each car, as cars are added and as time passes."""

import functools

import psutil

from benchmarks.harness import Result, in_turn, rate_of, served
from simserver import World
from tests.wire import to_wire

MOST_CARS = 50_000
MIB = 2**20


def nanoseconds_a_car(cars):
    world = World("open", threads=1)
    world.spawn(count=cars, vehicle="sports", speed=10.0)
    world.command_columns(speed=10.0, ticks=10**9)
    return 1e9 / (10 * cars * rate_of(lambda: world.step(10), 0.5))


def resident(client):
    return psutil.Process(client.server.pid).memory_info().rss


def bytes_a_car():
    with served("--track", "open", "--lockstep") as client:
        client.call("spawn", name="first")
        client.call("step")
        baseline = resident(client)
        client.call("spawn", count=MOST_CARS - 1)
        for _ in range(5):
            client.call("step", columns={"throttle": to_wire([0.5] * MOST_CARS)})
        return (resident(client) - baseline) / MOST_CARS


def growth_over_an_hour():
    """100 cars that circle and collide, with a subscriber on the states and the events."""
    with served("--track", "open", "--lockstep") as client:
        client.call("spawn", count=100)
        listener = client.listen("/world/state", "/events")
        columns = {"speed": [8.0] * 100, "steer": [0.1 + 0.002 * car for car in range(100)]}
        for second in range(3600):
            client.call("step", columns=columns, ticks=100)
            listener.so_far()
            if second == 60:
                settled = resident(client)
        return (resident(client) - settled) / MIB


def measure(options):
    trials = {
        f"a tick of {cars:,} `sports` cars, 1 thread": functools.partial(nanoseconds_a_car, cars)
        for cars in (10, 100, 1000, 10_000, MOST_CARS)
    }
    yield from in_turn(options, "ns a car", trials, {})
    yield Result("the server's memory with 50,000 cars", "bytes a car", [bytes_a_car()])
    yield Result("its growth over a simulated hour", "MiB", [growth_over_an_hour()])
