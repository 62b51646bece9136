"""`F110Env`, the interface of f1tenth_gym's main branch."""

import copy
import math
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

from protocol.errors import UserError
from simserver.envs.f1tenth import DEFAULT_PARAMS, F110Env, Integrator

ORIGIN = np.zeros((1, 3))
ON_RING = np.array([[5, 0, math.pi / 2]])


def one_car(map, **keywords):
    env = F110Env(map=map, num_agents=1, **keywords)
    env.reset(ORIGIN)
    return env


def round_the_ring(obs, car, speed):
    """Pure pursuit of the circle of 5 m."""
    place = complex(obs["poses_x"][car], obs["poses_y"][car])
    goal = (5 * place / abs(place) * np.exp(0.25j) - place) * np.exp(-1j * obs["poses_theta"][car])
    return [math.atan(2 * 0.3302 * goal.imag / abs(goal) ** 2), speed]


def test_a_reset_takes_one_step_and_gives_its_four_values(room):
    env = F110Env(map=room, timestep=0.015, ego_idx=1)
    obs, reward, done, info = env.reset(np.array([[0, 0, -1], [-2, 1, 0]]))
    assert (reward, done, info["checkpoint_done"].tolist()) == (0.015, False, [False, False])
    assert {key for key, value in obs.items() if isinstance(value, list)} == {
        *("scans", "poses_x", "poses_y", "poses_theta"),
        *("linear_vels_x", "linear_vels_y", "ang_vels_z"),
    }
    assert (obs["ego_idx"], obs["poses_x"], obs["poses_y"]) == (1, [0, -2], [0, 1])
    assert obs["poses_theta"] == pytest.approx([math.tau - 1, 0])
    assert obs["lap_times"].tolist() == [0.015, 0.015]
    assert obs["collisions"].tolist() == obs["lap_counts"].tolist() == [0, 0]
    steers = [(env.step([[1, 0], [0, 0]]), env.sim.agents[0].state[2])[1] for _ in range(3)]
    assert steers == pytest.approx([0, 0, 3.2 * 0.015])


def test_scans_see_pixels_of_128_or_darker_and_other_cars_and_end_at_30_m(room):
    env = F110Env(map=room, lidar_dist=0.25)
    scan = env.reset([[0, 0, 0], [0.25, -2, 0]])[0]["scans"][0]
    angles = np.linspace(-2.35, 2.35, 1080)
    ahead, left = np.abs(angles) < 0.5, np.abs(angles - math.pi / 2) < 0.5
    errors = np.append(
        scan[ahead] - 3.75 / np.cos(angles[ahead]), scan[left] - 3 / np.sin(angles[left])
    )
    assert abs(errors.mean()) < 0.002 and errors.std() == pytest.approx(0.01, rel=0.15)
    assert scan[np.abs(angles + math.pi / 2).argmin()] == pytest.approx(2 - 0.31 / 2, abs=0.04)
    assert (scan.dtype, scan[0], scan.max()) == (np.float64, 30, 30)
    apart = env.sim.agents[0].scan_simulator
    assert apart.scan([1, 0, 0], None)[540] == pytest.approx(3, abs=1e-3)
    assert apart.dt[160, 220] == pytest.approx(1)


def test_laps_are_counted_at_each_cars_own_start_until_all_have_two(ring):
    env = F110Env(map=ring, timestep=0.02)
    obs, _, done, info = env.reset([[5, 0, math.pi / 2], [-5, 0, -math.pi / 2]])
    turned, finish = np.zeros(2), {}
    while not done:
        before = np.array(obs["poses_x"]) + 1j * np.array(obs["poses_y"])
        obs, _, done, info = env.step([round_the_ring(obs, 0, 4), round_the_ring(obs, 1, 3.6)])
        now = np.array(obs["poses_x"]) + 1j * np.array(obs["poses_y"])
        turned += np.angle(now / before)
        laps = (turned + np.arcsin(math.sqrt(0.1) / np.abs(now))) // math.tau
        assert obs["lap_counts"].tolist() == laps.tolist()
        assert info["checkpoint_done"].tolist() == (laps >= 2).tolist()
        for car in np.flatnonzero(laps == 2):
            finish.setdefault(car, env.current_time - 0.02)
    assert not obs["collisions"].any() and finish[0] < finish[1]
    assert obs["lap_times"] == pytest.approx([finish[0], finish[1]])


def test_a_wall_ends_the_episode_half_a_wheelbase_ahead_and_stops_the_car(room):
    env, done = one_car(room), False
    while not done:
        obs, _, done, _ = env.step([[0, 3]])
    assert obs["poses_x"][0] == pytest.approx(4 - 0.3302 / 2, abs=0.02)
    assert (obs["collisions"].tolist(), obs["linear_vels_x"]) == ([1], [0])
    for _ in range(50):
        obs, _, done, _ = env.step([[0, -1]])
    assert not done and obs["linear_vels_x"][0] < -0.5


def test_only_the_ego_cars_collision_is_done(room):
    env = F110Env(map=room, num_agents=3)
    obs = env.reset([[-3, -3, 0], [0, 0, 0], [1, 0, 0]])[0]
    while not obs["collisions"].any():
        obs, _, done, _ = env.step([[0, 0], [0, 2], [0, 0]])
    assert (obs["collisions"].tolist(), done) == ([0, 1, 1], False)
    assert obs["poses_x"][2] - obs["poses_x"][1] == pytest.approx(0.58, abs=0.02)


def test_real_grip_crashes_what_the_preset_lets_through(ring):
    def crashes(**keywords):
        env = F110Env(map=ring, num_agents=1, **keywords)
        obs, _, done, _ = env.reset(ON_RING)
        while not done:
            obs, _, done, _ = env.step([round_the_ring(obs, 0, 9)])  # 1.65 g
        return obs["collisions"][0]

    assert (crashes(), crashes(vehicle="f1tenth")) == (0, 1)


def test_parameters_and_states_can_be_changed_as_programs_do(room):
    env = F110Env(map=room, params=DEFAULT_PARAMS | {"a_max": 4.0})
    env.reset([[0, 0, 0], [0, 1, 0]])

    def accelerations():
        for car in env.sim.agents:
            car.state[3] = 2
        speeds = env.step([[0, 9], [0, 9]])[0]["linear_vels_x"]
        return pytest.approx((np.array(speeds) - 2) / 0.01)

    assert accelerations() == [4, 4]
    env.params["a_max"] = 5
    assert accelerations() == [5, 5]
    env.update_params(DEFAULT_PARAMS, index=1)
    assert accelerations() == [5, 9.51]
    with pytest.raises(UserError, match="mass"):
        env.update_params({"m": 1e9})
    assert accelerations() == [5, 9.51]


@pytest.mark.parametrize(("method", "share"), [(Integrator.RK4, 0.5), (Integrator.Euler, 0)])
def test_the_integrator(room, method, share):
    obs = one_car(room, integrator=method).step([[0, 20]])[0]
    assert obs["poses_x"][0] == pytest.approx(share * 9.51 * 0.01**2)


def test_the_image_is_the_path_with_map_ext_and_a_map_can_be_changed(ring, room, tmp_path):
    shutil.copy(room + ".yaml", tmp_path / "v1.2.yaml")
    shutil.copy(room + ".png", tmp_path / "room.png")
    shutil.copy(ring + ".png", tmp_path / "v1.2.pgm")
    env = F110Env(map=tmp_path / "v1.2", map_ext=".pgm", num_agents=1)
    assert env.reset([[5, 0, 0]])[0]["scans"][0][540] == pytest.approx(1.5, abs=0.06)
    env.update_map(room + ".yaml", ".png")
    assert env.reset(ORIGIN)[0]["scans"][0][540] == pytest.approx(4, abs=0.04)


def test_a_reset_or_a_copy_repeats_the_run_and_a_seed_changes_the_noise(room):
    def scan(env):
        return [env.step([[0.1, 2]]) for _ in range(5)][-1][0]["scans"][0].tolist()

    env = one_car(room)
    copies = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    first = scan(env)
    env.reset(ORIGIN)
    assert all(scan(each) == first for each in (env, *copies))
    assert scan(one_car(room, seed=1)) != first


@pytest.mark.parametrize(
    ("keywords", "named"),
    [
        ({"map": "vegas"}, "vegas"),
        ({"map": None}, "`map`"),
        ({"map_ext": ".pgm"}, "map_ext"),
        ({"timestep": 0.1}, "timestep"),
        ({"num_agents": 0}, "num_agents"),
        ({"ego_idx": 1}, "ego_idx"),
        ({"integrator": "rk45"}, "rk45"),
        ({"params": {"s_min": -0.2}}, "s_min"),
        ({"params": {"I": 0}}, "`I`"),
        ({"vehicle": "f1tent"}, "f1tent"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(room, keywords, named):
    with pytest.raises(UserError, match=named):
        F110Env(**{"map": Path(room), "num_agents": 1} | keywords).reset(ORIGIN)


def test_bad_poses_and_actions_are_refused_and_unknown_keywords_are_not(room, caplog):
    env = one_car(room, colour="red")
    assert "colour" in caplog.text
    for call, value in (
        (env.reset, np.zeros((2, 3))),
        (env.step, [0, 1]),
        (env.step, [[np.nan, 1]]),
    ):
        with pytest.raises(ValueError, match=r"poses|action"):
            call(value)
    assert env.current_time == 0.01
