"""The Gymnasium environment: one car."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils import EzPickle

from protocol.wire.codec import Array
from simserver.envs.race import RENDER_MODES, Race, info_of


class RaceEnv(gymnasium.Env[Array, Array], EzPickle):
    """As is Gymnasium's custom, `make` adds the time limit, with a wrapper."""

    metadata: dict[str, Any] = {"render_modes": RENDER_MODES}  # noqa: RUF012 (as Gymnasium has it)

    def __init__(self, render_mode: str | None = None, **settings: Any) -> None:
        EzPickle.__init__(self, render_mode, **settings)
        self.race = Race(1, False, render_mode, None, **settings)
        self.interface = self.race.adapter.interface
        self.render_mode = render_mode
        self.metadata = self.race.metadata()
        self.observation_space = self.race.observation_space()
        self.action_space = self.race.action_space()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        super().reset(seed=seed)
        if seed is not None:
            self.race.seed({0: seed})
        self.race.reset()
        return self.race.observe()[0], info_of(self.race.info(), 0)

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        reward, terminated, truncated = self.race.step(np.asarray(action)[None])
        info = info_of(self.race.info(), 0)
        return self.race.observe()[0], reward.item(), terminated.item(), truncated.item(), info

    def render(self) -> Any:
        return self.race.picture(0) if self.render_mode else None
