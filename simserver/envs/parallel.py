"""The PettingZoo environment: cars that race each other."""

import secrets
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from pettingzoo import ParallelEnv

from protocol.errors import UserError, unknown
from protocol.learning import BOUND
from protocol.wire.codec import Array
from simserver.envs import EPISODE_STEPS
from simserver.envs.copying import WholeState
from simserver.envs.options import poses_in
from simserver.envs.race import Race

Infos = dict[str, dict[str, Any]]

_BRAKE = (0.0, -1.0)


class RaceParallelEnv(ParallelEnv, WholeState):  # type: ignore[misc]
    """A car whose episode ends leaves the track, and the rest race on."""

    def __init__(
        self,
        cars: int = 2,
        max_episode_steps: int | None = EPISODE_STEPS,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        WholeState.__init__(self, cars, max_episode_steps, render_mode, **settings)
        self.race = Race(cars, True, render_mode, max_episode_steps, **settings)
        self.interface = self.race.adapter.interface
        self.render_mode = render_mode
        self.metadata = self.race.metadata() | {"name": "simserver_race_v0"}
        self.possible_agents = [f"car_{row}" for row in range(self.race.count)]
        self.agents: list[str] = []
        self.np_random_seed: int | None = None  # known after the first reset
        self._rows = {agent: row for row, agent in enumerate(self.possible_agents)}
        self.observation_spaces = {agent: self.race.observation_space() for agent in self._rows}
        self.action_spaces = {agent: self.race.action_space() for agent in self._rows}
        self.state_space = Box(-BOUND, BOUND, (self.race.count * len(self.race.adapter.names),))

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Array], Infos]:
        """The option `pose` gives [x, y, yaw] for each agent, in a list or by the agent's name."""
        if options and isinstance(given := options.get("pose"), Mapping):
            options = {**options, "pose": [given.get(agent) for agent in self.possible_agents]}
        poses = poses_in(options, self.race.count, "options")  # PettingZoo's API test passes that
        if seed is None and self.np_random_seed is None:
            seed = secrets.randbits(63)
        if seed is not None:
            self.np_random_seed = seed
            seeds = np.random.SeedSequence(seed).generate_state(self.race.count, np.uint64)
            self.race.seed(dict(enumerate(seeds.tolist())))
        self.race.reset(poses)
        self.agents = list(self.possible_agents)
        return self._by_agent(self.race.observe()), self._infos()

    def step(
        self, actions: dict[str, Array]
    ) -> tuple[dict[str, Array], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Actions for cars that have left are ignored."""
        if strangers := [agent for agent in actions if agent not in self._rows]:
            raise UserError(unknown("agent", str(strangers[0]), self._rows))
        table = np.tile(_BRAKE, (self.race.count, 1))
        for agent in self.agents:
            if np.shape(actions.get(agent, ())) != (2,):
                raise UserError(f"{agent} is still racing, and needs an action of two numbers")
            table[self._rows[agent]] = actions[agent]
        results = self.race.step(table)
        rewards, terminated, truncated = (self._by_agent(each.tolist()) for each in results)
        observations, infos = self._by_agent(self.race.observe()), self._infos()
        self.race.retire(np.flatnonzero(results[1] | results[2]))
        self.agents = [each for each in self.agents if not (terminated[each] or truncated[each])]
        return observations, rewards, terminated, truncated, infos

    def state(self) -> Array:
        """Every car's observation, end to end, for a central critic."""
        return self.race.observe().ravel()

    def render(self) -> Array | None:
        """It follows the first car that is still racing."""
        followed = self._rows[self.agents[0]] if self.agents else 0
        return self.race.picture(followed) if self.render_mode else None

    def _by_agent(self, values: Any) -> dict[str, Any]:
        return {agent: values[self._rows[agent]] for agent in self.agents}

    def _infos(self) -> Infos:
        return {agent: self.race.results_of(self._rows[agent])[3] for agent in self.agents}


parallel_env = RaceParallelEnv  # PettingZoo's usual name
