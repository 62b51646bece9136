import math
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import simserver.envs  # noqa: F401
from protocol.errors import UserError
from tests.paths import shared_track

FLAT_OUT = (0.0, 1.0)


def make(**settings):
    return gymnasium.make("simserver/Race-v0", **settings)


def play(env, policy, seed=0):
    """The last step's five values, and all the rewards."""
    observation, _ = env.reset(seed=seed)
    rewards = []
    while True:
        action = policy(observation) if callable(policy) else policy
        observation, reward, terminated, truncated, info = env.step(np.float32(action))
        rewards.append(reward)
        if terminated or truncated:
            return observation, rewards, terminated, truncated, info


def named(env, observation):
    return dict(zip(env.unwrapped.race.adapter.names, observation.tolist(), strict=True))


def road(tmp_path, points):
    path = tmp_path / "road.csv"
    rows = "".join(f"{x},{y},4,6\n" for x, y in points)
    path.write_text(f"x_m,y_m,w_tr_right_m,w_tr_left_m\n{rows}")
    return path


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"track": "parking"},
        {"track": "indoor", "observations": "lidar", "randomize": {"mass": (3, 4)}},
    ],
)
def test_it_passes_gymnasiums_checker_without_a_warning(settings):
    check_env(make(**settings).unwrapped)


def test_a_crash_terminates_and_the_time_limit_truncates():
    _, rewards, terminated, truncated, info = play(make(), (0.2, 1.0))
    assert (terminated, truncated, info["contact"]) == (True, False, True)
    assert sum(rewards) == pytest.approx(info["distance"] - 10)
    _, rewards, terminated, truncated, _ = play(make(max_episode_steps=7), FLAT_OUT)
    assert (terminated, truncated, len(rewards)) == (False, True, 7)


def test_a_touch_in_the_middle_of_a_repeated_action_counts():
    wall = {"shape": "wall", "points": [(5, -9), (5, 9)]}
    env = make(track="open", obstacles=[wall], start_speed=20, action="speed", action_repeat=50)
    _, rewards, terminated, _, _ = play(env, (0, -1))
    assert terminated and len(rewards) == 1


def test_leaving_the_track_terminates_unless_told_not_to():
    settings = {"walls": "runoff", "max_episode_steps": 300, "start_speed": 10}
    _, _, terminated, _, info = play(make(**settings), (0.1, 0.5))
    assert terminated and info["off_track"] and not info["contact"]
    _, _, terminated, truncated, _ = play(make(terminate_on=[], **settings), (0.1, 0.5))
    assert truncated and not terminated


@pytest.mark.parametrize(("rate", "repeat"), [(100, 10), (50, 1)])
def test_progress_is_the_distance_of_the_closed_form(rate, repeat):
    steps = 10 * rate // repeat
    env = make(
        track="open", vehicle="textbook", rate=rate, action_repeat=repeat, max_episode_steps=steps
    )
    assert sum(play(env, FLAT_OUT)[1]) == pytest.approx(96.294, abs=0.02)


def test_observations_on_a_circle_are_its_geometry(tmp_path):
    radius = 100
    angles = np.linspace(0, math.tau, 2000, endpoint=False)
    track = road(tmp_path, radius * np.column_stack([np.cos(angles), np.sin(angles)]))
    lidar = {"beams": 3, "fov": math.pi, "noise": 0, "range_max": 20}
    parts = ("state", "ahead", "lidar")
    env = make(track=track, observations=parts, lookahead=50, points=1, lidar=lidar, top_speed=20)
    env.reset()
    env.unwrapped.race.world.teleport("car1", (radius - 1, 0, math.pi / 2), speed=5)
    bend, room_unit = 50 / radius, 2 * env.unwrapped.interface.car_length
    assert named(env, env.unwrapped.race.observe()[0]) == pytest.approx(
        {
            "vx": 5 / 20,
            "vy": 0,
            "yaw_rate": 0,
            "steer": 0,
            "room_left": 5 / room_unit,
            "room_right": 5 / room_unit,
            "heading_sin": 0,
            "heading_cos": 1,
            "ahead_x_0": radius * math.sin(bend) / 50,
            "ahead_y_0": (radius * (1 - math.cos(bend)) - 1) / 50,
            "lidar_0": 5 / 20,
            "lidar_1": 1,
            "lidar_2": 5 / 20,
        },
        abs=2e-3,
    )


def test_a_lap_ends_the_episode_and_earns_its_length():
    env = make(track="indoor", start="grid", action="speed", top_speed=4, laps=1, lookahead=8)
    aim = env.unwrapped.race.adapter.names.index("ahead_y_1")
    _, _, terminated, _, info = play(env, lambda seen: (np.clip(2 * seen[aim], -1, 1), 0))
    length = env.unwrapped.race.world.track.length
    assert terminated and info["laps"] == 1 and not info["contact"]
    assert length < info["distance"] < length + 2  # the grid is just behind the line
    assert info["best_lap"] == pytest.approx(length / 2, rel=0.1)


def test_rewards_are_weights_or_a_function():
    weights = {"progress": 0, "time": -1, "steering": 100}
    _, rewards, *_ = play(make(reward=weights, max_episode_steps=50, vehicle="textbook"), (0.5, 0))
    assert sum(rewards) == pytest.approx(-1 + 100 * math.radians(35) / 2, abs=0.01)
    env = make(reward=lambda step: step.action[:, 1] + step.state.tick, max_episode_steps=3)
    assert play(env, FLAT_OUT)[1] == [2, 3, 4]


def test_each_episode_draws_a_vehicle_that_the_physics_uses():
    env = make(track="open", vehicle="textbook", randomize={"mass": (1000, 3000)}, top_speed=1)
    env.reset(seed=3)
    masses = set()
    for _ in range(5):
        mass = env.reset()[1]["mass"]
        speed = env.step(np.float32(FLAT_OUT))[0][0]
        assert 1000 <= mass <= 3000 and speed == pytest.approx(3000 / mass / 50, rel=1e-3)
        masses.add(mass)
    assert len(masses) == 5


def test_the_models_are_settings():
    env = make(track="open", lateral="ackermann", vehicle="textbook", start_speed=5, top_speed=5)
    env.reset()
    seen = named(env, env.step(np.float32((1, 0)))[0])
    assert seen["yaw_rate"] == pytest.approx(
        5 * seen["vx"] * math.tan(math.radians(35)) / 2.8, 0.01
    )


def test_pictures_follow_the_car():
    env = make(render_mode="rgb_array", start_speed=20, action_repeat=10)
    env.reset(seed=0)
    first = env.render()
    env.step(np.float32(FLAT_OUT))
    assert first.shape == (400, 600, 3) and first.dtype == np.uint8
    assert first[200, 295, 0] > 100 > first[200, 295, 1] or first[200, 300, 0] > 200  # a red car
    assert (env.render() != first).any() and env.metadata["render_fps"] == 5


@pytest.mark.parametrize(
    "name",
    [
        "rosmap/berlin.yaml",
        "cones/small_track.csv",
        "cones/acceleration.csv",
        "raceline/Spielberg.csv",
    ],
)
def test_users_tracks_need_no_other_setting(name):
    env = make(track=shared_track(name), max_episode_steps=15)
    observation, rewards, terminated, _, _ = play(env, FLAT_OUT)
    assert observation in env.observation_space and not terminated and sum(rewards) >= 0


def test_it_can_be_pickled_for_another_process():
    env = make(track="indoor").unwrapped
    assert (pickle.loads(pickle.dumps(env)).reset(seed=1)[0] == env.reset(seed=1)[0]).all()


@pytest.mark.parametrize(
    ("settings", "told"),
    [
        ({"action_repaet": 2}, "action_repeat"),
        ({"observations": ["lidr"]}, "lidar"),
        ({"observations": "ahead", "track": "open"}, "no centre line"),
        ({"randomize": {"frction": (0.5, 1)}}, "did you mean 'friction'"),
        ({"randomize": {"mass": (-1, 1)}}, "mass"),
        ({"randomize": {"mass": (2, 1)}}, "low, high"),
        ({"reward": {"progres": 1}}, "progress"),
        ({"lidar": {"beam": 1}}, "beams"),
        ({"laps": 1, "track": "open"}, "no loop"),
    ],
)
def test_pitfall_17_a_bad_setting_is_named(settings, told):
    with pytest.raises(UserError, match=told):
        make(**settings)


@pytest.mark.parametrize(("action", "told"), [((math.nan, 0), "NaN"), ((0, 0, 0), "two numbers")])
def test_a_bad_action_is_refused(action, told):
    env = make().unwrapped
    env.reset()
    with pytest.raises(UserError, match=told):
        env.step(action)
