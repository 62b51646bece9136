"""Rounds a second of commanding, stepping and reading one car, for any release of `World`.

It runs one burst for each line on its standard input, and prints the rate.
"""

import sys
import time

from simserver import World

world = World("circuit")
world.spawn("car")


def rounds(count):
    world.reset()
    began = time.perf_counter()
    for _ in range(count):
        world.command("car", steer=0.0, speed=2.0)
        world.step()
        world.state("car")
    return count / (time.perf_counter() - began)


rounds(10)
for _ in sys.stdin:
    print(rounds(2000), flush=True)
