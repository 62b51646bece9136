"""The native vector environment: many cars in one world, which neither touch nor see each other."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from protocol.errors import UserError
from protocol.wire.codec import Array
from simserver.envs import EPISODE_STEPS
from simserver.envs.options import Seeding, poses_in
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
        self._all = np.ones(self.num_envs, bool)
        self._seeding = Seeding()

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Array, dict[str, Any]]:
        """One seed gives the cars seed, seed + 1 and so on.

        The option `reset_mask` picks cars, and `pose` gives one [x, y, yaw] or one for each car.
        """
        poses = poses_in(options, self.num_envs, "reset_mask")
        mask = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs, bool)))
        if mask.shape != (self.num_envs,) or mask.dtype != bool:
            raise UserError(f"`reset_mask` must be an array of {self.num_envs} booleans")
        rows = np.flatnonzero(mask)
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            seed = None
        if (first := self._seeding.new_seed(self)) is not None:
            self.race.seed({row: first + row for row in rows.tolist()})
        if seed is not None:
            if len(seed) != self.num_envs:
                raise UserError(f"give one seed, or one for each of the {self.num_envs} cars")
            self.race.seed({row: each for row in rows.tolist() if (each := seed[row]) is not None})
        if mask.all():
            self.race.reset(poses)
        else:
            self.race.restart(rows, None if poses is None else poses[rows])
        self._ended[rows] = False
        return self.race.observe(), self._info(mask)

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        race, final, (ended,) = self.race, {}, self._ended.nonzero()
        if len(ended) and self.autoreset_mode is AutoresetMode.DISABLED:
            raise UserError("autoreset is disabled, so reset the ended cars with a `reset_mask`")
        rewards, terminated, truncated = race.step(actions, ended if len(ended) else None)
        self._ended = terminated | truncated
        if self.autoreset_mode is AutoresetMode.SAME_STEP and self._ended.any():
            final = self._end_now()
        return race.observe(), rewards, terminated, truncated, self._info(self._all) | final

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
        if mask is not self._all:
            for values in info.values():
                values[~mask] = 0
        return info | {"_" + key: mask.copy() for key in info}
