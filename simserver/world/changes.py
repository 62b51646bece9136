"""What each input does to a world. Each checks first, and only then changes anything."""

import itertools
import logging
from collections.abc import Callable, Container, Iterator
from typing import Any

import msgspec
import numpy as np

from protocol.errors import RequestError, unknown
from protocol.wire import inputs
from protocol.wire.cars import CarSpec
from protocol.wire.codec import convert
from protocol.wire.commands import check_columns
from protocol.wire.values import Name
from simserver import physics
from simserver.race.record import RaceRecord
from simserver.race.referee import Referee
from simserver.sensors.delay_line import DelayLine
from simserver.sensors.kinds import checked_sensors
from simserver.tracks.maps.occupancy import is_occupied
from simserver.world import driving, snapshot
from simserver.world.car_config import CarConfig, check_plugins
from simserver.world.cars import Cars
from simserver.world.columns import COLUMN
from simserver.world.data import WorldData

log = logging.getLogger(__name__)


def _spawn(world: WorldData, change: inputs.Spawn) -> list[str]:
    spec = change.car
    if spec.count is not None and spec.pose is not None:
        raise RequestError("bad_request", "`count` takes grid slots, so it cannot have a `pose`")
    check_plugins(change.plugins)
    preset = world.track.vehicle if spec.vehicle is None else spec.vehicle
    vehicle = physics.resolve(preset, spec.params, spec.longitudinal, spec.lateral)
    config = CarConfig(preset, vehicle, checked_sensors(spec.sensors), spec.ghost, world.dt)
    world.cars.check_room(config, spec.count or 1, world.limits)
    names = _new_names(spec, world.cars)
    _ = config.parts.stages  # a plug-in that cannot be compiled is refused now
    if spec.pose is not None:
        poses = np.array([spec.pose])
    elif world.cars_meet:
        poses = world.grid.next_free(vehicle, len(names), world.cars, world.scenery)
    else:
        poses = world.grid.next_free(vehicle, 1, Cars(), world.scenery).repeat(len(names), 0)

    change.plugins = config.plugins
    rows = world.cars.add(names, config)
    world.cars.table[COLUMN["id"], rows] = world.next_id + np.arange(len(rows))
    world.next_id += len(rows)
    world.start_at(rows, poses, spec.speed, (spec.vy, spec.yaw_rate, spec.steer))
    world.cars_version += 1
    warning = None
    if spec.pose and world.track.map and is_occupied(world.track.map, *spec.pose[:2]):
        x, y, _ = spec.pose
        warning = f"{names[0]} is inside a wall: the map is occupied at ({x:g}, {y:g})"
        log.warning("%s", warning)
    for name in names:
        world.emit("spawn", name, message=warning)
    return names


def _new_names(spec: CarSpec, cars: Cars) -> list[str]:
    if spec.name is not None and spec.count is None:
        if spec.name in cars:
            raise RequestError("name_taken", f"there is already a car named {spec.name!r}")
        return [spec.name]
    names = list(itertools.islice(_free_names(spec.name or "car", cars.rows), spec.count or 1))
    convert(names[-1], Name)  # the number may have made it too long
    return names


def _free_names(prefix: str, taken: Container[str], first: int = 1) -> Iterator[str]:
    numbered = (f"{prefix}{number}" for number in itertools.count(first))
    return (name for name in numbered if name not in taken)


def _despawn(world: WorldData, change: inputs.Despawn) -> None:
    names = list(dict.fromkeys(change.cars))
    world.cars.rows_of(names)
    for name in names:
        world.delay_line.forget(name, world.cars.config(name).fitted)
    world.cars.remove(names)
    world.cars_version += 1
    for name in names:
        world.emit("despawn", name)


def _command(world: WorldData, change: inputs.Commands) -> None:
    for name, command in change.commands.items():
        world.cars.row(name)
        if command.episode is not None:
            _check_episode(world, command.episode)
    expires = world.expiry(change.ticks)
    for name, command in change.commands.items():
        driving.write_command(world.cars.cells(name), command, expires)


def _command_columns(world: WorldData, change: inputs.Columns) -> None:
    check_columns(change.columns, len(change.ids))
    if "episode" in change.columns:
        for episode in np.unique(change.columns["episode"]):
            _check_episode(world, episode)
    rows = world.cars.rows_of_ids(change.ids)
    driving.write_columns(world.cars.table, rows, change.columns, world.expiry(change.ticks))


def _check_episode(world: WorldData, episode: int) -> None:
    if episode != world.episode:
        raise RequestError(
            "wrong_episode",
            f"the command is for episode {episode}, but the world is in episode {world.episode}",
        )


def _stop(world: WorldData, change: inputs.Stop) -> None:
    rows = world.cars.rows_of(change.cars)
    world.make_stale(rows[world.cars.column("stale")[rows] == 0])


def _teleport(world: WorldData, change: inputs.Teleport) -> None:
    rows, cornering = world.cars.rows_of([change.car]), (change.vy, change.yaw_rate, change.steer)
    world.place(rows, np.array([change.pose]), change.speed, cornering)
    world.emit("teleport", change.car)


def _set_params(world: WorldData, change: inputs.SetParams) -> None:
    config = world.cars.config(change.car)
    present = msgspec.structs.asdict(config.vehicle)
    for part in ("longitudinal", "lateral", "tyre"):
        if change.params.get(part, present[part]) != present[part]:
            problem = f"a car keeps its `{part}` for life; despawn it, and spawn it with another"
            raise RequestError("bad_request", problem)
    vehicle = physics.resolve(config.preset, present | change.params)
    if physics.parts_of(vehicle).declaration is not config.parts.declaration:
        raise RequestError("plugin_changed", "the car's plug-in was loaded again; spawn it again")
    world.cars.change_vehicle([change.car], vehicle)
    world.cars_version += 1
    world.emit("set_params", change.car)


def _add_obstacle(world: WorldData, change: inputs.AddObstacle) -> str:
    obstacles, name = world.obstacles, change.obstacle.name
    world.limits.check("obstacles", len(obstacles) + 1)
    if name in obstacles:
        raise RequestError("name_taken", f"there is already an obstacle named {name!r}")
    name = name or next(_free_names("obstacle", obstacles, len(obstacles) + 1))
    obstacles[name] = msgspec.structs.replace(change.obstacle, name=name)
    world.scenery_changed()
    return name


def _remove_obstacle(world: WorldData, change: inputs.RemoveObstacle) -> None:
    if world.obstacles.pop(change.name, None) is None:
        raise RequestError("unknown_obstacle", unknown("obstacle", change.name, world.obstacles))
    world.scenery_changed()


def _add_surface(world: WorldData, change: inputs.AddSurface) -> str:
    surfaces, name = world.surfaces, change.surface.name
    world.limits.check("obstacles", len(surfaces) + 1)
    if name in surfaces:
        raise RequestError("name_taken", f"there is already a surface named {name!r}")
    name = name or next(_free_names("surface", surfaces, len(surfaces) + 1))
    world.set_surfaces([*surfaces.values(), msgspec.structs.replace(change.surface, name=name)])
    return name


def _remove_surface(world: WorldData, change: inputs.RemoveSurface) -> None:
    if change.name not in world.surfaces:
        raise RequestError("unknown_surface", unknown("surface", change.name, world.surfaces))
    world.set_surfaces([each for name, each in world.surfaces.items() if name != change.name])
    # With no surface left, no tick would write these again.
    world.cars.column("grip_front")[:] = world.cars.column("grip_rear")[:] = 1.0


def _reset(world: WorldData, change: inputs.Reset) -> None:
    if change.seed is not None:
        world.settings = msgspec.structs.replace(world.settings, seed=change.seed)
        world.info_version += 1
    world.episode += 1
    world.tick, world.delay_line = 0, DelayLine()
    world.start_afresh(np.arange(len(world.cars)))
    if world.race:
        world.adopt_race(RaceRecord(world.race.settings))
    world.emit("reset")


def _restore(world: WorldData, change: inputs.Restore) -> None:
    saved, cars = snapshot.from_bytes(change.snapshot, world.limits)
    if saved.settings.rate != world.settings.rate:
        raise RequestError(
            "bad_snapshot",
            f"the snapshot was taken at {saved.settings.rate:g} Hz and this world runs at "
            f"{world.settings.rate:g}; start it with --rate {saved.settings.rate:g}",
        )
    world.adopt(saved, cars)
    world.episode += 1
    world.emit("restore")


def _set_race(world: WorldData, change: inputs.SetRace) -> None:
    world.adopt_race(RaceRecord(change.settings))


def _race_of(world: WorldData) -> Referee:
    if world.race is None:
        raise RequestError("bad_request", "there is no race; add a [race] table to the scenario")
    return world.race


def _start_race(world: WorldData, _change: inputs.StartRace) -> None:
    _race_of(world).start()


def _recover(world: WorldData, change: inputs.Recover) -> None:
    _race_of(world).recover(change.car)


def _retire(world: WorldData, change: inputs.Retire) -> None:
    _race_of(world).retire(change.car, change.status, change.reason)


CHANGES: dict[type, Callable[[WorldData, Any], Any]] = {
    inputs.Spawn: _spawn,
    inputs.Despawn: _despawn,
    inputs.Commands: _command,
    inputs.Columns: _command_columns,
    inputs.Stop: _stop,
    inputs.Teleport: _teleport,
    inputs.SetParams: _set_params,
    inputs.AddObstacle: _add_obstacle,
    inputs.RemoveObstacle: _remove_obstacle,
    inputs.AddSurface: _add_surface,
    inputs.RemoveSurface: _remove_surface,
    inputs.Reset: _reset,
    inputs.Restore: _restore,
    inputs.SetRace: _set_race,
    inputs.StartRace: _start_race,
    inputs.Recover: _recover,
    inputs.Retire: _retire,
}
