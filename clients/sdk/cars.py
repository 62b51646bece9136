"""Handles on the cars that a connection owns."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

from numpy.typing import ArrayLike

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

if TYPE_CHECKING:
    from clients.sdk.simulation import Simulation


class Car:
    def __init__(self, simulation: "Simulation", name: str) -> None:
        self.name = name
        self._simulation = simulation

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
        """Replace the command: `steer` in rad, and either pedals from 0 to 1 or `speed` in m/s."""
        command = make_command(steer, throttle, brake, handbrake, gear, speed, seq, episode)
        self._simulation.stepper.command(self.name, command)

    def states(self, ticks: int = 1) -> Iterator[SteppedState]:
        """The state now, and then after every `ticks` ticks, until the server ends."""
        with self._simulation.stepper.loop():
            yield self.state()
        for reply in self._simulation.steps(ticks):
            if not reply.cars or self.name not in reply.cars:
                return  # despawned or released
            yield reply.cars[self.name]

    def state(self) -> SteppedState:
        return self._simulation.get_as(topics.car_topic(self.name, "state"), SteppedState)

    def telemetry(self) -> Telemetry:
        return self._simulation.get_as(topics.car_topic(self.name, "telemetry"), Telemetry)

    @property
    def info(self) -> CarInfo:
        return self._description[0]

    @property
    def params(self) -> dict[str, Any]:
        """The vehicle's resolved parameters."""
        return self._description[1]

    @cached_property
    def _description(self) -> tuple[CarInfo, dict[str, Any]]:
        listed = self._simulation.world_cars()
        for car in listed.cars:
            if car.name == self.name:
                return car, listed.params[car.params]
        raise RequestError("unknown_car", f"the car {self.name!r} is no longer in the world")

    def teleport(self, pose: Sequence[float], speed: float = 0.0) -> None:
        self._simulation.call("teleport", car=self.name, pose=list(pose), speed=speed)

    def release(self) -> None:
        self._simulation.call("release", car=self.name)

    def despawn(self) -> None:
        self._simulation.call("despawn", car=self.name)


class Fleet:
    """All of a connection's cars at once, as arrays in the order in which it got them."""

    def __init__(self, simulation: "Simulation") -> None:
        self._simulation = simulation
        self.sensors: dict[str, Samples] = {}  # that came with the last state

    @property
    def names(self) -> list[str]:
        return list(self._simulation.owned)

    def __len__(self) -> int:
        return len(self._simulation.owned)

    def drive(self, **fields: ArrayLike) -> None:
        """A command's fields, each an array or one value for all. Without `gear`, automatic."""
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
        ids = {car.name: car.id for car in self._simulation.world_cars().cars}
        world = self._simulation.get_as(topics.STATE, WorldState)
        row_of = {car_id: row for row, car_id in enumerate(world.id.tolist())}
        rows = [row_of[ids[name]] for name in self._simulation.owned]
        ours = {field: getattr(world, field)[rows] for field in STATE_COLUMNS}
        return WorldState(world.episode, world.tick, world.time, **ours)
