import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test

from protocol.errors import UserError
from simserver.envs.parallel import parallel_env


@pytest.mark.filterwarnings("error::UserWarning")
def test_it_passes_pettingzoos_api_test():
    parallel_api_test(parallel_env(3, max_episode_steps=60, track="indoor", start_speed=3))


def test_it_passes_pettingzoos_seed_test():
    parallel_seed_test(lambda: parallel_env(randomize={"mass": (1400, 1600)}), num_cycles=30)


def in_line():
    """car_0 is 20 m behind car_1, and car_2 is 40 m ahead of that."""
    lidar = {"beams": 1, "noise": 0, "range_max": 100}
    env = parallel_env(3, track="open", observations="lidar", lidar=lidar, action_repeat=5)
    env.reset(seed=0)
    for name, x in zip(env.race.world.names, (0, 20, 60), strict=True):
        env.race.world.teleport(name, (x, 0, 0))
    return env


def test_cars_see_and_hit_each_other_and_then_leave():
    env = in_line()
    actions = {"car_0": (0, 1), "car_1": (0, -1), "car_2": (0, -1)}
    seen = env.step(actions | {"car_0": (0, -1)})[0]
    assert seen["car_1"] == pytest.approx((40 - 4.56 / 2) / 100)
    for _ in range(50):
        _, rewards, terminated, _, infos = env.step(actions)
        if any(terminated.values()):
            break
    assert terminated == {"car_0": True, "car_1": True, "car_2": False}
    assert infos["car_1"]["contact"] and rewards["car_1"] < -9 and env.agents == ["car_2"]

    env.race.world.teleport("car3", (0, 0, 0))
    assert env.step(actions)[0] == {"car_2": 1.0}  # nothing in sight


def test_every_start_is_clear_and_the_order_changes():
    env = parallel_env(8, track="indoor", start="grid")
    leaders = set()
    for seed in range(10):
        env.reset(seed=seed)
        assert not any(env.step(dict.fromkeys(env.agents, (0, 0)))[2].values())
        leaders.add(np.argmax(env.race.world.columns().s))
    assert len(leaders) > 2 and env.state() in env.state_space


def test_a_missing_or_unknown_agent_is_named():
    env = in_line()
    with pytest.raises(UserError, match="car_1 is still racing"):
        env.step({"car_0": (0, 0)})
    with pytest.raises(UserError, match="unknown agent"):
        env.step({"blue": (0, 0)})
