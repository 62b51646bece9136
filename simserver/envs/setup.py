"""Making an environment's world and the arguments of its kernels, from its settings."""

import math
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from protocol.errors import UserError
from protocol.learning import Adapter
from protocol.wire import inputs
from protocol.wire.limits import Limits
from protocol.wire.track import Track
from simserver.envs.settings import RaceSettings
from simserver.envs.task import Step, Task
from simserver.envs.variants import randomized
from simserver.world import World


def new_world(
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
    for surface in settings.surfaces:
        world.apply(inputs.AddSurface(surface))
    models = {"longitudinal": settings.longitudinal, "lateral": settings.lateral}
    world.spawn(vehicle=settings.vehicle, params=settings.params, count=cars, **models)
    vehicle = world.cars.configs[0].vehicle
    if (with_room := randomized(vehicle, settings)) != vehicle:
        world.cars.change_vehicle(world.names, with_room)
    return world


def new_task(world: World, settings: RaceSettings, adapter: Adapter, most_steps: float) -> Task:
    count, track = len(world.cars), world.track
    interface, road, spans = adapter.interface, adapter.road, adapter.spans
    weights = msgspec.structs.asdict(settings.reward)
    return Task(
        table=world.cars.table,
        steps=Step.table(count),
        actions=np.zeros((count, 2)),
        skipped=np.zeros(count, bool),
        holds_speed=interface.action == "speed",
        max_steer=interface.max_steer,
        top_speed=interface.top_speed,
        period=interface.period,
        length=math.nan if track.length is None else track.length,
        closed=track.closed,
        road=road.table if road else np.zeros((0, 3), np.float32),
        rows_per_metre=1 / road.step if road else 0.0,
        narrowest=road.narrowest if road else math.inf,
        room_unit=road.room_unit if road else 1.0,
        per_metre=road.per_metre.reshape(1, -1) if road else np.zeros((1, 0), np.float32),
        weights=np.array(list(weights.values()), float),
        ends_on=np.array([term in settings.terminate_on for term in weights], float),
        most_laps=settings.laps or math.inf,
        most_steps=most_steps,
        first_state=spans["state"].start if "state" in spans else -1,
        first_ahead=spans["ahead"].start if "ahead" in spans else -1,
        angles=np.zeros((3, count), np.float32),
        numbers=np.zeros((3, count)),
        counts=np.zeros((2, count), np.int64),
        flags=np.zeros((4, count), bool),
    )
