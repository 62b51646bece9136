"""`World`: the simulation in process, with the same words as the wire protocol."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from typing_extensions import Self

from protocol.errors import RequestError
from protocol.wire import inputs
from protocol.wire.cars import CarSpec, read_vehicle
from protocol.wire.codec import Array, convert
from protocol.wire.commands import Command, broadcast_columns
from protocol.wire.limits import Limits
from protocol.wire.messages import CarState, Event, Telemetry, WorldState
from protocol.wire.obstacles import Obstacle
from protocol.wire.race import RaceSettings
from protocol.wire.settings import WorldSettings
from protocol.wire.track import Track
from simserver.cores import usable_cores
from simserver.registry import PluginError
from simserver.sensors.plain import FailedSample
from simserver.tracks import load_track
from simserver.tracks.options import TRACK_KEYS, TrackOptions
from simserver.world import readout, snapshot
from simserver.world.core import WorldCore, whole_ticks


class World(WorldCore):
    """Each method that changes it checks its arguments and applies one input."""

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

    @classmethod
    def from_snapshot(cls, data: bytes, limits: Limits | None = None) -> Self:
        """The world as it was, down to its episode."""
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
        """Add a car, or `count` of them, and give the names. `fields` are as in the request."""
        preset, params = read_vehicle(vehicle, fields.get("params"))
        spec = convert(fields | {"name": name, "vehicle": preset, "params": params}, CarSpec)
        names: list[str] = self.apply(inputs.Spawn(spec))
        return names

    def despawn(self, *names: str) -> None:
        self.apply(inputs.Despawn(list(names)))

    def command(self, name: str, *, ticks: int = 0, **fields: Any) -> None:
        """Replace a car's command. It holds for `ticks`, or the time-out if that is longer."""
        self.apply(inputs.Commands({name: convert(fields, Command)}, whole_ticks(ticks)))

    def command_columns(
        self, names: Sequence[str] | None = None, *, ticks: int = 0, **fields: ArrayLike
    ) -> None:
        """Command many cars, by default all, with an array or one value for each field."""
        ids = self.ids(names)
        self.apply(inputs.Columns(ids, broadcast_columns(fields, len(ids)), whole_ticks(ticks)))

    def teleport(self, name: str, pose: ArrayLike, speed: float = 0.0) -> None:
        fields = {"kind": "teleport", "car": name, "pose": pose, "speed": speed}
        self.apply(convert(fields, inputs.Teleport))

    def add_obstacle(self, **fields: Any) -> str:
        """Add a `shape` of "box", "circle" or "wall", and give its name."""
        name: str = self.apply(inputs.AddObstacle(convert(fields, Obstacle)))  # type: ignore[arg-type]
        return name

    def remove_obstacle(self, name: str) -> None:
        self.apply(inputs.RemoveObstacle(name))

    def reset(self, seed: int | None = None) -> None:
        """Back to tick 0, with every car as it was spawned."""
        self.apply(convert({"kind": "reset", "seed": seed}, inputs.Reset))

    def restore(self, data: bytes) -> None:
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
        return readout.car_state(CarState, self.cars.table, self.cars.row(name), self.stamp)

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
        """What one of a car's sensors reads at this tick, whatever its rate."""
        return self.sense_many(kind, [name])[0]

    def sense_many(self, kind: str, names: Sequence[str]) -> list[Any]:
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
