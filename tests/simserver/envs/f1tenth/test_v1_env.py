"""`simserver/F1Tenth-v0`, the interface of f1tenth_gym's v1.0.0."""

import math
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from protocol.errors import UserError
from simserver.envs.f1tenth import Track

ORIGIN = {"poses": np.zeros((1, 3))}


def make(map, render_mode=None, **config):
    config = {"map": map, "num_agents": 1} | config
    return gymnasium.make("simserver/F1Tenth-v0", config=config, render_mode=render_mode)


@pytest.mark.filterwarnings("ignore")
def test_gymnasiums_checker_passes(ring):
    check_env(make(ring, num_agents=2), skip_render_check=True)


def test_the_observations_agree_with_each_other_and_with_their_spaces(ring):
    features = [
        "scan",
        "linear_vel_x",
        "linear_vel_y",
        "beta",
        "collision",
        "lap_time",
        "lap_count",
    ]
    seen = {}
    for kind in (None, "kinematic_state", "dynamic_state", "features"):
        env = make(ring, observation_config={"type": kind, "features": features})
        env.reset(options={"poses": [[5, 0, math.pi / 2]]})
        for _ in range(50):
            obs, *rest, _ = env.step([[0.1, 3]])
        assert rest == [0.01, False, False]
        seen[kind] = obs.get("agent_0", obs)
        assert set(seen[kind]) == set(env.observation_space.get("agent_0") or env.observation_space)
    original, chosen = seen[None], seen["features"]
    assert original["scans"].shape == (1, 1080) and original["poses_x"].dtype == np.float32
    assert list(seen["kinematic_state"]) == [
        *("pose_x", "pose_y", "delta", "linear_vel_x", "pose_theta")
    ]
    assert seen["dynamic_state"]["ang_vel_z"] == original["ang_vels_z"][0] > 0
    assert np.array_equal(chosen["scan"], original["scans"][0]) and chosen["lap_time"] == 0.5
    velocity = complex(chosen["linear_vel_x"], chosen["linear_vel_y"])
    assert velocity == pytest.approx(original["linear_vels_x"][0] * np.exp(1j * chosen["beta"]))


@pytest.mark.parametrize("vehicle", ["f1tenth_gym", "f1tenth"])
def test_rates_as_control_inputs(room, vehicle):
    env = make(room, control_input=["steering_speed", "accl"], vehicle=vehicle)
    assert env.action_space.high == pytest.approx(np.array([[3.2, 9.51]]))
    env.reset(options=ORIGIN)
    for action in [[0.1, 2]] * 50 + [[0, -1]] * 20:
        env.step([action])
    assert env.sim.agents[0].state[2:4] == pytest.approx([0.05, 0.8], rel=0.01)


def test_the_kinematic_model_never_slides(room):
    env = make(room, model="ks")
    env.reset(options={"poses": [[-20, -20, 0]]})
    for _ in range(100):
        env.step([[1, 6]])
    _, _, steer, speed, _, yaw_rate, sideslip = env.sim.agents[0].state
    assert speed > 5
    assert (yaw_rate, sideslip) == pytest.approx((speed * math.tan(steer) / 0.3302, 0))


@pytest.mark.parametrize(("line", "radii"), [("rl", [4.5] * 3), ("cl", [4.667, 5.333])])
@pytest.mark.parametrize("place", ["grid", "random"])
def test_resets_put_the_cars_along_a_line(ring, line, radii, place):
    def starts(order):
        env = make(ring, num_agents=len(radii), reset_config={"type": f"{line}_{place}_{order}"})
        every = [env.reset(seed=seed)[0] for seed in range(6)]
        places = np.array([obs["poses_x"] + 1j * obs["poses_y"] for obs in every])
        headings = np.exp(1j * np.array([obs["poses_theta"] for obs in every]))
        assert headings == pytest.approx(1j * places / np.abs(places), abs=1e-3)
        assert np.sort(np.abs(places)) == pytest.approx(np.tile(radii, (6, 1)), abs=1e-3)
        return places, np.mean(radii) * np.angle(places[:, 1:] / places[:, :-1])

    places, gaps = starts("static")
    assert gaps.min() > 1.49 and gaps.max() < 2.51
    assert (np.abs(np.angle(places[:, 0])).max() < 1 / 4.5) == (place == "grid")
    assert starts("random")[1].min() < 0


def test_a_track_has_its_lines_and_is_found_by_name(ring, maps, monkeypatch):
    monkeypatch.chdir(maps)
    track = make("Ring").unwrapped.track
    race, centre = track.raceline, track.centerline
    assert (race.n, race.vxs[0], race.xs.dtype, track.spec.name) == (121, 4, np.float32, "Ring")
    assert np.diff(centre.ss) == pytest.approx(0.1, abs=1e-5)
    assert centre.ks == pytest.approx(0.2, rel=0.01)
    assert centre.length == pytest.approx(10 * math.pi, abs=0.11)
    pose = track.frenet_to_cartesian(2.5 * math.pi, 0.5, 0.1)
    assert pose == pytest.approx((0, 4.5, math.pi + 0.1), abs=2e-3)
    assert track.cartesian_to_frenet(*pose) == pytest.approx((2.5 * math.pi, 0.5, 0.1), abs=1e-3)
    assert (track.occupancy_map[160, 160], track.occupancy_map[160, 260]) == (0, 255)


def test_a_reference_line_makes_a_track_with_no_walls():
    x = np.linspace(0, 20, 21)
    env = make(Track.from_refline(x=x, y=np.sin(x), velx=1 + x))
    assert env.reset()[0]["scans"].min() == 30
    line = env.track.raceline
    nearest = np.abs((line.xs + 1j * line.ys)[:, None] - (x + 1j * np.sin(x))).argmin(axis=1)
    assert line.vxs.tolist() == (1 + nearest).tolist()


def test_a_line_is_found_in_a_map_that_has_none(ring, tmp_path):
    for ending in (".yaml", ".png"):
        (tmp_path / f"Ring_map{ending}").write_bytes(Path(ring + ending).read_bytes())
    obs, _ = make(tmp_path / "Ring").reset()
    assert math.hypot(obs["poses_x"][0], obs["poses_y"][0]) == pytest.approx(5, abs=0.1)


def test_configure_changes_parameters_at_once_and_a_refused_one_changes_nothing(room):
    env = make(room)
    env.reset(options=ORIGIN)
    env.configure({"params": {"a_max": 3, "v_max": 8}})
    with pytest.raises(UserError, match="mb"):
        env.configure({"model": "mb"})
    assert env.step([[0, 8]])[0]["linear_vels_x"] == pytest.approx([0.03])
    env.configure({"num_agents": 2})
    assert env.action_space.high[:, 1].tolist() == [8, 8]


def test_a_picture_shows_the_car_move(ring):
    env = make(ring, "rgb_array")
    env.add_render_callback(env.track.raceline.render_waypoints)
    pictures = [(env.reset(options={"poses": [[5, 0, yaw]]}), env.render())[1] for yaw in (0, 1)]
    rows, columns = np.nonzero((pictures[0] != pictures[1]).any(axis=2))
    assert (rows.mean(), columns.mean()) == pytest.approx((400, 400), abs=10)


@pytest.mark.parametrize(
    ("config", "named"),
    [
        ({"model": "mb"}, "mb"),
        ({"control_input": ["speed", "torque"]}, "torque"),
        ({"control_input": ["speed", "accl"]}, "control_input"),
        ({"observation_config": {"type": "rl"}}, "rl"),
        ({"observation_config": {"type": "features", "features": ["frenet"]}}, "frenet"),
        ({"reset_config": {"type": "map_random_static"}}, "map_random_static"),
        ({"scale": 2}, "scale"),
        ({}, "no line"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(config, named):
    with pytest.raises(UserError, match=named):
        make("open", **config).reset()
