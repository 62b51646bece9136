"""The Gymnasium environment: one car."""

from typing import Any

import gymnasium
import numpy as np

from protocol.wire.codec import Array
from simserver.envs.copying import WholeState
from simserver.envs.options import Seeding, poses_in
from simserver.envs.race import RENDER_MODES, Race


class RaceEnv(gymnasium.Env[Array, Array], WholeState):
    """One car. `gymnasium.make` adds the time limit, with a wrapper."""

    metadata: dict[str, Any] = {"render_modes": RENDER_MODES}  # noqa: RUF012 (as Gymnasium has it)

    def __init__(self, render_mode: str | None = None, **settings: Any) -> None:
        WholeState.__init__(self, render_mode, **settings)
        self.race = Race(1, False, render_mode, -1, **settings)
        self.interface = self.race.adapter.interface
        self.render_mode = render_mode
        self._seeding = Seeding()
        self.metadata = self.race.metadata()
        self.observation_space = self.race.observation_space()
        self.action_space = self.race.action_space()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """The option `pose` is [x, y, yaw], in m and rad."""
        poses = poses_in(options, 1)
        super().reset(seed=seed)
        if (seed := self._seeding.new_seed(self)) is not None:
            self.race.seed({0: seed})
        self.race.reset(poses)
        return self.race.observe()[0], self.race.results_of(0)[3]

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        self.race.advance(np.asarray(action)[None])
        return self.race.observe()[0], *self.race.results_of(0)

    def render(self) -> Any:
        return self.race.picture(0) if self.render_mode else None
