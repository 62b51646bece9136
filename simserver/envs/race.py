"""The task that all three environments share, on columns of cars."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from protocol.errors import UserError, unknown
from protocol.learning import BOUND, Adapter
from protocol.wire import inputs
from protocol.wire.codec import Array, convert
from protocol.wire.limits import Limits
from protocol.wire.messages import WorldState
from protocol.wire.track import Track
from simserver.envs.settings import Count, RaceSettings, interface_of
from simserver.envs.starts import Starts, randomized
from simserver.plugins.loading import load
from simserver.tracks.drawing import draw_track
from simserver.tracks.options import TRACK_KEYS
from simserver.world import World
from simserver.world.driving import write_columns
from simserver.world.readout import state_columns

RENDER_MODES = ["rgb_array"]

_PICTURE = (600, 400)  # pixels
_VIEW = 25  # car lengths across it
_SHAPE = ("x", "y", "yaw", "length", "width")


@dataclass(frozen=True)
class Outcome:
    """What one step did, with a value for each car. A reward function is given this.

    Restarting a car overwrites its values, so copy any array that is to be kept.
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
        if render_mode is not None and render_mode not in RENDER_MODES:
            raise UserError(unknown("render mode", render_mode, RENDER_MODES))
        self._reward: Callable[[Outcome], ArrayLike] = self._weighted_reward
        if callable(given.get("reward")):
            self._reward = given.pop("reward")
        if isinstance(given.get("vehicle"), Path):
            given["vehicle"] = os.fspath(given["vehicle"].absolute())
        # An environment finds a line in a map only if asked, as that changes its observations.
        options = {key: given.pop(key, None) for key in TRACK_KEYS}
        options["centerline"] = options["centerline"] or "beside"
        if isinstance(given.get("plugins"), list | tuple):
            given["plugins"] = [os.fspath(each) for each in given["plugins"]]
        self.settings = settings = convert(given, RaceSettings)
        self.count = convert(cars, Count)
        load(*settings.plugins)
        self.world = world = _world(settings, track, self.count, cars_meet, options)
        rivals = cars_meet and self.count > 1
        interface = interface_of(settings, world.track, world.cars.configs[0].vehicle, rivals)
        world.limits.check("beams", interface.lidar.beams)
        self.adapter = Adapter(interface, world.track)
        self.everyone = np.arange(self.count)

        unlimited = max_episode_steps in (None, -1)  # Gymnasium writes it both ways
        self._most_steps = np.inf if unlimited else convert(max_episode_steps, Count)
        self._starts = Starts(world, settings)
        self._started = False
        self._state = world.columns()
        self._steps = np.zeros(self.count, np.int64)
        self._distance = np.zeros(self.count)
        self._noise_keys = np.zeros(self.count)
        self._contact, self._off_track = np.zeros((2, self.count), bool)

    def observation_space(self) -> Box:
        return Box(-BOUND, BOUND, (len(self.adapter.names),), np.float32)

    def action_space(self) -> Box:
        return Box(-1.0, 1.0, (2,), np.float32)

    def metadata(self) -> dict[str, Any]:
        return {"render_modes": RENDER_MODES, "render_fps": 1 / self.adapter.interface.period}

    def seed(self, seeds: dict[int, int]) -> None:
        """Seed the cars with these rows."""
        self._starts.streams.seed(np.array(list(seeds), np.intp), list(seeds.values()))

    def reset(self) -> None:
        self.world.tick = 0
        self.world.cars.column("ghost")[:] = 0.0
        self._started = True
        self.restart(self.everyone)

    def restart(self, rows: Array) -> None:
        """Begin new episodes for some cars."""
        self._require_reset()
        self._starts.begin(rows)
        self._noise_keys[rows] = np.floor(self._starts.streams.uniform(rows, 1)[0] * 2**51)
        for tally in (self._steps, self._distance, self._contact, self._off_track):
            tally[rows] = 0
        for field, values in state_columns(self.world.cars.table, rows).items():
            getattr(self._state, field)[rows] = values

    def retire(self, rows: Array) -> None:
        """Take cars out of the others' way and sight until the next reset."""
        self.world.cars.column("ghost")[rows] = 1.0

    def step(self, actions: ArrayLike) -> tuple[Array, Array, Array]:
        """Each car's reward, and whether its episode is terminated or truncated."""
        self._require_reset()
        outcome = self._drive(self._checked(actions))
        self._state = outcome.state
        self._contact, self._off_track = outcome.contact, outcome.off_track
        self._steps += 1
        self._distance += outcome.progress
        terminated = self._has_finished(outcome.state)
        for cause in self.settings.terminate_on:
            terminated |= getattr(outcome, cause) > 0
        rewards = np.empty(self.count)
        rewards[:] = self._reward(outcome)
        return rewards, terminated, self._steps >= self._most_steps

    def observe(self) -> Array:
        sees = "lidar" in self.adapter.interface.observations
        return self.adapter.observe(self._state, self._scan() if sees else None)

    def info(self) -> dict[str, Array]:
        state = self._state
        return {
            "distance": self._distance.copy(),
            "laps": state.laps.astype(np.int64),
            "best_lap": np.fmin(state.best_lap, np.inf),  # NaN would not equal itself
            "cones_hit": state.cones_hit.astype(np.int64),
            "contact": self._contact.copy(),
            "off_track": self._off_track.copy(),
            **self._starts.params,
        }

    def picture(self, row: int) -> Array:
        """The track round one car, from above, with the cars that it can meet."""
        cars = self.world.cars
        shown = np.flatnonzero(cars.column("ghost") == 0) if self.world.cars_meet else [row]
        shapes = np.column_stack([cars.column(name)[shown] for name in _SHAPE])
        x, y = cars.column("x")[row], cars.column("y")[row]
        view = (x, y, _VIEW * self.adapter.interface.car_length)
        return np.array(draw_track(self.world.track, _PICTURE, view, shapes))

    def _require_reset(self) -> None:
        if not self._started:
            raise ResetNeeded("call reset() on the whole environment first")

    def _checked(self, actions: ArrayLike) -> Array:
        values = np.asarray(actions, dtype=float)
        if values.shape != (self.count, 2):
            raise UserError(
                f"each of the {self.count} cars takes an action of two numbers, "
                f"but the actions have shape {values.shape}"
            )
        if not np.isfinite(values).all():
            raise UserError("an action holds NaN or infinity; has the policy diverged?")
        return values

    def _drive(self, actions: Array) -> Outcome:
        world, before, ticks = self.world, self._state, self.settings.action_repeat
        # Straight into the table: the actions are checked already, and nothing records them.
        command = self.adapter.command(actions)
        write_columns(world.cars.table, slice(self.count), command, world.tick + ticks)
        contact = np.zeros(self.count, bool)
        for _ in range(ticks):
            world.step()
            contact |= world.cars.column("touching") > 0
        world.events.clear()
        state, period = world.columns(), self.adapter.interface.period
        off_track = self.adapter.is_off_track(state)
        if world.track.length is None:
            progress = (before.vx + state.vx) * (period / 2)
        elif world.track.closed:
            progress = state.s - before.s
            progress -= np.rint(progress / world.track.length) * world.track.length
        else:
            progress = state.s - before.s
            off_track &= state.s > 0  # the grid is behind the line's first point
        return Outcome(
            state=state,
            action=actions,
            progress=progress,
            contact=contact,
            off_track=off_track,
            cones=state.cones_hit - before.cones_hit,
            laps=state.laps - before.laps,
            time=period,
            steering=np.abs(state.steer - before.steer),
        )

    def _has_finished(self, state: WorldState) -> Array:
        track = self.world.track
        if track.length is not None and not track.closed:
            return state.s >= track.length * (1 - 1e-9)
        finished: Array = state.laps >= (self.settings.laps or np.inf)
        return finished

    def _weighted_reward(self, outcome: Outcome) -> ArrayLike:
        weights = msgspec.structs.asdict(self.settings.reward).items()
        total: ArrayLike = sum(
            weight * getattr(outcome, term) for term, weight in weights if weight
        )
        return total

    def _scan(self) -> Array:
        """The noise is keyed by the car's episode and step, in place of its name and the tick."""
        world, lidar = self.world, self.adapter.interface.lidar
        keys = world.cars.column("name_key")
        names = keys.copy()
        keys[:] = self._noise_keys + self._steps
        try:
            return world.rig.scan_ranges(
                lidar, world.scenery, world.cars.table, self.count, self.everyone, 0, 0
            )
        finally:
            keys[:] = names


def _world(
    settings: RaceSettings,
    track: str | Path | Track,
    cars: int,
    cars_meet: bool,
    options: dict[str, Any],
) -> World:
    world = World(
        track,
        limits=Limits(cars=cars),
        threads=settings.threads,
        cars_meet=cars_meet,
        rate=settings.rate,
        walls=settings.walls,
        **options,
    )
    world.reports_contact = False
    if settings.laps and not world.track.closed:
        raise UserError(f"the track {world.track.name} is no loop, so it cannot count `laps`")
    for obstacle in settings.obstacles:
        world.apply(inputs.AddObstacle(obstacle))
    models = {"longitudinal": settings.longitudinal, "lateral": settings.lateral}
    world.spawn(vehicle=settings.vehicle, params=settings.params, count=cars, **models)
    vehicle = world.cars.configs[0].vehicle
    if (with_room := randomized(vehicle, settings)) != vehicle:
        world.cars.change_vehicle(world.names, with_room)
    return world


def info_of(info: dict[str, Array], row: int) -> dict[str, Any]:
    return {key: values[row].item() for key, values in info.items()}
