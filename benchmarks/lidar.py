"""20 cars on the F1TENTH Spielberg map, each with a noisy 1,080-beam scan every tick."""

import contextlib
import json

import numpy as np

from benchmarks.harness import Missing, in_turn, peer_figure, peer_script, rate_of, served
from protocol.geometry.centerline import Centerline
from simserver import World
from simserver.tracks import load_track

CARS, SPEED = 20, 1.0
SENSORS = {"scan": {"rate": 100}}
TICKS_A_RUN = 300  # then back to the start, so that the cars stay on the track


def spielberg_map(options):
    path = options.tracks / "f1tenth" / "Spielberg_map.yaml"
    if not path.exists():
        raise Missing(f"{path}; give --tracks")
    return path


def in_process(track, threads):
    world = World(track, threads=threads)
    names = [world.spawn(pose=pose, sensors=SENSORS)[0] for pose in spread_poses(track, CARS)]

    def step():
        if world.tick == TICKS_A_RUN:
            world.reset()
        world.command_columns(speed=SPEED)
        world.step()
        return world.columns(), world.sense_many("scan", names)

    return rate_of(step, 2)


@contextlib.contextmanager
def stepping_over_the_wire(path, threads):
    poses = spread_poses(load_track(path), CARS)
    with served("--track", path, "--lockstep", "--threads", threads) as client:
        names = [client.call("spawn", pose=pose, sensors=SENSORS)["cars"][0] for pose in poses]
        commands = {name: {"speed": SPEED} for name in names}

        def step():
            reply = client.call("step", commands=commands)
            assert all("scan" in state["sensors"] for state in reply["cars"].values())
            if reply["tick"] == TICKS_A_RUN:
                client.call("reset")

        yield step


def over_the_wire(path, threads):
    with stepping_over_the_wire(path, threads) as step:
        return rate_of(step, 2)


def f1tenth_gym(options, *arguments, poses):
    if options.f1tenth_python is None:
        raise Missing("give --f1tenth-python")
    script, path = peer_script("f1tenth_gym_steps"), spielberg_map(options)
    return peer_figure(*arguments, options.f1tenth_python, script, path, json.dumps(poses))


def spread_poses(track, cars):
    """Evenly round the lap. On a grid, one behind another, f1tenth_gym is five times slower."""
    line = Centerline.of(track)
    return np.transpose(line.pose_at(np.arange(cars) * line.length / cars)).tolist()


def measure(options):
    path = spielberg_map(options)
    track = load_track(path)
    poses = spread_poses(track, CARS)
    trials = {
        "20 scanning cars in process, 2 threads": lambda: in_process(track, 2),
        "20 scanning cars in process, 1 thread": lambda: in_process(track, 1),
        "20 scanning cars over the wire, 2 threads": lambda: over_the_wire(path, 2),
        "20 scanning cars over the wire, 1 thread": lambda: over_the_wire(path, 1),
    }
    peer = {"f1tenth_gym": lambda: f1tenth_gym(options, poses=poses)["steps_per_second"]}
    return in_turn(options, "steps/s", trials, peer)
