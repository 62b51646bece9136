"""1,000 futures of a model car, each of 50 periods of 0.02 s, as a sampling planner asks for."""

import functools

import numpy as np

from benchmarks.ghosts import slipx_fleet
from benchmarks.harness import in_turn, rate_of
from simserver import World, rollout

CARS, STEPS, PERIOD, SPEED = 1000, 50, 0.02, 5.0
TICKS = 2  # of a period, at our default rate of 100 Hz
STEER = np.random.default_rng(0).uniform(-0.1, 0.1, (STEPS, CARS))
COMMANDS = {"steer": STEER, "speed": SPEED}


def from_a_state(lateral, threads):
    state = {"vx": SPEED, "vy": 0.0, "yaw_rate": 0.0}
    options = {"lateral": lateral, "threads": threads}
    return 1e3 / rate_of(lambda: rollout("f1tenth", state, COMMANDS, PERIOD, **options))


def from_a_live_car():
    world = World("open", threads=1)
    world.spawn("car", "f1tenth", speed=SPEED)
    return 1e3 / rate_of(lambda: world.rollout("car", COMMANDS, PERIOD))


def slipx_bicycle():
    """As many cars and ticks, all in C++. It does less: its cars coast, and it keeps no paths."""
    simulation = slipx_fleet(CARS, SPEED, dt=PERIOD / TICKS, hash_stride=STEPS * TICKS)

    def futures():
        simulation.reset()
        simulation.run(STEPS * TICKS)

    return 1e3 / rate_of(futures)


def measure(options):
    trials = {
        f"`rollout`, `{lateral}`, {threads} thread{'s' * (threads > 1)}": functools.partial(
            from_a_state, lateral, threads
        )
        for lateral, threads in (("linear", 1), ("linear", 2), ("coupled", 1))
    }
    trials["`World.rollout`, `linear`, 1 thread"] = from_a_live_car
    return in_turn(options, "ms a call", trials, {"slipx L1": slipx_bicycle})
