"""`simclient ros2`."""

import contextlib
import importlib.util
import logging
import math
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from clients.ros2.cars import claim_race_cars, take_cars
from clients.ros2.conventions import convention_options
from clients.sdk import Car, ServerEnded, Simulation, UserError
from clients.sdk.options import ServerOptions, server_options
from protocol.cli.extras import require
from protocol.wire.sensors import ScanSettings

if TYPE_CHECKING:
    from clients.ros2.bridge import Bridge

log = logging.getLogger(__name__)

_SCAN = ScanSettings(mount=(0.275, 0.0, 0.0))  # as in f1tenth_gym_ros
_MAX_CARS_LISTED = 8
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
@click.option("--beams", default=_SCAN.beams, help="The number of beams in a scan.")
@click.option("--fov", default=_SCAN.fov, help="The scan's field of view, in rad.")
@click.option("--range-max", default=_SCAN.range_max, help="The scan's range, in m.")
@click.option("--scan-rate", default=_SCAN.rate, help="In Hz.")
@click.option("--scan-noise", default=_SCAN.noise, help="In m.")
@click.option("--scan-offset", default=_SCAN.mount[0], help="Ahead of base_link, in m.")
@click.option(
    "--sensor",
    "sensors",
    multiple=True,
    metavar="KIND[.KEY=VALUE]",
    help="Add a sensor, such as gps or cones, or change a setting, such as odom.noise=0.05.",
)
@click.option(
    "--namespace",
    "namespaces",
    multiple=True,
    help="The prefix of topics and frames, once for each car; / for none.  [default: its name]",
)
@click.option(
    "--topic",
    "topics",
    type=(str, str, str),
    multiple=True,
    metavar="CAR KEY TOPIC",
    help="Rename a topic, such as: ego_racecar drive /vesc/drive.",
)
@convention_options
@click.option("--map/--no-map", "has_map", default=True, help="Publish and serve the map.")
@click.option(
    "--cmd-vel",
    type=click.Choice(["sign", "yaw-rate"]),
    help="What angular.z means: ±0.3 rad of steering, as in f1tenth_gym_ros, or rad/s.  "
    "[default: sign in a Twist, yaw-rate in a TwistStamped]",
)
@click.option(
    "--command-timeout",
    type=float,
    callback=_seconds,
    metavar="SECONDS",
    help="How long a command holds; may be inf.  [default: while its publisher exists]",
)
@click.option(
    "--answer-timeout",
    "--patience",
    default=1.0,
    callback=_seconds,
    metavar="SECONDS",
    help="How long lockstep waits for the answer to a scan.",
)
@click.option("--wall-clock/--sim-time", help="Stamp with this machine's time, or simulated time.")
@click.option(
    "--domain", type=click.IntRange(0, 232), default=0, envvar="ROS_DOMAIN_ID", show_envvar=True
)
@click.option("--network", is_flag=True, help="Let nodes on other machines in, with no key.")
@server_options
def ros2(server: ServerOptions, **flags: Any) -> None:
    """Bridge the server to ROS 2, with the topics of f1tenth_gym_ros."""
    require("rosbags", "ros")
    from clients.ros2 import flags as check
    from clients.ros2.bridge import Bridge, Options
    from clients.ros2.catalog import PAUSE

    names, sensors = check.car_names(flags), check.sensor_settings(flags)
    namespaces = check.namespaces(flags["namespaces"])
    topics = check.renamed_topics(flags["topics"], [*names, *flags["watch"]])
    if importlib.util.find_spec("cyclonedds") is None:
        raise UserError(_NO_CYCLONEDDS)
    from clients.ros2.dds import Node

    with contextlib.suppress(KeyboardInterrupt, ServerEnded), server.connect("ros2") as sim:
        cars = _get_cars(sim, names, sensors, flags)
        # A race's car has the organiser's name, but ROS knows it by the usual one.
        aliases = {
            name: car.name for name, car in zip(names, cars, strict=True) if name != car.name
        }
        same = ("miss_is_infinite", "odom_frame", "rear_axle", "wall_clock", "has_map")
        options = Options(
            **{key: flags[key] for key in (*same, "command_timeout")},
            watched=flags["watch"],
            twist_is_yaw_rate=flags["cmd_vel"] and flags["cmd_vel"] == "yaw-rate",
            patience=flags["answer_timeout"],
            namespaces={car: name for name, car in aliases.items()}
            | dict(zip((car.name for car in cars), namespaces, strict=False)),
            topics={aliases.get(name, name): each for name, each in topics.items()},
        )
        with contextlib.closing(Node(flags["domain"], flags["network"])) as node:
            bridge = Bridge(sim, node, cars, options)
            node.on_message(PAUSE, partial(_pause, server))
            _describe(bridge, sim, flags)
            bridge.run()


def _get_cars(
    sim: Simulation, names: list[str], sensors: dict[str, Any], flags: dict[str, Any]
) -> list[Car]:
    if flags["watch"] and sim.server.visibility == "sensors":
        raise UserError("--watch cannot work here: this race hides the other cars from a driver")
    wants_any_car = sim.server.race and not (flags["names"] or flags["poses"])
    cars = claim_race_cars(sim, len(names)) if wants_any_car else []
    if not cars:
        poses = dict(zip(names, flags["poses"], strict=False))
        # With a sample at every tick, there is a transform at the time of every scan.
        sensors["odom"].setdefault("rate", round(1 / sim.dt, 6))
        cars = take_cars(sim, names, poses, flags["vehicle"], sensors, flags["rear_axle"])
    for car in cars:
        if flags["odom_frame"] and "odom" not in car.info.sensors:
            remedy = "in its scenario, add `sensors.odom = {}`"
            raise UserError(f"--tf odom needs odometry, and {car.name} has none; {remedy}")
    return cars


def _pause(server: ServerOptions, message: Any) -> None:
    """It has its own connection, because the main one waits in `step` during a pause."""
    try:
        with server.connect("ros2-pause") as sim:
            sim.call("pause" if message.data else "resume")
    except UserError as error:
        log.warning("ignored /pause_sim: %s", error)


def _describe(bridge: "Bridge", sim: Simulation, flags: dict[str, Any]) -> None:
    for name, car in list(bridge.cars.items())[:_MAX_CARS_LISTED]:
        keys = [kind for kind in ("scan", "cones", "gps") if kind in car.sensor_outputs]
        listed = [car.channels[key][0].topic for key in (*keys, "odom", "drive")]
        log.info("%s: %s", name, ", ".join(listed))
    if sim.server.visibility == "sensors":
        log.info("this race hides the true pose, so odometry and /tf come from the `odom` sensor")
    log.info("a node needs ROS_DOMAIN_ID=%d", flags["domain"])
    if not flags["network"]:
        log.info(
            "if it finds no topics, set ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST in its shell (on "
            "Humble, ROS_LOCALHOST_ONLY=1) and run `ros2 daemon stop`; for a node on another "
            "machine, or in a container with its own network, start the bridge with --network"
        )
    log.info(
        "bridging to ROS domain %d on %s; stamps are %s",
        flags["domain"],
        "the network" if flags["network"] else "this machine only",
        "wall-clock time" if flags["wall_clock"] else "simulated time (use_sim_time:=true)",
    )
