"""What training code does with an environment: copy it, seed it, configure it and throw it away."""

import collections
import copy
import gc
import pickle
import weakref

import gymnasium
import numpy as np
import pytest

import simserver.envs  # noqa: F401 (registers the environment)
from protocol.errors import UserError
from simserver.envs.parallel import parallel_env

ID = "simserver/Race-v0"
FULL = {"track": "indoor", "observations": ["state", "ahead", "lidar"]}
MAKERS = {
    "single": lambda **settings: gymnasium.make(ID, **settings),
    "vector": lambda **settings: gymnasium.make_vec(ID, 3, **settings),
    "parallel": lambda **settings: parallel_env(3, **settings),
}
every_kind = pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)


def drive(env, steps, action=(0.3, 1.0)):
    """The observations and rewards, with resets as episodes end."""
    seen = []
    for _ in range(steps):
        if hasattr(env, "agents"):
            observations, rewards, *_ = env.step(dict.fromkeys(env.agents, action))
            seen += [*observations.values(), *rewards.values()]
            ended = not env.agents
        else:
            observation, reward, *ends, _ = env.step(
                np.broadcast_to(action, env.action_space.shape)
            )
            seen += [observation, reward]
            ended = not hasattr(env, "num_envs") and any(ends)
        if ended:
            env.reset()
    return np.concatenate([np.ravel(each) for each in seen])


@every_kind
def test_a_copy_in_mid_episode_goes_on_bit_for_bit(make):
    env = make(**FULL, randomize={"mass": (3, 4)}, lidar={"delay": 0.04})
    env.reset(seed=1)
    drive(env, 20)
    copies = copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    expected = drive(env, 150)
    for each in copies:
        assert np.array_equal(drive(each, 150), expected)


@every_kind
def test_an_unseeded_episode_can_be_repeated_and_copies_of_a_new_one_differ(make):
    env = make(**FULL)
    twin = pickle.loads(pickle.dumps(env))
    env.reset()
    twin.reset()
    first = drive(env, 10)
    env.reset(seed=env.np_random_seed)
    assert np.array_equal(drive(env, 10), first)
    assert not np.array_equal(drive(twin, 10), first)


@every_kind
def test_it_is_freed_without_the_garbage_collector(make):
    env = make(**FULL)
    env.reset()
    drive(env, 2)
    table = weakref.ref(env.unwrapped.race.world.cars.table)
    gc.disable()
    try:
        env.close()
        del env
        assert table() is None
    finally:
        gc.enable()


@every_kind
def test_reset_takes_a_pose_and_warns_of_other_options(make):
    env = make(track="open", start_speed=2)
    world = env.unwrapped.race.world
    poses = [[10.0 * car, 1.0, 0.5] for car in range(len(world.names))]
    with pytest.warns(UserWarning, match="unknown option 'poses'; did you mean 'pose'"):
        env.reset(options={"pose": poses, "poses": 1})
    cars = world.columns()
    assert np.column_stack([cars.x, cars.y, cars.yaw]).tolist() == poses and (cars.vx == 2).all()
    with pytest.raises(UserError, match=r"\[x, y, yaw\]"):
        env.reset(options={"pose": [1, 2]})


@every_kind
def test_settings_may_be_any_mapping_or_list(make):
    ranges = collections.UserDict(mass=collections.UserList([1400, 1400]))
    env = make(randomize=ranges, observations=collections.UserList(["state"]))
    env.reset()
    assert set(env.unwrapped.race.world.cars.column("mass")) == {1400}


@pytest.mark.parametrize(("given", "limit"), [(None, 6000), (-1, np.inf), (7, 7)])
def test_the_step_limit_means_the_same_in_all_three(given, limit):
    single = gymnasium.make(ID, max_episode_steps=given)
    assert (single.spec.max_episode_steps or np.inf) == limit
    for kind in ("vector", "parallel"):
        assert MAKERS[kind](max_episode_steps=given).race._task.most_steps == limit


def test_an_ended_cars_action_is_ignored_and_its_reward_function_sees_no_step():
    steps = []
    envs = gymnasium.make_vec(
        ID, 2, max_episode_steps=3, start_speed=5, reward=lambda step: steps.append(step) or 1.0
    )
    envs.reset(seed=0)
    drive(envs, 3)
    rewards = envs.step(np.full((2, 2), np.nan))[1]
    assert not rewards.any() and not steps[-1].progress.any() and (steps[-1].state.vx == 5).all()
    with pytest.raises(UserError, match="NaN"):
        envs.step([[0, 0], [0, np.inf]])


def test_too_many_cars_are_refused_at_once():
    with pytest.raises(UserError, match="at most 1,000,000 cars"):
        gymnasium.make_vec(ID, 10**9)


def test_the_picture_shows_obstacles_and_surfaces():
    def picture(**settings):
        env = gymnasium.make(ID, track="open", render_mode="rgb_array", **settings)
        env.reset(options={"pose": [0, 0, 0]})
        return env.render()

    shape = {"shape": "box", "x": 20, "y": 0, "length": 10, "width": 10}
    pixels = (10 * 600 / (25 * 4.56)) ** 2
    for settings in ({"obstacles": [shape]}, {"surfaces": [shape | {"grip": 0.5}]}):
        assert (picture(**settings) != picture()).any(axis=2).sum() == pytest.approx(
            pixels, rel=0.2
        )


def test_the_compiled_observation_is_the_adapters():
    envs = gymnasium.make_vec(ID, 50, start_speed=[0, 30])
    envs.reset(seed=0)
    drive(envs, 30)
    assert np.array_equal(envs.race.observe(), envs.race.adapter.observe(envs.race.world.columns()))


def wall_ahead(cars, **settings):
    """The range to a wall at each step, for cars that coast towards it at 0.2 m a step."""
    wall = {"shape": "wall", "points": [(30, -9), (30, 9)]}
    lidar = {"beams": 1, "range_max": 50, "noise": 0} | settings.pop("lidar", {})
    coasting = {"params": {"drag": 0, "rolling_resistance": 0}, "start_speed": 10}
    settings |= {"track": "open", "obstacles": [wall], "observations": "lidar", "lidar": lidar}
    envs = gymnasium.make_vec(ID, cars, **coasting, **settings)
    info = envs.reset(seed=0, options={"pose": [0, 0, 0]})[1]
    return info, np.array([50 * envs.step(np.zeros((cars, 2)))[0][:, 0] for _ in range(20)])


def test_the_lidars_delay_dropout_and_noise_can_be_randomised():
    info, ranges = wall_ahead(40, randomize={"lidar.delay": (0, 0.2)})
    assert ranges[-1] == pytest.approx(26 + 0.2 * np.rint(info["lidar.delay"] / 0.02), abs=1e-3)
    _, ranges = wall_ahead(200, lidar={"dropout": 0.3})
    assert (np.diff(ranges, axis=0) == 0).mean() == pytest.approx(0.3, abs=0.03)
    info, ranges = wall_ahead(40, randomize={"lidar.noise": (0, 1)})
    errors = ranges - (30 - 0.2 * np.arange(1, 21))[:, None]
    assert (errors / info["lidar.noise"]).std() == pytest.approx(1, abs=0.1)


def test_the_grip_of_surfaces_can_be_randomised():
    ice = {"shape": "circle", "x": 0, "y": 0, "radius": 99, "grip": 1}
    settings = {"track": "open", "surfaces": [ice], "start_speed": 10}
    params = {"drag": 0, "rolling_resistance": 0, "abs": False, "brake_force": 1e5}
    envs = gymnasium.make_vec(
        ID, 9, params=params, randomize={"surfaces.grip": (0.1, 0.5)}, **settings
    )
    grip = envs.reset(seed=0)[1]["surfaces.grip"]
    drive(envs, 20, action=(0, -1))
    assert envs.race.world.columns().ax == pytest.approx(-9.81 * grip, rel=0.01)
