"""`simserver ros2`."""

import contextlib
from pathlib import Path
from typing import Any

import click
from msgspec.structs import replace

from protocol.cli.extras import require
from simserver.tools.launch import run_with_clients
from simserver.tools.serve import scenario_options


@click.command()
@click.argument("config", metavar="SIM.yaml", type=click.Path(path_type=Path))
@click.argument("bridge_flags", metavar="[-- BRIDGE FLAGS]", nargs=-1)
@click.option("--vehicle", metavar="PRESET|FILE", help="[default: f1tenth_gym]")
@click.option("--view", is_flag=True, help="Also open the viewer.")
@scenario_options
def ros2(
    config: Path, bridge_flags: tuple[str, ...], vehicle: str | None, view: bool, **flags: Any
) -> None:
    """Run a server and the ROS 2 bridge, from the SIM.yaml of f1tenth_gym_ros.

    The file gives the map, the cars' start poses, the lidar, the topics and the frames. Flags
    override it. Those after `--` go to `simclient ros2`.
    """
    require("rosbags", "ros")
    with contextlib.suppress(KeyboardInterrupt):
        from simserver.scenario import ClientProcess, load_scenario
        from simserver.tools.ros2_config import SimConfig

        settings = SimConfig(config)
        bridge = ["simclient", "ros2", *settings.bridge_flags(vehicle), *bridge_flags]
        from_file: dict[str, Any] = {"wait_for": settings.cars}
        if flags["track"] is None:
            from_file |= settings.track_flags()
        scenario = load_scenario(
            None, **flags | {k: v for k, v in from_file.items() if flags[k] is None}
        )
        settings.warn_of_unused_keys()
        clients = [ClientProcess(bridge, wait=True)]
        if view:
            clients.append(ClientProcess(["simclient", "view"], window=True))
        run_with_clients(replace(scenario, clients=tuple(clients)), Path(), headless=False)
