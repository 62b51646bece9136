"""Time highway-env's racetrack with its default settings, in an interpreter that has it."""

import time

import gymnasium
import highway_env  # noqa: F401 (registers racetrack-v0)

env = gymnasium.make("racetrack-v0")
env.reset(seed=0)
env.action_space.seed(0)

steps, began = 0, time.perf_counter()
while (elapsed := time.perf_counter() - began) < 2:
    if any(env.step(env.action_space.sample())[2:4]):
        env.reset()
    steps += 1
print(steps / elapsed)
