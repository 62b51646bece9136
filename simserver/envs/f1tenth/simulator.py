"""f1tenth_gym's `Simulator` and `RaceCar`, on top of a `World`."""

import math
import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from protocol.wire.cars import read_vehicle
from protocol.wire.codec import Array
from simserver.envs.f1tenth.car import RaceCar
from simserver.envs.f1tenth.lidar import (
    BEAMS,
    FIELD_OF_VIEW,
    MAX_RANGE,
    OFF_THE_MAP,
    Scanner,
    ScanSimulator2D,
    track_of,
)
from simserver.envs.f1tenth.options import (
    DEFAULTS,
    Integrator,
    OptionError,
    choice,
    number,
    whole_number,
)
from simserver.physics import f1tenth_gym, resolve
from simserver.physics.vehicle import FASTEST
from simserver.world import World

_DELAY_STEPS = 2
_MOST_AGENTS = 4000
_CRAWL = 0.5  # m/s; a slower car may scrape along a wall, and so can steer away from it


class Simulator:
    """The cars and the map. `world` is the `World` that they are in."""

    def __init__(
        self,
        params: Mapping[str, Any],
        num_agents: int,
        seed: int | None,
        time_step: float = 0.01,
        ego_idx: int = 0,
        integrator: Integrator | str = Integrator.RK4,
        lidar_dist: float = 0.0,
        *,
        vehicle: str | Path | None = None,
        model: str = "st",
        control_input: tuple[str, str] = ("speed", "steering_angle"),
    ) -> None:
        self.num_agents = whole_number("num_agents", num_agents, 1, _MOST_AGENTS)
        self.ego_idx = whole_number("ego_idx", ego_idx, 0, self.num_agents - 1)
        self.time_step = number("timestep", time_step, 0.001, 0.05)
        self.params, self.seed = params, seed
        ahead = number("lidar_dist", lidar_dist, -100, 100)
        euler = choice("integrator", integrator, ("rk4", "euler")) == "euler"
        kinematic = choice("model", model, ("st", "ks")) == "ks"

        preset, overrides = read_vehicle(vehicle or DEFAULTS.vehicle or f1tenth_gym.NAME)
        self._preset = preset or f1tenth_gym.NAME
        base = msgspec.structs.asdict(resolve(self._preset, overrides))
        if base["lateral"] == f1tenth_gym.NAME:
            own = {"steer_delay": _DELAY_STEPS * self.time_step, "euler": float(euler)}
            own |= {"kinematic_below": FASTEST} if kinematic else {}
            own |= {"steer_dither": 0.0} if control_input[1] == "steering_speed" else {}
            base |= own | overrides

        self._scan: dict[str, Any] = {"beams": BEAMS, "fov": FIELD_OF_VIEW, "range_max": MAX_RANGE}
        self._scan |= {"rate": 1 / self.time_step, "mount": (ahead, 0, 0)}
        self._settings: dict[str, Any] = {
            "rate": 1 / self.time_step,
            "seed": secrets.randbits(32) if seed is None else whole_number("seed", seed, 0, 2**62),
            "command_timeout": 1e6,
            "threads": 1,
        }
        self.world = World("open", **self._settings)
        self._scan_simulator = ScanSimulator2D(BEAMS, FIELD_OF_VIEW)
        self.agents = [
            RaceCar(self.world, index, params, base, control_input, self._scan_simulator)
            for index in range(self.num_agents)
        ]
        for agent in self.agents:
            agent.is_ego, agent.lidar_dist = agent.index == self.ego_idx, ahead
        self._spawn(self.world)
        self.scans = Scanner(self.world, [agent.name for agent in self.agents]).scan
        self._has_map = self._has_poses = False

    @property
    def agent_poses(self) -> Array:
        """A row of x, y (m) and yaw (rad) for each car."""
        return np.array([(car.motion.x, car.motion.y, car.motion.yaw) for car in self.agents])

    @property
    def collisions(self) -> Array:
        """1 for each car that touched a wall or a car in the last step, and otherwise 0."""
        return np.array([car.in_collision for car in self.agents], float)

    def set_map(self, map_path: Any, map_ext: str | None = None) -> None:
        """Change the map. The cars keep their states."""
        track = track_of(map_path, map_ext)
        other = World(track, **self._settings)
        self._spawn(other)
        self.world.restore(other.snapshot())  # the same object, so that a window can follow it
        self._scan_simulator.set_map(track)
        self._has_map = True
        if self._has_poses:
            for agent in self.agents:
                agent.place(agent.motion)

    def update_params(self, params: Mapping[str, Any], agent_idx: int = -1) -> None:
        """Give one car, or with a negative index all cars, these values of f1tenth_gym's."""
        if agent_idx >= self.num_agents:
            raise IndexError(f"there is no agent {agent_idx}: `num_agents` is {self.num_agents}")
        for agent in self.agents if agent_idx < 0 else [self.agents[agent_idx]]:
            agent.update_params(params)

    def reset(self, poses: ArrayLike) -> None:
        """Put each car at rest at its row of x, y (m) and yaw (rad)."""
        rows = self._rows("poses", poses, "x, y, yaw")
        if len(rows) != self.num_agents or not np.isfinite(rows).all():
            raise OptionError(f"`poses` needs finite numbers for {self.num_agents} agent(s)")
        if not self._has_map:
            raise OptionError(
                "no `map` was given, and f1tenth_gym's default map does not come with "
                "car-simserver; give the path of a map without its extension"
            )
        self.world.events.clear()
        self.world.reset()
        for agent, pose in zip(self.agents, rows, strict=True):
            agent.reset(pose)
        self._has_poses = True

    def advance(self, control_inputs: ArrayLike) -> None:
        """Take one step, with a row of steering and speed for each car."""
        if not self._has_poses:
            raise OptionError("call reset before step")
        rows = self._rows("action", control_inputs, "steer, speed")
        for agent, row in zip(self.agents, rows, strict=False):
            agent.command(row[0], row[1])
        self.world.step()
        crashed = []
        for agent in self.agents:
            speed = agent.motion.speed
            agent.read()
            if agent.in_collision and abs(speed) > _CRAWL:
                crashed.append(agent)
        for agent in crashed:
            if not self._is_near_a_car(agent):  # so it hit a wall, which stops a car there
                agent.place(agent.motion._replace(speed=0.0, yaw_rate=0.0, sideslip=0.0))

    def step(self, control_inputs: ArrayLike) -> dict[str, Any]:
        """Take one step, and give the main branch's observation without the laps."""
        self.advance(control_inputs)
        return self.observation()

    def observation(self) -> dict[str, Any]:
        scans = self.scans().astype(float)
        obs: dict[str, Any] = {"ego_idx": self.ego_idx, "scans": []}
        obs |= {"poses_x": [], "poses_y": [], "poses_theta": []}
        obs |= {"linear_vels_x": [], "linear_vels_y": [], "ang_vels_z": []}
        for agent in self.agents:
            x, y, _, speed, yaw, yaw_rate, _ = agent.motion
            obs["scans"].append(scans[agent.index])
            obs["poses_x"].append(np.float64(x))
            obs["poses_y"].append(np.float64(y))
            obs["poses_theta"].append(np.float64(yaw))
            obs["linear_vels_x"].append(np.float64(speed))
            obs["linear_vels_y"].append(0.0)
            obs["ang_vels_z"].append(np.float64(yaw_rate))
        obs["collisions"] = self.collisions
        return obs

    def _spawn(self, world: World) -> None:
        for agent in self.agents:
            pose, sensors = (OFF_THE_MAP, 100 * agent.index, 0), {"scan": self._scan}
            world.spawn(agent.name, self._preset, params=agent.vehicle, pose=pose, sensors=sensors)

    def _is_near_a_car(self, agent: RaceCar) -> bool:
        reach = math.hypot(agent.vehicle["length"], agent.vehicle["width"])
        others = (other.motion for other in self.agents if other is not agent)
        return any(math.dist(agent.motion[:2], other[:2]) < reach for other in others)

    def _rows(self, what: str, given: ArrayLike, columns: str) -> list[list[float]]:
        try:
            values = np.asarray(given, float)
        except (TypeError, ValueError):
            values = np.empty(0)
        width = columns.count(",") + 1
        if values.ndim != 2 or len(values) < self.num_agents or values.shape[1] < width:
            raise OptionError(
                f"`{what}` needs a row of [{columns}] for each of {self.num_agents} agent(s), "
                f"and has the shape {values.shape}"
            )
        rows: list[list[float]] = values.tolist()
        return rows
