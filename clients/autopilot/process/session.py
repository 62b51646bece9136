"""Driving a connection's cars, for as long as the caller wants laps and the server runs.

The traffic is not read, and no car is commanded, before the first step. At tick 0 other clients may
still be joining, and what they had done by then would make one lockstep run differ from the next.
"""

from collections.abc import Iterator
from typing import NamedTuple

import msgspec
import numpy as np

from clients.autopilot.controller import FleetController
from clients.autopilot.process.drivers import DriverConfig, Drivers, OwnCar, ticks_between_commands
from clients.autopilot.process.race_status import RaceStatus
from clients.autopilot.process.world_reader import WorldReader
from clients.sdk import Car, Simulation, UserError
from protocol.geometry.racing.handling import Handling
from protocol.wire import topics
from protocol.wire.commands import Command
from protocol.wire.messages import Marker
from protocol.wire.track import Track
from protocol.wire.traits import traits_of

_MARKER_PERIOD = 0.2  # simulated s
_FLEET_MARKER_PERIOD = 2.0
_MAX_DRAWN = 32  # cars whose plans are published


class Lap(NamedTuple):
    car: str
    time: float  # s


def drive(sim: Simulation, config: DriverConfig, track: Track) -> Iterator[Lap]:
    """Each lap as it is finished. It ends with the server, the race, or the controller's work."""
    listed, controller = sim.world_cars(), config.controller
    ours = {car.name: car for car in listed.cars if car.name in sim.owned}
    kinds: dict[int, Handling] = {}
    for car in ours.values():
        if missing := [sensor for sensor in controller.sensors if sensor not in car.sensors]:
            raise UserError(
                f"{controller.__name__} needs the sensor `{missing[0]}`, which the car "
                f"{car.name} lacks; add it to the car's `sensors` in the scenario"
            )
        if car.params not in kinds:
            traits = traits_of(car.traits, car.longitudinal, car.lateral)
            kinds[car.params] = Handling(listed.params[car.params], traits)
    race = RaceStatus(sim)
    reader = WorldReader(sim, min(car.width for car in kinds.values()) / 2, race.cars_meet)
    if not issubclass(controller, FleetController):
        own_cars = {name: OwnCar(ours[name].id, kinds[ours[name].params]) for name in sim.owned}
        return _drive_each(sim, Drivers(config, track, own_cars, sim.dt), reader, race)
    if len(kinds) > 1:
        raise UserError(f"{controller.__name__} drives cars of one kind; run one for each vehicle")
    return _drive_fleet(sim, config, track, next(iter(kinds.values())), reader, race)


def step_to_odd_tick(sim: Simulation) -> None:
    """Call this before leaving, so that lockstep runs repeat.

    Autopilots read the traffic on even ticks. If these cars left on one, another autopilot could
    see them in one run and not in the next.
    """
    if sim.server.lockstep and sim.step().tick % 2 == 0:
        sim.step()


def _drive_each(
    sim: Simulation, drivers: Drivers, reader: WorldReader, race: RaceStatus
) -> Iterator[Lap]:
    cars = {name: Car(sim, name) for name in sim.owned}
    counted: dict[str, tuple[int, int]] = {}  # each car's episode and laps
    drawn_in = None
    for reply in sim.steps(drivers.ticks):
        if not reply.cars:
            return
        for name, state in reply.cars.items():
            episode, laps = counted.get(name, (None, 0))
            counted[name] = state.episode, state.laps
            if episode == state.episode and state.laps > laps and state.last_lap is not None:
                yield Lap(name, state.last_lap)
        held = race.held_cars(reply.episode, reply.time)
        free = {name: state for name, state in reply.cars.items() if name not in held}
        commands = drivers.drive(free, reader.read) if free else {}
        for name in reply.cars:
            cars[name].drive(**msgspec.structs.asdict(commands.get(name) or Command(speed=0.0)))
        if race.is_over or not (held or any(commands.values())):
            return
        if drawn_in != (drawn_in := reply.time // _MARKER_PERIOD):
            for name in list(commands)[:_MAX_DRAWN]:
                _draw(sim, name, drivers.markers(name))


def _drive_fleet(
    sim: Simulation,
    config: DriverConfig,
    track: Track,
    car: Handling,
    reader: WorldReader,
    race: RaceStatus,
) -> Iterator[Lap]:
    ticks = 2 * ticks_between_commands(car, sim.dt)
    states = sim.fleet.states(ticks)
    last = next(states, None)
    names = {} if last is None else dict(zip(last.id.tolist(), sim.owned, strict=True))
    law = drawn_in = None
    for cars in states:
        if last is None or not len(cars.id):
            return
        if cars.episode != last.episode or len(cars.id) != len(last.id):
            law = None
            sim.owned = {names[each]: None for each in cars.id.tolist()}
        else:
            for row in np.flatnonzero(cars.laps > last.laps):
                yield Lap(names[int(cars.id[row])], float(cars.last_lap[row]))
        last = cars
        if len(race.held_cars(cars.episode, cars.time)) == len(cars.id):
            if race.is_over:
                return
            sim.fleet.drive(speed=0.0)
            continue
        law = law or config.controller(car, track, config.settings, ticks * sim.dt)
        assert isinstance(law, FleetController)
        bodies, law.surfaces = reader.read()
        sim.fleet.drive(**law.control(cars, bodies[~np.isin(bodies.id, cars.id)]))
        if drawn_in != (drawn_in := cars.time // _FLEET_MARKER_PERIOD):
            _draw(sim, sim.fleet.names[0], law.markers())


def _draw(sim: Simulation, name: str, markers: list[Marker]) -> None:
    if markers:
        sim.publish(topics.MARKERS + name, {"markers": markers})
