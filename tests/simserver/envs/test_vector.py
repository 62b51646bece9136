import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers.vector import RecordEpisodeStatistics

from protocol.errors import UserError
from simserver.envs.vector import RaceVectorEnv

SETTINGS = {
    "track": "indoor",
    "max_episode_steps": 9,
    "action_repeat": 4,
    "start_speed": (0, 4),
    "observations": ("state", "ahead", "lidar"),
    "randomize": {"friction": (0.5, 1.0)},
}


def make(count, **settings):
    return gymnasium.make_vec("simserver/Race-v0", count, **settings)


@pytest.mark.parametrize("mode", AutoresetMode)
def test_it_gives_what_gymnasiums_own_vector_of_single_environments_does(mode):
    ours = make(4, autoreset_mode=mode, **SETTINGS)
    theirs = make(4, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode}, **SETTINGS)
    assert isinstance(ours, RaceVectorEnv) and ours.metadata["autoreset_mode"] is mode
    assert ours.observation_space == theirs.observation_space
    assert data_equivalence(ours.reset(seed=5), theirs.reset(seed=5), exact=True)
    ours.action_space.seed(0)
    endings = np.zeros(2)
    for _ in range(60):
        actions = ours.action_space.sample()
        step = ours.step(actions)
        assert data_equivalence(step, theirs.step(actions))
        endings += step[2].sum(), step[3].sum()
        if mode is AutoresetMode.DISABLED and (ended := step[2] | step[3]).any():
            resets = [each.reset(options={"reset_mask": ended}) for each in (ours, theirs)]
            assert data_equivalence(*resets)
    assert endings.min() > 3


def test_cars_in_one_place_neither_touch_nor_see_each_other():
    settings = {"start": "grid", "observations": ("state", "lidar"), "lidar": {"noise": 0}}
    crowd, alone = make(300, **settings), make(1, **settings)
    crowd.reset(), alone.reset()
    for _ in range(20):
        seen, _, terminated, _, _ = crowd.step(np.tile((0.1, 1), (300, 1)))
        assert (seen == alone.step([(0.1, 1)])[0]).all() and not terminated.any()


def test_no_random_start_touches_a_wall_and_they_cover_the_lap():
    envs = make(2000, track="indoor")
    envs.reset(seed=0)
    assert not envs.step(np.zeros((2000, 2)))[2].any()
    world = envs.race.world
    assert np.histogram(world.columns().s, 10, (0, world.track.length))[0].min() > 50


def test_gymnasiums_wrappers_count_its_episodes():
    envs = RecordEpisodeStatistics(make(3, max_episode_steps=4, reward={"time": 50, "progress": 0}))
    envs.reset(seed=[1, None, 1])
    infos = [envs.step(np.zeros((3, 2)))[4] for _ in range(9)]
    assert [step for step, info in enumerate(infos) if "episode" in info] == [3, 8]
    assert infos[8]["episode"]["r"] == pytest.approx([4, 4, 4])


def test_it_draws_each_car():
    envs = make(2, render_mode="rgb_array")
    envs.reset(seed=0)
    first, second = envs.render()
    assert first.shape == second.shape and (first != second).any()


def test_misuse_is_named():
    envs = make(2, max_episode_steps=1, autoreset_mode=AutoresetMode.DISABLED)
    with pytest.raises(gymnasium.error.ResetNeeded):
        envs.step(np.zeros((2, 2)))
    with pytest.raises(UserError, match="one for each"):
        envs.reset(seed=[1])
    envs.reset()
    envs.step(np.zeros((2, 2)))
    with pytest.raises(UserError, match="reset_mask"):
        envs.step(np.zeros((2, 2)))
