"""A program for f1tenth_gym, which runs both there and here: speed|results MAP_WITHOUT_EXTENSION.

The map's race line lies beside it. The last line of output is JSON.
"""

import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from f110_gym.envs.f110_env import F110Env
from PIL import Image

task, map_name = sys.argv[1:]
line = np.loadtxt(map_name.removesuffix("_map") + "_raceline.csv", delimiter=";")
points, start = line[:, 1] + 1j * line[:, 2], line[:1, 1:4]
TIMED_STEPS = 3000
OPEN_LOOP_STEPS = 500


def make(name=map_name, **keywords):
    return F110Env(map=name, map_ext=".png", num_agents=1, **keywords)


def pure_pursuit(obs):
    place = complex(obs["poses_x"][0], obs["poses_y"][0])
    nearest = np.abs(points - place).argmin()
    goal = (points[(nearest + 6) % len(points)] - place) * np.exp(-1j * obs["poses_theta"][0])
    return np.arctan(2 * 0.33 * goal.imag / abs(goal) ** 2), 0.7 * line[nearest, 5]


def follow_gap(obs):
    """Steer towards the open side, and slow down as the way ahead closes."""
    ranges, angles = obs["scans"][0][240:840], np.linspace(-2.35, 2.35, 1080)[240:840]
    weights = np.minimum(ranges, 3) ** 3
    return 0.7 * weights @ angles / weights.sum(), np.clip(1 + 0.6 * ranges[290:310].mean(), 0, 5)


def drive(env, control, most_steps=40_000):
    """The actions, and the time for two laps, or None after a crash."""
    (obs, _, done, _), actions = env.reset(start), []
    while not done and len(actions) < most_steps:
        actions.append(np.array([control(obs)]))
        obs, _, done, _ = env.step(actions[-1])
    return actions, float(obs["lap_times"][0]) if obs["lap_counts"][0] == 2 else None


def speed():
    """The same actions again, so that the controller's own time is left out."""
    env = make()
    actions, _ = drive(env, pure_pursuit, TIMED_STEPS)
    env.reset(start)
    began = time.perf_counter()
    for action in actions:
        env.step(action)
    return len(actions) / (time.perf_counter() - began)


def open_loop_paths(folder):
    pixels = np.full((200, 200), 255, np.uint8)
    pixels[[0, -1]] = pixels[:, [0, -1]] = 0
    Image.fromarray(pixels).save(folder / "field.png")
    (folder / "field.yaml").write_text("image: field.png\nresolution: 1\norigin: [-100, -100, 0]\n")
    t, held = np.arange(OPEN_LOOP_STEPS) * 0.01, np.ones(OPEN_LOOP_STEPS)
    runs = {
        "a circle at 5 m/s": (0.01, 0.2 * held, 5 * held),
        "a slalom up to 15 m/s": (0.01, 0.05 * np.sin(4 * t), 15 * held),
        "past full lock": (0.01, np.sign(np.sin(2 * t)), 3 * held),
        "stopping and starting in a bend": (0.01, 0.3 * held, 4.0 * (t % 2 < 1)),
        "a circle at a time step of 0.015 s": (0.015, 0.2 * held, 5 * held),
    }
    paths = {}
    for name, (timestep, steers, speeds) in runs.items():
        env, paths[name] = make(str(folder / "field"), timestep=timestep), []
        env.reset(np.zeros((1, 3)))
        for action in zip(steers, speeds, strict=True):
            obs = env.step(np.array([action]))[0]
            paths[name].append([obs["poses_x"][0], obs["poses_y"][0]])
    return paths


def results():
    with tempfile.TemporaryDirectory() as folder:
        paths = open_loop_paths(Path(folder))
    env = make()
    scans = [env.reset(pose[None])[0]["scans"][0].tolist() for pose in line[::40, 1:4]]
    laps = {control.__name__: drive(env, control)[1] for control in (pure_pursuit, follow_gap)}
    return {"paths": paths, "scans": scans, "laps": laps}


print(json.dumps({"speed": speed, "results": results}[task]()))
