"""Handles on the cars that a connection owns."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from clients.sdk.session import Session
from protocol.errors import RequestError
from protocol.wire import topics
from protocol.wire.commands import broadcast_columns, check_columns, make_command
from protocol.wire.messages import (
    STATE_COLUMNS,
    CarInfo,
    Samples,
    SteppedState,
    Telemetry,
    WorldState,
)


class Car:
    """One car, called `name`. Get it from `Simulation.spawn` or `Simulation.claim`."""

    def __init__(self, simulation: Session, name: str) -> None:
        self.name = name
        self._simulation = simulation
        self._description: tuple[int, CarInfo, dict[str, Any]] | None = None

    def __repr__(self) -> str:
        return f"Car({self.name!r})"

    def drive(
        self,
        steer: float = 0.0,
        *,
        throttle: float = 0.0,
        brake: float = 0.0,
        handbrake: float = 0.0,
        gear: int | Literal["auto"] = "auto",
        speed: float | None = None,
        seq: int | None = None,
        episode: int | None = None,
    ) -> None:
        """Replace the car's command. By default it holds for 0.5 s, and then the car brakes.

        `steer` is in rad, positive to the left. Give either the pedals, from 0 to 1, and `gear`
        (-1 is reverse), or `speed` in m/s. `seq` comes back in the state. With `episode`, the
        command is refused once the world has been reset.

        In lockstep, `drive` sends nothing itself: the command goes with the next step.
        """
        command = make_command(steer, throttle, brake, handbrake, gear, speed, seq, episode)
        self._simulation.stepper.command(self.name, command)

    def states(self, ticks: int = 1) -> Iterator[SteppedState]:
        """The state now, and then after every `ticks` ticks, until the server ends.

        In `state.sensors`, a sensor is None unless it has sampled since the previous state.
        """
        with self._simulation.stepper.loop():
            yield self.state()
        for reply in self._simulation.steps(ticks):
            if not reply.cars or self.name not in reply.cars:
                return  # it was despawned or released
            yield reply.cars[self.name]

    def state(self) -> SteppedState:
        """The pose (m, rad), velocity (m/s, rad/s), place on the track (m) and lap times (s).

        In a race with `visibility = "sensors"`, the pose, the velocity, `s` and `d` are None.
        """
        return self._simulation.get_as(topics.car_topic(self.name, "state"), SteppedState)

    def telemetry(self) -> Telemetry:
        """The pedals, gear, engine speed (rpm), axle loads and forces (N) and slip angles (rad)."""
        telemetry: Telemetry = self._simulation.get(topics.car_topic(self.name, "telemetry"))
        return telemetry

    @property
    def info(self) -> CarInfo:
        """The car's id, preset, models and sensor settings."""
        return self._describe()[0]

    @property
    def params(self) -> dict[str, Any]:
        """All of the vehicle's parameters, in SI units and radians.

        A change by another client shows after the next step. `world_cars()` is always current.
        """
        return self._describe()[1]

    def _describe(self) -> tuple[CarInfo, dict[str, Any]]:
        version = self._simulation.params_version
        if self._description is None or self._description[0] != version:
            listed = self._simulation.world_cars()
            car = next((each for each in listed.cars if each.name == self.name), None)
            if car is None:
                raise RequestError(
                    "unknown_car", f"the car {self.name!r} is no longer in the world"
                )
            self._description = version, car, listed.params[car.params]
        return self._description[1:]

    def teleport(
        self,
        pose: Sequence[float],
        speed: float = 0.0,
        *,
        vy: float = 0.0,
        yaw_rate: float = 0.0,
        steer: float | None = None,
    ) -> None:
        """Move the car to `pose` (x m, y m, yaw rad). Only an admin may.

        `speed` is forwards and `vy` to the left, in m/s. `yaw_rate` is in rad/s, `steer` in rad.
        """
        motion: dict[str, Any] = {"vy": vy, "yaw_rate": yaw_rate} if vy or yaw_rate else {}
        if steer is not None:
            motion["steer"] = steer
        self._simulation.call("teleport", car=self.name, pose=list(pose), speed=speed, **motion)

    def set_params(self, params: Mapping[str, Any] | None = None, /, **more: Any) -> None:
        """Change parameters as the car moves, as in `set_params(mass=1600)`. For admins only."""
        self._simulation.call("set_params", car=self.name, params={**(params or {}), **more})

    def recover(self) -> None:
        """In a race, put the car back on the track. This costs a time penalty."""
        self._simulation.call("recover", car=self.name)

    def release(self) -> None:
        """Give up the car. It brakes to rest, and another client may claim it."""
        self._simulation.call("release", car=self.name)

    def despawn(self) -> None:
        """Remove the car from the world."""
        self._simulation.call("despawn", car=self.name)


class Fleet:
    """All of a connection's cars at once, as arrays in the order in which it got the cars."""

    def __init__(self, simulation: Session) -> None:
        self._simulation = simulation

    @property
    def names(self) -> list[str]:
        """The cars' names, in the order of the arrays."""
        return list(self._simulation.owned)

    @property
    def sensors(self) -> dict[str, Samples]:
        """By car, the samples that came with the last of `states()`."""
        return self._simulation.fleet_samples

    @sensors.setter
    def sensors(self, samples: dict[str, Samples]) -> None:
        self._simulation.fleet_samples = samples

    def __len__(self) -> int:
        return len(self._simulation.owned)

    def drive(self, **fields: ArrayLike) -> None:
        """Replace every car's command. The fields and units are those of `Car.drive`.

        Each is an array, or one value for all cars. Leave out `gear` for automatic.
        """
        columns = broadcast_columns(fields, len(self))
        check_columns(columns, len(self))
        self._simulation.stepper.command_columns(columns)

    def states(self, ticks: int = 1) -> Iterator[WorldState]:
        """The cars' states now, and then after every `ticks` ticks, until the server ends."""
        with self._simulation.stepper.loop():
            yield self.state()
        for reply in self._simulation.steps(ticks, columns=True):
            self.sensors = reply.sensors or {}
            columns: dict[str, Any] = reply.columns or {}
            known = {field: columns[field] for field in STATE_COLUMNS}
            yield WorldState(reply.episode, reply.tick, reply.time, **known)

    def state(self) -> WorldState:
        """The fields of `Car.state`, each as an array. NaN stands for None."""
        ids = {car.name: car.id for car in self._simulation.world_cars().cars}
        if self._simulation.server.visibility == "sensors":
            return self._state_car_by_car(ids)
        world = self._simulation.get_as(topics.STATE, WorldState)
        row_of = {car_id: row for row, car_id in enumerate(world.id.tolist())}
        rows = [row_of[ids[name]] for name in self._simulation.owned]
        ours = {field: getattr(world, field)[rows] for field in STATE_COLUMNS}
        return WorldState(world.episode, world.tick, world.time, **ours)

    def _state_car_by_car(self, ids: dict[str, int]) -> WorldState:
        states = [Car(self._simulation, name).state() for name in self.names]
        values = {field: [getattr(each, field) for each in states] for field in STATE_COLUMNS[1:]}
        columns: dict[str, Any] = {
            field: np.array(cells, float if None in cells else None)
            for field, cells in values.items()
        }
        now = self._simulation.get(topics.CLOCK)
        own_ids = np.array([ids[name] for name in self.names], np.int64)
        return WorldState(now.episode, now.tick, now.time, own_ids, **columns)
