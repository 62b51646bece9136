"""`simclient ros2`."""

import contextlib
import importlib.util
import logging
import math
from collections import Counter
from typing import Any

import click

from clients.sdk import Car, ServerEnded, Simulation, UserError
from clients.sdk.options import ServerOptions, server_options
from protocol.cli.extras import require
from protocol.errors import quoted
from protocol.wire.cars import CarSpec
from protocol.wire.codec import convert
from protocol.wire.sensors import ScanSettings
from protocol.wire.values import Pose

log = logging.getLogger(__name__)

_SCAN = ScanSettings(mount=(0.275, 0.0, 0.0))  # that of f1tenth_gym_ros
_MOST_CARS_LISTED = 8
_NO_CYCLONEDDS = (
    "the bridge needs cyclonedds, which has no wheel for Linux on ARM or for Python 3.14. "
    "There, build the Cyclone DDS 11 library and set CYCLONEDDS_HOME to its folder first. "
    'Then run python -m pip install "cyclonedds>=11,<12"'
)


def _seconds(_context: click.Context, _option: click.Parameter, value: float | None) -> Any:
    if value is not None and (math.isnan(value) or value < 0):
        raise click.BadParameter("it must be a number of seconds, from 0 up")
    return value


@click.command(context_settings={"show_default": True})
@click.option(
    "--cars", type=click.IntRange(1, 1000), help="How many cars ROS drives.  [default: 1]"
)
@click.option(
    "--name",
    "names",
    multiple=True,
    help="Once for each car.  [default: ego_racecar, opp_racecar, car3, …]",
)
@click.option("--vehicle", help="A preset or a TOML file.  [default: what suits the track]")
@click.option(
    "--pose",
    "poses",
    type=(float, float, float),
    multiple=True,
    metavar="X Y YAW",
    help="Once for each car.  [default: the grid]",
)
@click.option("--watch", multiple=True, metavar="CAR", help="Also publish this car's odometry.")
@click.option("--beams", default=_SCAN.beams, help="Of the scan.")
@click.option("--fov", default=_SCAN.fov, help="The scan's field of view, in rad.")
@click.option("--range-max", default=_SCAN.range_max, help="The scan's reach, in m.")
@click.option("--scan-rate", default=_SCAN.rate, help="In Hz.")
@click.option("--scan-noise", default=_SCAN.noise, help="In m.")
@click.option("--scan-offset", default=_SCAN.mount[0], help="Ahead of base_link, in m.")
@click.option(
    "--miss",
    type=click.Choice(["max", "inf"]),
    default="max",
    help="What a beam with no return reads: the reach, as in f1tenth_gym_ros, or REP-117's +inf.",
)
@click.option(
    "--cmd-vel",
    type=click.Choice(["sign", "yaw-rate"]),
    default="sign",
    help="What angular.z means: ±0.3 rad of steering, as in f1tenth_gym_ros, or rad/s.",
)
@click.option(
    "--command-timeout",
    type=float,
    callback=_seconds,
    metavar="SECONDS",
    help="How long a command holds; may be inf.  [default: while its publisher lives]",
)
@click.option(
    "--patience",
    default=1.0,
    callback=_seconds,
    metavar="SECONDS",
    help="How long lockstep waits for the answer to a scan.",
)
@click.option("--wall-clock", is_flag=True, help="Stamp with this machine's time, not simulated.")
@click.option(
    "--domain", type=click.IntRange(0, 232), default=0, envvar="ROS_DOMAIN_ID", show_envvar=True
)
@click.option("--network", is_flag=True, help="Let nodes on other machines in, with no key.")
@server_options
def ros2(server: ServerOptions, **flags: Any) -> None:
    """Bridge the server to ROS 2, with the topics of f1tenth_gym_ros."""
    require("rosbags", "ros")
    from clients.ros2.bridge import Bridge, Options

    names = _car_names(flags["cars"], flags["names"], flags["poses"], flags["watch"])
    scan = {key: flags[key] for key in ("beams", "fov", "range_max")} | {
        "rate": flags["scan_rate"],
        "noise": flags["scan_noise"],
        "mount": (flags["scan_offset"], 0, 0),
    }
    sensors = {"scan": convert(scan, ScanSettings), "imu": {}}
    options = Options(
        watched=flags["watch"],
        miss_is_infinite=flags["miss"] == "inf",
        twist_is_yaw_rate=flags["cmd_vel"] == "yaw-rate",
        wall_clock=flags["wall_clock"],
        command_timeout=flags["command_timeout"],
        patience=flags["patience"],
    )
    if importlib.util.find_spec("cyclonedds") is None:
        raise UserError(_NO_CYCLONEDDS)
    from clients.ros2.dds import Node

    with contextlib.suppress(KeyboardInterrupt, ServerEnded), server.connect("ros2") as sim:
        poses = dict(zip(names, flags["poses"], strict=False))
        cars = take_cars(sim, names, poses, flags["vehicle"], sensors)
        with contextlib.closing(Node(flags["domain"], flags["network"])) as node:
            bridge = Bridge(sim, node, cars, options)
            for name in names[:_MOST_CARS_LISTED]:
                each = bridge.cars[name].channels
                log.info("%s: %s, %s, %s", name, each.scan.topic, each.odom.topic, each.drive.topic)
            log.info(
                "bridging to ROS domain %d on %s; stamps are %s",
                flags["domain"],
                "the network" if flags["network"] else "this machine only",
                "wall-clock time" if options.wall_clock else "simulated time (use_sim_time)",
            )
            bridge.run()


def take_cars(
    sim: Simulation,
    names: list[str],
    poses: dict[str, Pose],
    vehicle: str | None,
    sensors: dict[str, Any],
) -> list[Car]:
    """Spawn each car, or claim it as it is if a scenario has placed one of that name."""
    present = {car.name: car for car in sim.world_cars().cars}
    cars = []
    for name in names:
        if name not in present:
            cars.append(sim.spawn(name, vehicle, pose=poses.get(name), sensors=sensors))
            continue
        if owner := present[name].owner:
            raise UserError(f"{quoted(owner)} drives {name} already; choose another with --name")
        if "scan" not in present[name].sensors:
            raise UserError(f"{name} has no scanner; in its scenario, add `sensors.scan = {{}}`")
        log.info("%s is there already, and keeps its own vehicle and sensors", name)
        cars.append(sim.claim(name))
        if name in poses:
            cars[-1].teleport(poses[name])
    return cars


def _car_names(
    count: int | None, given: tuple[str, ...], poses: tuple[Pose, ...], watched: tuple[str, ...]
) -> list[str]:
    from clients.ros2.catalog import default_car_names

    needed = max(len(given), len(poses), 1)
    if count is not None and count < needed:
        raise UserError(f"--cars is {count}, but --name or --pose is given {needed} times")
    names = [*given, *default_car_names(count or needed)[len(given) :]]
    for name, uses in Counter([*names, *watched]).items():
        convert({"name": name}, CarSpec)
        if uses > 1:
            raise UserError(f"two cars are named {name}; give each --name and --watch its own")
    return names
