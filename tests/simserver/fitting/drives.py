"""Drives of a car whose parameters are known, saved as the logs that users have."""

import json
from functools import cache

import numpy as np

from simserver import World
from simserver.tools.fit import fit
from tests.recordings import command

PERIOD = 0.02
STATE = ("x", "y", "yaw", "vx", "vy", "yaw_rate")
# What differs from the preset `f1tenth`
TRUE = {
    "steer_gain": 0.85,
    "steer_offset": 0.02,
    "steer_delay": 0.08,
    "steer_lag": 0.06,
    "speed_gain": 0.92,
    "speed_lag": 0.3,
    "cornering_stiffness_front": 60.0,
    "cornering_stiffness_rear": 85.0,
}
NOISE = {"x": 0.005, "y": 0.005, "yaw": 0.003, "vx": 0.02, "vy": 0.02, "yaw_rate": 0.02}


def commands_at(time):
    """Weaving and circling, at speeds from 1.5 to 4.5 m/s."""
    steer = 0.06 * np.sin(0.4 * time) + 0.05 * np.sin(2.3 * time) + 0.02
    return steer + 0.03 * np.sign(np.sin(4.1 * time)), 3 + 1.5 * np.sin(0.9 * (time // 1.3))


@cache
def _drive(seconds, lateral, params):
    world = World("open")
    world.spawn("a", "f1tenth", lateral=lateral, params=dict(params), speed=3)
    time = np.arange(round(seconds / PERIOD)) * PERIOD
    steer, speed = commands_at(time)
    states = []
    for each in zip(steer, speed, strict=True):
        states.append(world.state("a"))
        world.command("a", steer=each[0], speed=each[1])
        world.step(2)
    columns = {name: np.array([getattr(state, name) for state in states]) for name in STATE}
    return {"time": time, "steer": steer, "speed_cmd": speed} | columns


def drive(seconds=40, noisy=True, lateral=None, params=TRUE):
    """The columns of a log. Yaw is wrapped."""
    rng = np.random.default_rng(0)
    return {
        name: values + rng.normal(0, NOISE.get(name, 0) * noisy, len(values))
        for name, values in _drive(seconds, lateral, tuple(params.items())).items()
    }


def save(path, columns):
    rows = np.column_stack(list(columns.values()))
    np.savetxt(path, rows, "%.15g", ",", header=",".join(columns), comments="", encoding="utf-8")
    return path


def run_fit(folder, *arguments, base="f1tenth"):
    """The report, and the path of the vehicle file."""
    out = folder / "car.toml"
    done = command(fit, *arguments, "--base", base, "--out", out, "--json")
    return json.loads(done.stdout), out
