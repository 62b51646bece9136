"""`F110Env`: the environment of f1tenth_gym's main branch."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simserver.envs.f1tenth.maps import MapName
from simserver.envs.f1tenth.old_gym import Env
from simserver.envs.f1tenth.options import (
    DEFAULT_PARAMS,
    DEFAULT_SEED,
    Integrator,
    choice,
    warn_of_unused,
)
from simserver.envs.f1tenth.rendering import EnvRenderer
from simserver.envs.f1tenth.shared import SharedMembers
from simserver.envs.f1tenth.simulator import Simulator

Step = tuple[dict[str, Any], float, bool, dict[str, Any]]

_RENDER_MODES = ["human", "human_fast"]


class F110Env(SharedMembers, Env):
    """F1TENTH cars on a map, with the keywords and results of f1tenth_gym's main branch.

    `map` is the path of a ROS map without its extension, or any of our tracks. `timestep` is in s.
    `lidar_dist` is how far the lidar is ahead of the centre of gravity, in m. `vehicle` is one of
    our presets or a vehicle file, in place of the preset `f1tenth_gym`.
    """

    metadata = {"render.modes": _RENDER_MODES}  # noqa: RUF012 (as gym has it)

    def __init__(
        self,
        *,
        map: MapName | None = None,
        map_ext: str = ".png",
        num_agents: int = 2,
        ego_idx: int = 0,
        timestep: float = 0.01,
        seed: int | None = DEFAULT_SEED,
        params: Mapping[str, Any] | None = None,
        integrator: Integrator | str = Integrator.RK4,
        lidar_dist: float = 0.0,
        vehicle: str | Path | None = None,
        **unused: Any,
    ) -> None:
        warn_of_unused(unused)
        if params is None or not DEFAULT_PARAMS.keys() <= params.keys():
            params = DEFAULT_PARAMS | dict(params or {})
        sim = Simulator(
            params, num_agents, seed, timestep, ego_idx, integrator, lidar_dist, vehicle=vehicle
        )
        self._adopt(sim, EnvRenderer(sim, callbacks_use_pyglet=True))
        self.seed = seed  # type: ignore[assignment, method-assign]
        self.integrator, self.lidar_dist = integrator, lidar_dist
        self.map_name, self.map_ext = map, map_ext
        self.map_path = None if map is None else f"{os.fspath(map)}.yaml"
        self.current_obs: dict[str, Any] | None = None
        if map is not None:
            sim.set_map(map, map_ext)

    def reset(self, poses: ArrayLike) -> Step:
        """Put each car at its row of x, y (m) and yaw (rad), and take one step with no action."""
        self._start(poses)
        return self.step(np.zeros((self.num_agents, 2)))

    def step(self, action: ArrayLike) -> Step:
        """Take a row of steering angle (rad) and speed (m/s) for each car.

        It gives the observation, the time step, `done` and `info`. `done` means that the ego car
        has collided, or that all cars have finished two laps.
        """
        done, info = self._advance(action)
        obs = self.render_obs = self.current_obs = self.sim.observation()
        obs["lap_times"], obs["lap_counts"] = self.lap_times, self.lap_counts
        return obs, self.timestep, done, info

    def update_map(self, map_path: MapName, map_ext: str) -> None:
        """Change to the map of this YAML file, whose image ends in `map_ext`."""
        self.sim.set_map(map_path, map_ext)

    def render(self, mode: str = "human") -> None:
        """Show the cars in the viewer: "human" in real time, and "human_fast" with no waiting."""
        self.renderer.show(real_time=choice("mode", mode, _RENDER_MODES) == "human")
