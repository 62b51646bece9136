"""Getting the cars that the bridge drives: by spawning them, or by claiming them."""

import logging
from typing import Any

from clients.ros2.conventions import EGO, moved
from clients.sdk import Car, RequestError, Simulation, UserError
from protocol.errors import quoted
from protocol.wire.sensors import Sensors
from protocol.wire.values import Pose

log = logging.getLogger(__name__)


def take_cars(
    sim: Simulation,
    names: list[str],
    poses: dict[str, Pose],
    vehicle: str | None,
    sensors: dict[str, Any],
    rear_axle: bool = False,
) -> list[Car]:
    """Spawn each car. If a scenario has placed a car of that name, claim it as it is.

    With `rear_axle`, the poses and the sensors' mounts are measured from the rear axle.
    """
    present = {car.name: car for car in sim.world_cars().cars}
    to_spawn = [] if _must_claim(sim) else [name for name in names if name not in present]
    offset = _cg_to_rear(sim, vehicle) if rear_axle and to_spawn else 0.0
    if offset:
        sensors = {kind: _mounted_back(each, offset) for kind, each in sensors.items()}
    cars = []
    for name in names:
        if name in to_spawn:
            pose = moved(poses[name], offset) if name in poses else None
            cars.append(sim.spawn(name, vehicle, pose=pose, sensors=sensors))
            continue
        if name in present and (owner := present[name].owner) and not _must_claim(sim):
            raise UserError(f"{quoted(owner)} drives {name} already; choose another with --name")
        car = _checked(sim.claim(name))
        if name in poses:
            car.teleport(moved(poses[name], car.params["cg_to_rear"] if rear_axle else 0.0))
        cars.append(car)
    return cars


def claim_race_cars(sim: Simulation, count: int) -> list[Car]:
    """In a race, the cars that the server gives to this key. An admin may get none."""
    if not _must_claim(sim) and any(car.name == EGO for car in sim.world_cars().cars):
        return []
    cars: list[Car] = []
    for _ in range(count):
        try:
            car = sim.claim()
        except RequestError:
            if cars or _must_claim(sim):
                raise
            return []
        if any(car.name == each.name for each in cars):
            raise UserError(f"--cars is {count}, but this key has only {len(cars)} in the race")
        cars.append(_checked(car))
    return cars


def _must_claim(sim: Simulation) -> bool:
    return sim.server.race and sim.server.role != "admin"


def _checked(car: Car) -> Car:
    if not car.info.sensors.keys() & Sensors.__struct_fields__:
        car.release()
        raise UserError(
            f"{car.name} has no scanner or other built-in sensor; "
            "in its scenario, add `sensors.scan = {}`"
        )
    log.info("%s is there already, and keeps its own vehicle and sensors", car.name)
    return car


def _cg_to_rear(sim: Simulation, vehicle: str | None) -> float:
    """Only the server knows a preset's parameters, and it lists them only for a car."""
    probe = sim.spawn(None, vehicle, ghost=True)
    distance: float = probe.params["cg_to_rear"]
    probe.despawn()
    return distance


def _mounted_back(settings: dict[str, Any], distance: float) -> dict[str, Any]:
    if "mount" not in settings:
        return settings
    x, y, yaw = settings["mount"]
    return settings | {"mount": (x - distance, y, yaw)}
