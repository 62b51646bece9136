"""Learn to lap by the cross-entropy method, with numpy alone.

python examples/learning/train.py policy.json
"""

import argparse
from pathlib import Path

import gymnasium
import numpy as np
from policy import Policy, act

import simserver.envs  # noqa: F401 (registers simserver/Race-v0)

CANDIDATES, ELITE = 128, 16
TRIALS = 8  # starts that each candidate drives from
STEPS = 300  # of a trial: 15 simulated seconds
CRASH_SHARE = 0.3  # of its distance, that a trial keeps if it ends in a crash


def scores(envs: gymnasium.vector.VectorEnv, candidates: np.ndarray, seed: int) -> np.ndarray:
    """Each candidate's mean return. All get the same starts, so that luck does not rank them."""
    weights = candidates.astype(np.float32).repeat(TRIALS, axis=0)
    observations, _ = envs.reset(seed=[seed * TRIALS + i for i in range(TRIALS)] * len(candidates))
    returns, racing = np.zeros(envs.num_envs), np.ones(envs.num_envs, bool)
    while racing.any():
        observations, rewards, terminated, truncated, _ = envs.step(act(weights, observations))
        returns += rewards * racing
        returns[terminated & racing] *= CRASH_SHARE
        racing &= ~(terminated | truncated)
    return returns.reshape(-1, TRIALS).mean(axis=1)


def train(track: str, generations: int, seed: int) -> Policy:
    envs = gymnasium.make_vec(
        "simserver/Race-v0",
        num_envs=CANDIDATES * TRIALS,
        max_episode_steps=STEPS,
        track=track,
        action="speed",
        rate=20,
        action_repeat=1,
        reward={"contact": 0, "off_track": 0},
        randomize={"friction": (0.7, 1.0)},  # so that it keeps some grip in hand
    )
    random = np.random.default_rng(seed)
    mean = np.zeros((2, envs.single_observation_space.shape[0] + 1))
    mean[1, -1] = -0.6  # begin slowly, at a fifth of the top speed
    spread = np.ones_like(mean) * [[0.3], [0.08]]
    for generation in range(generations):
        candidates = random.normal(mean, spread, (CANDIDATES, *mean.shape))
        returns = scores(envs, candidates, seed * generations + generation)
        best = np.argsort(returns)[-ELITE:]
        mean, spread = candidates[best].mean(axis=0), candidates[best].std(axis=0) + 0.01
        print(f"generation {generation + 1}: the best score {returns[best].mean():.0f}", flush=True)
    race = envs.unwrapped.race
    return Policy(race.world.track.vehicle, envs.unwrapped.interface, mean.tolist())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("policy", type=Path, help="the file to write")
    parser.add_argument("--track", default="circuit")
    parser.add_argument("--generations", type=int, default=25)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if options.policy.exists() or not options.policy.parent.is_dir():
        parser.error(f"{options.policy} must be a new file in a folder that exists")
    train(options.track, options.generations, options.seed).save(options.policy)
