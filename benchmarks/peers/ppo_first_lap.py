"""Wall-clock seconds of PPO until a car has driven a lap's length within one clean episode.

Arguments: `ours` or `highway`, a seed, and the most seconds. It prints null if they run out.
"""

import json
import sys
import time

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import DummyVecEnv

which, seed, most_seconds = sys.argv[1], int(sys.argv[2]), float(sys.argv[3])
CARS = 16
torch.set_num_threads(1)


def ours():
    from simserver.envs.sb3 import RaceVecEnv

    # An episode ends at the first contact, so any distance is a clean one.
    envs = RaceVecEnv(CARS, track="indoor", action_repeat=5, threads=1)
    return envs, lambda: envs.race.info()["distance"].max() >= envs.race.world.track.length


def highway():
    import gymnasium
    import highway_env  # noqa: F401 (registers racetrack-v0)

    config = {"other_vehicles": 0, "terminate_off_road": True}
    envs = DummyVecEnv([lambda: gymnasium.make("racetrack-v0", config=config)] * CARS)
    tracks = [each.unwrapped for each in envs.envs]
    envs.reset()
    lap = sum(
        lanes[0].length for to in tracks[0].road.network.graph.values() for lanes in to.values()
    )
    return envs, lambda: any(each.time * each.vehicle.speed >= lap for each in tracks)


class UntilALap(BaseCallback):
    seconds = None

    def _on_step(self):
        elapsed = time.perf_counter() - began
        if has_lapped():
            self.seconds = elapsed
        return self.seconds is None and elapsed < most_seconds


envs, has_lapped = {"ours": ours, "highway": highway}[which]()
envs.reset()
envs.step(torch.zeros(CARS, *envs.action_space.shape).numpy())  # any compiling is done now
began, watch = time.perf_counter(), UntilALap()
model = PPO("MlpPolicy", envs, n_steps=128, batch_size=256, seed=seed)
model.learn(10**9, callback=watch)
print(json.dumps({"seconds": watch.seconds, "steps": model.num_timesteps}))
