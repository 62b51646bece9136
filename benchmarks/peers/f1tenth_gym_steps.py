"""Time f1tenth_gym, in an interpreter that has it: MAP.yaml POSES_AS_JSON."""

import json
import sys
import time

began = time.perf_counter()

import numpy as np  # noqa: E402 (importing is part of its start)
from f110_gym.envs.f110_env import F110Env  # noqa: E402

poses = np.array(json.loads(sys.argv[2]))
env = F110Env(map=sys.argv[1].removesuffix(".yaml"), map_ext=".png", num_agents=len(poses))
env.reset(poses)
actions = np.tile([0.0, 1.0], (len(poses), 1))
env.step(actions)
started = time.perf_counter()

steps = 0
while steps < 300 and time.perf_counter() - started < 2:
    env.step(actions)
    steps += 1
rate = steps / (time.perf_counter() - started)
print(json.dumps({"steps_per_second": rate, "start_seconds": started - began}))
