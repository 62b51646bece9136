"""The observation types of f1tenth_gym's v1.0.0."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from simserver.envs.f1tenth.car import RaceCar
from simserver.envs.f1tenth.laps import LapCounter
from simserver.envs.f1tenth.lidar import BEAMS, MAX_RANGE
from simserver.envs.f1tenth.options import OptionError, choice
from simserver.envs.f1tenth.simulator import Simulator

Reader = Callable[[RaceCar, LapCounter], Any]

_LARGE = 1e30
_FEATURES: dict[str, Reader] = {
    "pose_x": lambda car, _: car.motion.x,
    "pose_y": lambda car, _: car.motion.y,
    "pose_theta": lambda car, _: car.motion.yaw,
    "linear_vel_x": lambda car, _: car.motion.speed * math.cos(car.motion.sideslip),
    "linear_vel_y": lambda car, _: car.motion.speed * math.sin(car.motion.sideslip),
    "ang_vel_z": lambda car, _: car.motion.yaw_rate,
    "delta": lambda car, _: car.motion.steer,
    "beta": lambda car, _: car.motion.sideslip,
    "collision": lambda car, _: car.in_collision,
    "lap_time": lambda car, laps: laps.times[car.index],
    "lap_count": lambda car, laps: laps.toggles[car.index] // 2,
}
_KINEMATIC = ("pose_x", "pose_y", "delta", "linear_vel_x", "pose_theta")
_TYPES = {"kinematic_state": _KINEMATIC, "dynamic_state": (*_KINEMATIC, "ang_vel_z", "beta")}
_ORIGINAL: dict[str, Reader] = {
    "poses_x": _FEATURES["pose_x"],
    "poses_y": _FEATURES["pose_y"],
    "poses_theta": _FEATURES["pose_theta"],
    "linear_vels_x": lambda car, _: car.motion.speed,
    "linear_vels_y": lambda _car, _: 0.0,
    "ang_vels_z": _FEATURES["ang_vel_z"],
    "collisions": _FEATURES["collision"],
    "lap_times": _FEATURES["lap_time"],
    "lap_counts": _FEATURES["lap_count"],
}


def _box(name: str, *shape: int) -> spaces.Box:
    if name.startswith("scan"):
        return spaces.Box(0.0, MAX_RANGE + 0.5, (*shape, BEAMS))
    if name.startswith("collision"):
        return spaces.Box(0.0, 1.0, shape)
    return spaces.Box(0.0 if name.startswith("lap") else -_LARGE, _LARGE, shape)


class OriginalObservation:
    """The main branch's keys, each with an array over the cars."""

    def space(self, sim: Simulator) -> spaces.Dict:
        boxes = {key: _box(key, sim.num_agents) for key in ("scans", *_ORIGINAL)}
        return spaces.Dict({"ego_idx": spaces.Discrete(sim.num_agents), **boxes})

    def observe(self, sim: Simulator, laps: LapCounter) -> dict[str, Any]:
        values = [read(car, laps) for read in _ORIGINAL.values() for car in sim.agents]
        rows = np.array(values, np.float32).reshape(len(_ORIGINAL), -1)
        obs = {"ego_idx": sim.ego_idx, "scans": sim.scans()}
        obs.update(zip(_ORIGINAL, rows, strict=False))
        return obs


class FeaturesObservation:
    """A dict of the chosen features for each car. A scan is taken only if it is one of them."""

    def __init__(self, features: Sequence[str]) -> None:
        self._names = [choice("features", name, ("scan", *_FEATURES)) for name in features]

    def space(self, sim: Simulator) -> spaces.Dict:
        return spaces.Dict(
            {car.name: spaces.Dict({n: _box(n) for n in self._names}) for car in sim.agents}
        )

    def observe(self, sim: Simulator, laps: LapCounter) -> dict[str, Any]:
        scans: Any = sim.scans() if "scan" in self._names else None
        return {
            car.name: {
                name: scans[car.index] if name == "scan" else np.float32(_FEATURES[name](car, laps))
                for name in self._names
            }
            for car in sim.agents
        }


def observation_for(config: Mapping[str, Any]) -> OriginalObservation | FeaturesObservation:
    types = ("original", "features", *_TYPES)
    kind = choice('observation_config["type"]', config["type"] or "original", types)
    if kind == "original":
        return OriginalObservation()
    if kind == "features" and not isinstance(config.get("features"), list | tuple):
        raise OptionError('`observation_config` of the type "features" needs a list of `features`')
    return FeaturesObservation(_TYPES.get(kind) or config["features"])
