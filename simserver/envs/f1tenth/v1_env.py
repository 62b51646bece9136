"""`simserver/F1Tenth-v0`: the environment of f1tenth_gym's v1.0.0."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from protocol.wire.codec import Array
from simserver.envs.f1tenth.maps import MapNotFoundError
from simserver.envs.f1tenth.observations import observation_for
from simserver.envs.f1tenth.options import (
    DEFAULT_PARAMS,
    DEFAULT_SEED,
    OptionError,
    choice,
    deep_update,
    warn_of_unused,
)
from simserver.envs.f1tenth.rendering import EnvRenderer
from simserver.envs.f1tenth.shared import SharedMembers
from simserver.envs.f1tenth.simulator import Simulator
from simserver.envs.f1tenth.starts import Starts
from simserver.envs.f1tenth.track import Track

log = logging.getLogger(__name__)

_RENDER_MODES = ["human", "human_fast", "rgb_array"]
_DRIVE_INPUTS = ("speed", "accl")
_STEER_INPUTS = ("steering_angle", "steering_speed")
_THEIR_DEFAULT_MAP, _OUR_DEFAULT_MAP = "Spielberg", "indoor"
# Later branches have these. To ignore one would give a program other results than it expects.
_LATER_KEYS = ("scale", "map_scale", "num_beams", "enable_scan", "max_laps", "loop_counter")


class F1TenthEnv(SharedMembers, gymnasium.Env[dict[str, Any], Array]):
    """F1TENTH cars on a map, with the `config` and results of f1tenth_gym's v1.0.0.

    `vehicle`, here or in `config`, is one of our presets or a vehicle file, in place of the preset
    `f1tenth_gym`.
    """

    metadata: dict[str, Any] = {"render_modes": _RENDER_MODES, "render_fps": 100}  # noqa: RUF012
    config: dict[str, Any]

    def __init__(
        self,
        config: Mapping[str, Any] | None = None,
        render_mode: str | None = None,
        vehicle: str | Path | None = None,
        **unused: Any,
    ) -> None:
        warn_of_unused(unused)
        self.render_mode = render_mode and choice("render_mode", render_mode, _RENDER_MODES)
        self._vehicle = vehicle
        merged = _merged(self.default_config(), config or {})
        if "map" not in (config or {}):
            merged["map"] = _default_track()
        self._build(merged)

    @classmethod
    def default_config(cls) -> dict[str, Any]:
        """The values over which `config` is merged."""
        return {
            "seed": DEFAULT_SEED,
            "map": _THEIR_DEFAULT_MAP,
            "params": dict(DEFAULT_PARAMS),
            "num_agents": 2,
            "timestep": 0.01,
            "ego_idx": 0,
            "integrator": "rk4",
            "model": "st",
            "control_input": ["speed", "steering_angle"],
            "observation_config": {"type": None},
            "reset_config": {"type": None},
        }

    def configure(self, config: Mapping[str, Any] | None) -> None:
        """Change some of the config. After a change to more than `params`, call `reset`."""
        merged = _merged(self.config, config or {})
        if all(merged[key] == self.config.get(key) for key in config or () if key != "params"):
            self.update_params(merged["params"])
            self.config = merged
            self.params = self.sim.params = merged["params"]
            self.action_space = _action_space(self.params, self._inputs, self.num_agents)
            return
        old = self.renderer
        self._build(merged)
        self.render_callbacks += old.callbacks
        old.close()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """Start from `options["poses"]`, with a row of x, y (m) and yaw (rad) for each car.

        Without poses, the cars start where `reset_config` says.
        """
        super().reset(seed=seed)
        poses = (options or {}).get("poses")
        if poses is None:
            poses = self._starts.sample(self.track, self.num_agents, self.np_random)
        self._start(poses)
        self.render_obs = self._observation.observe(self.sim, self._laps)
        return self.render_obs, {"checkpoint_done": np.zeros(self.num_agents, bool)}

    def step(self, action: ArrayLike) -> tuple[dict[str, Any], float, bool, bool, dict[str, Any]]:
        """Take a row of [steer, speed] for each car. The reward is the time step, in s."""
        done, info = self._advance(action)
        self.render_obs = self._observation.observe(self.sim, self._laps)
        return self.render_obs, self.timestep, done, False, info

    def update_map(self, map_name: Any) -> None:
        """Change to another map, given by its name or path or as a `Track`."""
        track = Track.of(map_name)
        self.sim.set_map(track)
        self.track, self.map, self.config["map"] = track, map_name, map_name

    def render(self, mode: str = "human") -> Any:
        """Do what `render_mode` says. As in f1tenth_gym, `mode` is not used."""
        if self.render_mode == "rgb_array":
            return self.renderer.picture()
        if self.render_mode:
            self.renderer.show(real_time=self.render_mode == "human")
        return None

    def _build(self, config: dict[str, Any]) -> None:
        """All is checked before anything changes."""
        inputs = _control_input(config["control_input"])
        observation = observation_for(config["observation_config"])
        starts = Starts(config["reset_config"])
        sim = Simulator(
            **{
                key: config[key]
                for key in ("params", "num_agents", "seed", "ego_idx", "integrator")
            },
            time_step=config["timestep"],
            vehicle=config.get("vehicle", self._vehicle),
            model=config["model"],
            control_input=inputs,
        )
        track = Track.of(config["map"])
        sim.set_map(track)

        self._adopt(sim, EnvRenderer(sim, callbacks_use_pyglet=False))
        self._inputs, self._observation, self._starts = inputs, observation, starts
        self.config, self.track, self.map, self.seed = config, track, config["map"], config["seed"]
        self.integrator, self.model = config["integrator"], config["model"]
        self.observation_config = config["observation_config"]
        self.agent_ids = [agent.name for agent in sim.agents]
        self.observation_space = observation.space(sim)
        self.action_space = _action_space(self.params, inputs, self.num_agents)
        self.metadata = self.metadata | {"render_fps": round(1 / self.timestep)}


def _merged(config: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    for key in changes:
        if key in _LATER_KEYS or str(key).startswith("lidar_"):
            raise OptionError(f"`{key}` is not supported: it is not in f1tenth_gym's v1.0.0")
    warn_of_unused([key for key in changes if key not in config and key != "vehicle"])
    merged = deep_update(config, changes)
    for key in ("params", "observation_config", "reset_config"):
        if not isinstance(merged[key], Mapping):
            raise OptionError(f"`{key}` must be a dict")
    return merged


def _default_track() -> Track:
    try:
        return Track.of(_THEIR_DEFAULT_MAP)
    except MapNotFoundError:
        log.warning(
            "warning: no `map` was given and %s was not found, so the track is our %r",
            _THEIR_DEFAULT_MAP,
            _OUR_DEFAULT_MAP,
        )
        return Track.of(_OUR_DEFAULT_MAP)


def _control_input(given: Any) -> tuple[str, str]:
    """The drive's input and the steering's. If only one is named, the other is of its kind."""
    listed = given if isinstance(given, list | tuple) else [given]
    names = [choice("control_input", each, _DRIVE_INPUTS + _STEER_INPUTS) for each in listed]
    drive = [name for name in names if name in _DRIVE_INPUTS]
    steer = [name for name in names if name in _STEER_INPUTS]
    if len(drive) > 1 or len(steer) > 1 or not names:
        raise OptionError(
            f"`control_input` takes one of {_DRIVE_INPUTS} and one of {_STEER_INPUTS}"
        )
    drive = drive or [_DRIVE_INPUTS[_STEER_INPUTS.index(steer[0])]]
    steer = steer or [_STEER_INPUTS[_DRIVE_INPUTS.index(drive[0])]]
    return drive[0], steer[0]


def _action_space(
    params: Mapping[str, Any], inputs: tuple[str, str], cars: int
) -> gymnasium.spaces.Box:
    ranges = {
        "speed": (params["v_min"], params["v_max"]),
        "accl": (-params["a_max"], params["a_max"]),
        "steering_angle": (params["s_min"], params["s_max"]),
        "steering_speed": (params["sv_min"], params["sv_max"]),
    }
    low, high = np.array([ranges[inputs[1]], ranges[inputs[0]]], np.float32).T
    return gymnasium.spaces.Box(np.tile(low, (cars, 1)), np.tile(high, (cars, 1)))
