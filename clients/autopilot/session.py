"""Driving a connection's cars until their laps are done or the server ends."""

from collections.abc import Iterator
from typing import Any

from clients.autopilot.controller import LineFollower
from clients.autopilot.course import Course
from clients.autopilot.handling import Handling
from clients.autopilot.lookout import Lookout
from clients.autopilot.pilot import Pilot
from clients.sdk import Car, Simulation
from protocol.codec import Array


def drive(
    sim: Simulation, kind: Any, settings: Any, line: str | Array
) -> Iterator[tuple[str, float]]:
    """Yields a car's name and its time for each lap."""
    names = sim.fleet.names
    car = Handling(Car(sim, names[0]).params)
    ids = {each.name: each.id for each in sim.world_cars().cars}
    course = Course(sim.world_info().track, line, car, settings)
    ticks = max(1, round((0.04 if car.length > 1.5 else 0.02) / sim.dt))
    lookout = Lookout(sim, car.width / 2)
    episode, pilots, laps = None, {}, {}
    for count, reply in enumerate(sim.steps(ticks)):
        states = reply.cars or {}
        if reply.episode != episode:
            episode = reply.episode
            law: LineFollower = kind(car, settings, ticks * sim.dt)
            pilots = {name: Pilot(law, course, state) for name, state in states.items()}
            laps = {name: state.laps for name, state in states.items()}
        bodies = lookout.look() if count % 2 == 0 else None
        for name, state in states.items():
            others = None if bodies is None else bodies[bodies.id != ids[name]]
            sim.stepper.command(name, pilots[name].drive(state, others))
            if count % 8 == 0 and name in names[:32]:
                sim.publish(f"/markers/{name}", {"markers": pilots[name].markers()})
            if state.laps > laps[name]:
                laps[name] = state.laps
                yield name, state.last_lap or 0.0
