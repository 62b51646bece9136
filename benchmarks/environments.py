"""Environment steps a second under random actions, beside CartPole, highway-env and f1tenth_gym.

An environment step is one action of one car. Crashes and the resets after them are included.
"""

import itertools

import gymnasium
import numpy as np

import simserver.envs  # noqa: F401 (registers simserver/Race-v0)
from benchmarks.harness import Missing, in_turn, peer_figure, peer_script, rate_of
from benchmarks.lidar import f1tenth_gym, spielberg_map, spread_poses
from simserver.tracks import load_track

CARS = 4096
SETTLING_STEPS = 150  # by then the cars are spread out, and crash at a steady rate


def random_actions(*shape):
    """Any steering and some throttle, so that the cars do move and crash."""
    return itertools.cycle(np.random.default_rng(0).uniform((-1, 0), 1, (64, *shape, 2)))


def vector_steps(cars=CARS, **settings):
    envs = gymnasium.make_vec("simserver/Race-v0", cars, **settings)
    envs.reset(seed=0)
    actions = random_actions(cars)
    for _ in range(SETTLING_STEPS):
        envs.step(next(actions))
    return cars * rate_of(lambda: envs.step(next(actions)))


def single_steps(**settings):
    return _steps_of(gymnasium.make("simserver/Race-v0", **settings), random_actions())


def cart_pole_steps():
    actions = np.random.default_rng(0).integers(2, size=1000).tolist()
    return _steps_of(gymnasium.make("CartPole-v1"), itertools.cycle(actions))


def _steps_of(env, actions):
    env.reset(seed=0)

    def step():
        if any(env.step(next(actions))[2:4]):
            env.reset()

    return rate_of(step)


def highway_steps(options):
    if options.highway_python is None:
        raise Missing("give --highway-python")
    return peer_figure(options.highway_python, peer_script("highway_steps"))


def f1tenth_steps(options):
    poses = spread_poses(load_track(spielberg_map(options)), 1)
    return f1tenth_gym(options, poses=poses)["steps_per_second"]


def measure(options):
    usual = {
        "`Race-v0`, one car": single_steps,
        "`make_vec`, 16 cars": lambda: vector_steps(16),
        "`make_vec`, 4,096 cars": vector_steps,
    }
    yield from in_turn(options, "env steps/s", usual, {"`CartPole-v1`": cart_pole_steps})

    # racetrack takes three ticks of 1/15 s for each action, and this covers as much time.
    as_highway = {"one car, 20 Hz, action repeat 4": lambda: single_steps(rate=20, action_repeat=4)}
    highway = {"highway-env racetrack": lambda: highway_steps(options)}
    yield from in_turn(options, "env steps/s", as_highway, highway)

    lidar = {"beams": 1080, "range_max": 30}
    as_f1tenth = {"track": spielberg_map(options), "observations": "lidar", "lidar": lidar}
    as_f1tenth |= {"rate": 100, "threads": 1}
    with_lidar = {
        "256 cars, 1,080 beams, Spielberg map": lambda: vector_steps(256, **as_f1tenth),
        "one car, 1,080 beams, Spielberg map": lambda: single_steps(**as_f1tenth),
    }
    f1tenth = {"f1tenth_gym": lambda: f1tenth_steps(options)}
    yield from in_turn(options, "env steps/s", with_lidar, f1tenth)
