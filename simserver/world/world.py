"""`World`: the simulation in process, with the same words as the wire protocol."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from typing_extensions import Self

from protocol.errors import RequestError
from protocol.wire import inputs
from protocol.wire.cars import CarSpec, read_vehicle
from protocol.wire.codec import Array, convert
from protocol.wire.commands import Command, broadcast_columns, unit_mistake
from protocol.wire.limits import Limits
from protocol.wire.messages import CarState, Event, Telemetry, WorldState
from protocol.wire.obstacles import Obstacle
from protocol.wire.race import RaceSettings
from protocol.wire.settings import WorldSettings
from protocol.wire.surfaces import Surface
from protocol.wire.track import Track
from simserver.cores import usable_cores
from simserver.registry import PluginError
from simserver.rollouts import Paths, rollout_of_column
from simserver.sensors.plain import FailedSample
from simserver.tracks import load_track
from simserver.tracks.options import TRACK_KEYS, TrackOptions
from simserver.world import readout, snapshot
from simserver.world.core import WorldCore, whole_ticks
from simserver.world.driving import is_ordinary, write_controls

log = logging.getLogger(__name__)


class World(WorldCore):
    """The simulation in your own process. A call that is refused changes nothing."""

    def __init__(
        self,
        track: str | Path | Track = "circuit",
        *,
        limits: Limits | None = None,
        threads: int | None = None,
        cars_meet: bool = True,
        **settings: Any,
    ) -> None:
        """`settings` are `rate`, `seed`, `command_timeout`, `walls` and `runoff_grip`, and the
        track's `centerline`, `reverse`, `start_pose`, `width`, `scale` and `unknown`.

        With `cars_meet` false, no car touches or sees another, and all share the first grid slot.
        """
        limits = limits or Limits()
        checked = convert({k: v for k, v in settings.items() if k not in TRACK_KEYS}, WorldSettings)
        loaded = load_track(track, limits, TrackOptions.of(settings))
        super().__init__(loaded, checked, limits, threads or min(usable_cores(), 8), cars_meet)
        self._warned_of_units = False

    @classmethod
    def from_snapshot(cls, data: bytes, limits: Limits | None = None) -> Self:
        """A new world that is exactly as the snapshot's was, even in its episode number."""
        world = cls("open", limits=limits)
        saved, cars = snapshot.from_bytes(data, world.limits)
        world.adopt(saved, cars)
        world.episode = saved.episode
        return world

    @property
    def names(self) -> list[str]:
        """The cars, in the order of `columns()`."""
        self.cars.sort()
        return list(self.cars.names)

    def spawn(
        self, name: str | None = None, vehicle: str | Path | None = None, **fields: Any
    ) -> list[str]:
        """Add a car, or `count` of them, and give the names.

        `vehicle` is a preset or a file. `fields` are those of the request: `pose` (m, m, rad),
        `speed` and `vy` (m/s), `yaw_rate` (rad/s), `steer` (rad), `params`, `longitudinal`,
        `lateral`, `sensors`, `ghost` and `count`.
        """
        preset, params = read_vehicle(vehicle, fields.get("params"))
        spec = convert(fields | {"name": name, "vehicle": preset, "params": params}, CarSpec)
        names: list[str] = self.apply(inputs.Spawn(spec))
        return names

    def despawn(self, *names: str) -> None:
        """Remove these cars."""
        self.apply(inputs.Despawn(list(names)))

    def command(
        self,
        name: str,
        *,
        ticks: int = 0,
        steer: float = 0.0,
        throttle: float = 0.0,
        brake: float = 0.0,
        speed: float | None = None,
        **fields: Any,
    ) -> None:
        """Replace a car's command. It holds for `ticks`, or the time-out if that is longer.

        Give `steer` (rad), and either `speed` (m/s), or `throttle`, `brake` and `handbrake`
        (0 to 1) and `gear`.
        """
        # An ordinary command goes straight into the table, unless it must be recorded.
        if not fields and self.journal is None and is_ordinary(steer, throttle, brake, speed):
            expires = self.expiry(ticks and whole_ticks(ticks))
            write_controls(self.cars.cells(name), steer, throttle, brake, 0.0, speed, expires)
            return
        given = {"steer": steer, "throttle": throttle, "brake": brake, "speed": speed}
        command = convert(given | fields, Command)
        self.apply(inputs.Commands({name: command}, whole_ticks(ticks)))
        mistake = unit_mistake(command.steer, command.throttle, command.brake, command.handbrake)
        if mistake and not self._warned_of_units:
            self._warned_of_units = True
            log.warning("warning: %s", mistake)

    def command_columns(
        self, names: Sequence[str] | None = None, *, ticks: int = 0, **fields: ArrayLike
    ) -> None:
        """Command many cars, by default all, with an array or one value for each field."""
        ids = self.ids(names)
        self.apply(inputs.Columns(ids, broadcast_columns(fields, len(ids)), whole_ticks(ticks)))

    def teleport(self, name: str, pose: ArrayLike, speed: float = 0.0, **motion: float) -> None:
        """Put a car at `pose` (m, m, rad) with a forward `speed` (m/s).

        `motion` may give `vy` (m/s), `yaw_rate` (rad/s) and `steer` (rad).
        """
        fields = motion | {"kind": "teleport", "car": name, "pose": pose, "speed": speed}
        self.apply(convert(fields, inputs.Teleport))

    def set_params(self, name: str, params: dict[str, Any]) -> None:
        """Change some of a car's parameters. It keeps its state, and its models."""
        fields = {"kind": "set_params", "car": name, "params": params}
        self.apply(convert(fields, inputs.SetParams))

    def add_obstacle(self, **fields: Any) -> str:
        """Add a `shape` of "box", "circle" or "wall", and give its name."""
        name: str = self.apply(inputs.AddObstacle(convert(fields, Obstacle)))  # type: ignore[arg-type]
        return name

    def remove_obstacle(self, name: str) -> None:
        """Remove the obstacle that `add_obstacle` named."""
        self.apply(inputs.RemoveObstacle(name))

    def add_surface(self, **fields: Any) -> str:
        """Add ground with another `grip`, as a "box", "circle" or "polygon", and give its name."""
        name: str = self.apply(inputs.AddSurface(convert(fields, Surface)))  # type: ignore[arg-type]
        return name

    def remove_surface(self, name: str) -> None:
        """Give that ground its usual grip again."""
        self.apply(inputs.RemoveSurface(name))

    def reset(self, seed: int | None = None) -> None:
        """Back to tick 0, with every car as it was spawned."""
        self.apply(convert({"kind": "reset", "seed": seed}, inputs.Reset))

    def restore(self, data: bytes) -> None:
        """Go on from a snapshot that was taken at the same rate, in a new episode."""
        self.apply(inputs.Restore(data))

    def set_race(self, **keys: Any) -> None:
        """Apply the rules of a [race] table with these keys. The cars wait for `start_race`."""
        self.apply(inputs.SetRace(convert(keys, RaceSettings)))

    def start_race(self) -> None:
        """Begin the countdown. `race.state()` then gives the phase and the standings."""
        self.apply(inputs.StartRace())

    def recover(self, name: str) -> None:
        """Put a racing car back on the track, at a penalty."""
        self.apply(inputs.Recover(name))

    def state(self, name: str) -> CarState:
        """A car's true pose, velocity and laps, in m, s and rad."""
        cars, tick = self.cars, self.tick
        time = tick / self.settings.rate
        return readout.car_state(CarState, cars, cars.row(name), self.episode, tick, time)

    def telemetry(self, name: str) -> Telemetry:
        """What happens inside a car: pedals, loads, slips, forces, and a plug-in's own states."""
        return readout.telemetry(self.cars, self.cars.row(name), self.stamp)

    def columns(self, names: Sequence[str] | None = None) -> WorldState:
        """The states of the named cars, or of all, as arrays."""
        columns = readout.state_columns(self.cars.table, self._rows(names), copy=True)
        return WorldState(*self.stamp, **columns)

    def ids(self, names: Sequence[str] | None = None) -> Array:
        rows = self._rows(names)
        return self.cars.column("id")[rows].astype(np.int64)

    def sense(self, kind: str, name: str) -> Any:
        """What one of a car's sensors reads at this tick, whatever its rate.

        With a `delay`, it is the last sample that has arrived. A sample that is lost is None.
        """
        return self.sense_many(kind, [name])[0]

    def sense_many(self, kind: str, names: Sequence[str]) -> list[Any]:
        """`sense` for several cars. It is quicker than one call for each."""
        self.cars.sort()
        groups: dict[Any, list[str]] = {}
        for name in names:
            fitted = self.cars.config(name).fitted
            if kind not in fitted:
                problem = f"the car {name!r} was spawned without the sensor {kind!r}"
                raise RequestError("unknown_topic", problem)
            groups.setdefault(fitted[kind], []).append(name)
        samples: dict[str, Any] = {}
        for settings, members in groups.items():
            taken = self.sample(kind, settings, self.cars.rows_of(members))
            samples.update(zip(members, taken, strict=True))
        for sample in samples.values():
            if isinstance(sample, FailedSample):
                raise PluginError(sample["error"])
        return [samples[name] for name in names]

    def rollout(
        self,
        name: str,
        commands: Mapping[str, ArrayLike],
        period: float | None = None,
        *,
        params: Mapping[str, Any] | None = None,
        steps: int | None = None,
        fields: Sequence[str] | None = None,
    ) -> Paths:
        """Many futures of a car, from its whole state. The world does not change.

        The arguments are those of `simserver.rollout`. Futures feel surfaces, but touch nothing.
        """
        column, vehicle = self.cars.table[:, self.cars.row(name)], self.cars.config(name).vehicle
        here = column, vehicle, self.ground, self.settings.rate
        return rollout_of_column(*here, commands, period, params, steps, fields, self._threads)

    def take_events(self) -> list[Event]:
        """What has happened since the last call."""
        events = list(self.events)
        self.events.clear()
        return events

    def _repr_html_(self) -> str:
        """A notebook shows the world as it is now. `Clip` shows it in motion."""
        from simserver.world.clip import Clip

        return Clip(self)._repr_html_()

    def _rows(self, names: Sequence[str] | None) -> Array | slice:
        self.cars.sort()
        return slice(len(self.cars)) if names is None else self.cars.rows_of(names)
