"""The task that all three environments share, on columns of cars."""

import copy
import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from protocol.errors import UserError, unknown
from protocol.learning import BOUND, Adapter
from protocol.wire.codec import Array, convert
from protocol.wire.messages import WorldState
from protocol.wire.track import Track
from simserver.envs import EPISODE_STEPS, task
from simserver.envs.lidar import Scans
from simserver.envs.settings import MOST_CARS, Count, RaceSettings, as_builtins, interface_of
from simserver.envs.setup import new_task, new_world
from simserver.envs.starts import Starts
from simserver.envs.task import Step, Task
from simserver.kernels.bound import Bound
from simserver.plugins.loading import load
from simserver.tracks.drawing import draw_track
from simserver.tracks.options import TRACK_KEYS

RENDER_MODES = ["rgb_array"]

_PICTURE = (600, 400)  # pixels
_VIEW = 25  # car lengths across it
_SHAPE = ("x", "y", "yaw", "length", "width")
_STEPS, _CONTACT = Step.index["steps"], Step.index["contact"]


@dataclass(frozen=True)
class Outcome:
    """What one step did, with a value for each car. A reward function is given this.

    A car that is reset in place of a step has its new state, and zero for each term.
    """

    state: WorldState  # after the step
    action: Array
    progress: Array  # m along the centre line, or without one, forwards
    contact: Array  # on any of the step's ticks
    off_track: Array  # the centre of gravity is past an edge
    cones: Array  # hit in this step
    laps: Array  # finished in this step
    time: float  # s
    steering: Array  # rad that the wheel turned, either way


class _LoadsPlugins:
    """Unpickling it loads the plug-ins, which the cars that come after it need."""

    def __init__(self, plugins: tuple[str, ...]) -> None:
        self._plugins = plugins

    def __reduce__(self) -> tuple[Any, ...]:
        return load, self._plugins


class Race:
    def __init__(
        self,
        cars: int,
        cars_meet: bool,
        render_mode: str | None,
        max_episode_steps: int | None,
        track: str | Path | Track = "circuit",
        **given: Any,
    ) -> None:
        """`max_episode_steps` is as Gymnasium has it: None for the default, and -1 for no limit."""
        if render_mode is not None and render_mode not in RENDER_MODES:
            raise UserError(unknown("render mode", render_mode, RENDER_MODES))
        self._reward: Callable[[Outcome], ArrayLike] | None = None
        if callable(given.get("reward")):
            self._reward = given.pop("reward")
        if isinstance(given.get("vehicle"), Path):
            given["vehicle"] = os.fspath(given["vehicle"].absolute())
        given = as_builtins(given)
        # An environment finds a line in a map only if asked, as that changes its observations.
        options = {key: given.pop(key, None) for key in TRACK_KEYS}
        options["centerline"] = options["centerline"] or "beside"
        self.settings = settings = convert(given, RaceSettings)
        self.count = convert(cars, int)
        if not 1 <= self.count <= MOST_CARS:
            raise UserError(
                f"an environment has at least 1 and at most {MOST_CARS:,} cars, not {cars:,}"
            )
        steps = EPISODE_STEPS if max_episode_steps is None else max_episode_steps
        most_steps = math.inf if steps == -1 else convert(steps, Count)

        load(*settings.plugins)
        self.world = world = new_world(settings, track, self.count, cars_meet, options)
        rivals = cars_meet and self.count > 1
        interface = interface_of(settings, world.track, world.cars.configs[0].vehicle, rivals)
        world.limits.check("beams", interface.lidar.beams)
        self.adapter = Adapter(interface, world.track)
        self.everyone = np.arange(self.count, dtype=np.int64)
        self._starts = Starts(world, settings)
        self._scans = None
        if "lidar" in interface.observations:
            self._scans = Scans(world, interface, self._starts)
        self._started = False
        self._bind(new_task(world, settings, self.adapter, most_steps))

    def __getstate__(self) -> tuple[_LoadsPlugins, dict[str, Any]]:
        return _LoadsPlugins(self.settings.plugins), vars(self)

    def __setstate__(self, state: tuple[Any, dict[str, Any]]) -> None:
        vars(self).update(state[1])
        self._bind(self._task)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Race":
        """A tree search makes many copies, so they share what never changes."""
        world, road = self.world, self._task.road
        for fixed in (world.track, world.scenery, self.adapter, road, self._starts.variants):
            memo[id(fixed)] = fixed
        twin = memo[id(self)] = object.__new__(Race)
        twin.__setstate__((None, copy.deepcopy(vars(self), memo)))
        return twin

    def observation_space(self) -> Box:
        return Box(-BOUND, BOUND, (len(self.adapter.names),), np.float32)

    def action_space(self) -> Box:
        return Box(-1.0, 1.0, (2,), np.float32)

    def metadata(self) -> dict[str, Any]:
        return {"render_modes": RENDER_MODES, "render_fps": 1 / self.adapter.interface.period}

    def seed(self, seeds: dict[int, int]) -> None:
        """Seed the cars with these rows."""
        self._starts.seed(seeds)

    def reset(self, poses: Array | None = None) -> None:
        self.world.tick = 0
        self.world.cars.column("ghost")[:] = 0.0
        self._started = True
        self.restart(self.everyone, poses)

    def restart(self, rows: Array, poses: Array | None = None) -> None:
        """Begin new episodes for some cars, at `poses` if they are given."""
        self._require_reset()
        self._starts.begin(rows)
        if poses is not None:
            self._starts.move(rows, poses)
        self._task.steps[:, rows] = 0.0

    def retire(self, rows: Array) -> None:
        """Make ghosts of these cars until the next reset."""
        self.world.cars.column("ghost")[rows] = 1.0

    def step(self, actions: ArrayLike, ended: Array | None = None) -> tuple[Array, Array, Array]:
        """Each car's reward, and whether its episode is terminated or truncated.

        The cars in the rows `ended` are reset in place of a step.
        """
        self.advance(actions, ended)
        flags = self._task.flags
        return self._task.numbers[0].copy(), flags[0].copy(), flags[1].copy()

    def advance(self, actions: ArrayLike, ended: Array | None = None) -> None:
        self._require_reset()
        world, bound = self.world, self._task
        values = np.asarray(actions)
        if values.shape != bound.actions.shape:
            raise UserError(
                f"each of the {self.count} cars takes an action of two numbers, "
                f"but the actions have shape {values.shape}"
            )
        bound.actions[:] = values
        if ended is not None:
            bound.skipped[ended] = True
        try:
            # Straight into the table, because nothing records an environment's commands.
            if not task.command.unchecked(self._frame):
                raise UserError("an action holds NaN or infinity; has the policy diverged?")
            world.step()
            for _ in range(self.settings.action_repeat - 1):
                contact = bound.steps[_CONTACT, : self.count]
                np.maximum(contact, world.cars.column("touching"), out=contact)
                world.step()
            world.events.clear()
            if ended is not None:
                self.restart(ended)
            task.judge.unchecked(self._frame)
            if self._reward is not None:
                bound.numbers[0] = self._reward(self._outcome())
                bound.numbers[0, bound.skipped] = 0.0
        finally:
            if ended is not None:
                bound.skipped[ended] = False

    def observe(self) -> Array:
        """A row for each car. It also brings `info` up to date."""
        self._require_reset()
        seen = np.empty(self._observation_shape, np.float32)
        task.summarise.unchecked(self._frame)
        # numpy's own, so that a policy sees the very same numbers on a live server.
        heading, sin, cos = self._angles
        np.sin(heading, sin)
        np.cos(heading, cos)
        task.observe.unchecked(self._frame, seen)
        if self._scans is not None:
            ranges = self._scans.ranges(self._task.steps[_STEPS, : self.count])
            ranges /= np.float32(self.adapter.interface.lidar.range_max)
            np.minimum(ranges, 1, out=seen[:, self.adapter.spans["lidar"]])
        return seen

    def info(self) -> dict[str, Array]:
        """As of the last `observe`."""
        numbers, counts, flags = self._task.numbers, self._task.counts, self._task.flags
        return {
            "distance": numbers[1].copy(),
            "laps": counts[0].copy(),
            "best_lap": numbers[2].copy(),
            "cones_hit": counts[1].copy(),
            "contact": flags[2].copy(),
            "off_track": flags[3].copy(),
            **self._starts.params,
        }

    def results_of(self, row: int) -> tuple[float, bool, bool, dict[str, Any]]:
        """One car's reward, endings and `info`, as plain Python values."""
        reward, distance, best_lap = self._task.numbers[:, row].tolist()
        laps, cones_hit = self._task.counts[:, row].tolist()
        terminated, truncated, contact, off_track = self._task.flags[:, row].tolist()
        info = {
            "distance": distance,
            "laps": laps,
            "best_lap": best_lap,
            "cones_hit": cones_hit,
            "contact": contact,
            "off_track": off_track,
        }
        for name, values in self._starts.params.items():
            info[name] = values[row].item()
        return reward, terminated, truncated, info

    def picture(self, row: int) -> Array:
        """The track round one car, from above, with the cars that it can meet."""
        world, cars = self.world, self.world.cars
        shown = np.flatnonzero(cars.column("ghost") == 0) if world.cars_meet else [row]
        shapes = np.column_stack([cars.column(name)[shown] for name in _SHAPE])
        x, y = cars.column("x")[row], cars.column("y")[row]
        view = (x, y, _VIEW * self.adapter.interface.car_length)
        extras = list(world.obstacles.values()), list(world.surfaces.values())
        return np.array(draw_track(world.track, _PICTURE, view, shapes, *extras))

    def _require_reset(self) -> None:
        if not self._started:
            raise ResetNeeded("call reset() on the whole environment first")
        if self._task.table is not self.world.cars.table:  # a user has changed the world
            self._bind(self._task._replace(table=self.world.cars.table))

    def _bind(self, values: Task) -> None:
        self._task, self._frame = values, Bound(values).frame
        self._angles = tuple(values.angles)
        self._observation_shape = self.count, len(self.adapter.names)

    def _outcome(self) -> Outcome:
        term = dict(zip(Step.index, self._task.steps[:, : self.count].copy(), strict=True))
        return Outcome(
            state=self.world.columns(),
            action=np.where(self._task.skipped[:, None], 0.0, self._task.actions),
            progress=term["progress"],
            contact=term["contact"] > 0,
            off_track=term["off_track"] > 0,
            cones=term["cones"].astype(np.int32),
            laps=term["laps"].astype(np.int32),
            time=self.adapter.interface.period,
            steering=term["steering"],
        )
