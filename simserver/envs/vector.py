"""The native vector environment: many cars in one world, which neither touch nor see each other."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from protocol.errors import UserError
from protocol.wire.codec import Array
from simserver.envs import EPISODE_STEPS
from simserver.envs.race import RENDER_MODES, Race


class RaceVectorEnv(VectorEnv[Array, Array, Array]):
    """It behaves as a SyncVectorEnv of `RaceEnv`s would, in each autoreset mode."""

    metadata: dict[str, Any] = {  # noqa: RUF012 (as Gymnasium has it)
        "render_modes": RENDER_MODES,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        num_envs: int = 1,
        max_episode_steps: int | None = EPISODE_STEPS,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.race = Race(num_envs, False, render_mode, max_episode_steps, **settings)
        self.interface = self.race.adapter.interface
        self.num_envs = self.race.count
        self.render_mode = render_mode
        self.metadata = self.race.metadata() | {"autoreset_mode": self.autoreset_mode}
        self.single_observation_space = self.race.observation_space()
        self.single_action_space = self.race.action_space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._ended = np.zeros(self.num_envs, bool)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Array, dict[str, Any]]:
        """One seed gives the cars seed, seed + 1 and so on. The option `reset_mask` picks cars."""
        mask = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs, bool)))
        if mask.shape != (self.num_envs,) or mask.dtype != bool:
            raise UserError(f"`reset_mask` must be an array of {self.num_envs} booleans")
        rows = np.flatnonzero(mask)
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            seed = range(int(seed), int(seed) + self.num_envs)
        if seed is not None:
            if len(seed) != self.num_envs:
                raise UserError(f"give one seed, or one for each of the {self.num_envs} cars")
            self.race.seed({row: each for row in rows.tolist() if (each := seed[row]) is not None})
        if mask.all():
            self.race.reset()
        else:
            self.race.restart(rows)
        self._ended[rows] = False
        return self.race.observe(), self._info(mask)

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        race, final = self.race, {}
        if self.autoreset_mode is AutoresetMode.DISABLED and self._ended.any():
            raise UserError("autoreset is disabled, so reset the ended cars with a `reset_mask`")
        rewards, terminated, truncated = race.step(actions)
        if self._ended.any():  # their step is the reset
            rows = np.flatnonzero(self._ended)
            race.restart(rows)
            rewards[rows], terminated[rows], truncated[rows] = 0.0, False, False
        self._ended = terminated | truncated
        if self.autoreset_mode is AutoresetMode.SAME_STEP and self._ended.any():
            final = self._end_now()
        info = self._info(np.ones(self.num_envs, bool)) | final
        return race.observe(), rewards, terminated, truncated, info

    def render(self) -> tuple[Any, ...] | None:
        return tuple(map(self.race.picture, range(self.num_envs))) if self.render_mode else None

    def _end_now(self) -> dict[str, Any]:
        ended, self._ended = self._ended, np.zeros(self.num_envs, bool)
        rows = np.flatnonzero(ended)
        last = np.full(self.num_envs, None, object)
        last[rows] = np.fromiter(self.race.observe()[rows], object, len(rows))
        final = {"final_obs": last, "final_info": self._info(ended)}
        self.race.restart(rows)
        return final | {f"_{key}": ended.copy() for key in final}

    def _info(self, mask: Array) -> dict[str, Any]:
        """Each key has a twin, `_key`, that says which cars it is given for."""
        info = self.race.info()
        if not mask.all():
            for values in info.values():
                values[~mask] = 0
        return info | {f"_{key}": mask.copy() for key in info}
