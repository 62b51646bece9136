"""Gymnasium and PettingZoo environments. Importing this registers them with Gymnasium."""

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
# With no wrappers, because programs for f1tenth_gym use its members directly.
gymnasium.register(
    "simserver/F1Tenth-v0",
    entry_point="simserver.envs.f1tenth:F1TenthEnv",
    order_enforce=False,
    disable_env_checker=True,
)
