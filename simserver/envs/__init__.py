"""Gymnasium and PettingZoo environments. Importing this registers `simserver/Race-v0`."""

from protocol.cli.extras import require

require("gymnasium", "rl")

import gymnasium  # noqa: E402

EPISODE_STEPS = 6000  # two simulated minutes, by default

gymnasium.register(
    "simserver/Race-v0",
    entry_point="simserver.envs.single:RaceEnv",
    vector_entry_point="simserver.envs.vector:RaceVectorEnv",
    max_episode_steps=EPISODE_STEPS,
)
