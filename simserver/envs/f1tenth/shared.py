"""The members that both of f1tenth_gym's branches have."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from protocol.wire.codec import Array
from simserver.envs.f1tenth.laps import LapCounter
from simserver.envs.f1tenth.rendering import EnvRenderer
from simserver.envs.f1tenth.simulator import Simulator
from simserver.world import World


def _of_cars(field: str, doc: str) -> Any:
    def read(env: "SharedMembers") -> list[float]:
        return [getattr(car.motion, field) for car in env.sim.agents]

    return property(read, doc=doc)


def _of_starts(field: str, doc: str) -> Any:
    def read(env: "SharedMembers") -> Array:
        return np.array([getattr(start, field) for start in env._laps.starts])

    return property(read, doc=doc)


class SharedMembers:
    poses_x = _of_cars("x", "Of each car, in m.")
    poses_y = _of_cars("y", "Of each car, in m.")
    poses_theta = _of_cars("yaw", "Of each car, in rad from 0 to 2π.")
    start_xs = _of_starts("x", "Of each car at the last reset, in m.")
    start_ys = _of_starts("y", "Of each car at the last reset, in m.")
    start_thetas = _of_starts("yaw", "Of each car at the last reset, in rad.")

    def _adopt(self, sim: Simulator, renderer: EnvRenderer) -> None:
        self.sim, self.renderer, self.params = sim, renderer, sim.params
        self.num_agents, self.ego_idx, self.timestep = sim.num_agents, sim.ego_idx, sim.time_step
        self.render_callbacks = renderer.callbacks
        self.render_obs: dict[str, Any] | None = None
        self._laps = LapCounter(sim.agents, sim.ego_idx)

    @property
    def world(self) -> World:
        """The `World` that the cars are in, named agent_0, agent_1 and so on."""
        return self.sim.world

    @property
    def current_time(self) -> float:
        """Seconds since the last reset."""
        return self._laps.time

    @property
    def lap_times(self) -> Array:
        """For each car, the seconds since the last reset. They stop after two laps."""
        return np.array(self._laps.times)

    @property
    def lap_counts(self) -> Array:
        """The laps that each car has finished."""
        return np.array(self._laps.counts, float)

    @property
    def toggle_list(self) -> Array:
        """How often each car has left its start or come back to it."""
        return np.array(self._laps.toggles, float)

    @property
    def near_starts(self) -> Array:
        """Whether each car is at its start."""
        return np.array([toggles % 2 == 0 for toggles in self._laps.toggles])

    @property
    def collisions(self) -> Array:
        """1 for each car that touched a wall or a car in the last step, and otherwise 0."""
        return self.sim.collisions

    def update_params(self, params: Mapping[str, Any], index: int = -1) -> None:
        """Change the parameters of one car, or by default of all. They keep their states."""
        self.sim.update_params(params, index)

    def add_render_callback(self, callback_func: Callable[[EnvRenderer], Any]) -> None:
        """Have `render` call this, with an object on which it can draw points and lines."""
        self.render_callbacks.append(callback_func)

    def close(self) -> None:
        """Close the window, if there is one."""
        self.renderer.close()

    def _start(self, poses: ArrayLike) -> None:
        self.sim.reset(poses)
        self._laps = LapCounter(self.sim.agents, self.ego_idx)

    def _advance(self, action: ArrayLike) -> tuple[bool, dict[str, Any]]:
        """Take a step, and give `done` and `info`."""
        self.sim.advance(action)
        self._laps.advance(self.timestep)
        finished = self._laps.finished
        done = self.sim.agents[self.ego_idx].in_collision or all(finished)
        return done, {"checkpoint_done": np.array(finished)}
