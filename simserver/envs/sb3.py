"""The vector environment as a Stable-Baselines3 `VecEnv`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from protocol.wire.codec import Array
from simserver.envs.options import poses_in
from simserver.envs.race import RENDER_MODES, Race

__all__ = ["RaceVecEnv"]


class RaceVecEnv(VecEnv):  # type: ignore[misc]
    """Many cars in one world. Only the `info` of a car whose episode has ended has any keys."""

    def __init__(
        self,
        num_envs: int = 1,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        self.race = Race(num_envs, False, render_mode, max_episode_steps, **settings)
        self.interface = self.race.adapter.interface
        self.render_mode = render_mode
        super().__init__(self.race.count, self.race.observation_space(), self.race.action_space())
        self.metadata = self.race.metadata() | {"render_modes": RENDER_MODES}
        self._actions = np.zeros((self.num_envs, 2))
        self._returns, self._lengths = np.zeros(self.num_envs), np.zeros(self.num_envs, int)

    def reset(self) -> Array:
        self.race.seed({row: seed for row, seed in enumerate(self._seeds) if seed is not None})
        self.race.reset()
        for row, options in enumerate(self._options):
            if (pose := poses_in(options, 1)) is not None:
                self.race.restart(np.array([row]), pose)
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = self._lengths[:] = 0
        return self.race.observe()

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        rewards, terminated, truncated = self.race.step(self._actions)
        observations, done = self.race.observe(), terminated | truncated
        self._returns += rewards
        self._lengths += 1
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        (ended,) = done.nonzero()
        for row in ended.tolist():
            infos[row] = self.race.results_of(row)[3] | {
                "terminal_observation": observations[row],
                "TimeLimit.truncated": bool(truncated[row] and not terminated[row]),
                "episode": {"r": float(self._returns[row]), "l": int(self._lengths[row])},
            }
        if len(ended):
            self._returns[ended] = self._lengths[ended] = 0
            self.race.restart(ended)
            observations = self.race.observe()
        return observations, rewards.astype(np.float32), done, infos

    def close(self) -> None:
        """It holds nothing that must be closed."""

    def get_images(self) -> Sequence[Array]:
        return [self.race.picture(row) for row in range(self.num_envs)]

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        setattr(self, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: Any = None, **named: Any
    ) -> list[Any]:
        """All cars share one environment, so the method is called once."""
        result = getattr(self, method_name)(*args, **named)
        return [result for _ in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        """It reports whole episodes, as `Monitor` does."""
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]
