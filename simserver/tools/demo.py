"""`simserver demo`."""

import contextlib
import socket
import subprocess
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from msgspec.structs import replace

from protocol.errors import UserError
from protocol.files.output import dated_path
from protocol.wire.address import DEFAULT_HOST, DEFAULT_PORT
from simserver.launching.child import Child, end_all
from simserver.tools.launch import headless_option, run_with_clients
from simserver.tools.plugin_flag import PLUGIN_HELP
from simserver.tools.track_flags import track_flags

if TYPE_CHECKING:
    from simserver.scenario import ClientProcess

_NAMES = ("red", "blue", "green", "yellow", "orange", "purple")
_CARS = 3
_HEADLESS_LAPS = 2  # a standing start, and a flying lap
_PICTURE_TIME = 12.0  # s into the race, while the cars are still together


@click.command()
@click.option("--track", metavar="NAME|FILE", help="A built-in or a file.  [default: circuit]")
@track_flags
@click.option(
    "--cars", type=click.IntRange(1), help="Autopilots.  [default: 3, or 1 in a timed event]"
)
@click.option("--vehicle", metavar="PRESET|FILE", help="[default: the one that suits the track]")
@click.option("--plugin", "plugins", multiple=True, metavar="FILE|MODULE", help=PLUGIN_HELP)
@headless_option
@click.option("--duration", type=float, metavar="SECONDS", help="End after this simulated time.")
@click.option("--port", type=int, help="[default: 5750, or a free one if that is taken]")
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    default="recordings",
    show_default=True,
    help="The folder for the recording.",
)
def demo(
    track: str | None,
    cars: int | None,
    vehicle: str | None,
    headless: bool,
    duration: float | None,
    port: int | None,
    out: Path,
    **flags: Any,
) -> None:
    """Race autopilots, and join them from the keyboard.

    With no display, the race runs in lockstep as fast as it can, prints its lap times, and leaves a
    picture beside its recording.
    """
    with contextlib.suppress(KeyboardInterrupt):
        from simserver.launching.supervisor import has_display
        from simserver.plugins.loading import load
        from simserver.scenario import ClientProcess, load_scenario
        from simserver.tracks import load_track

        headless = headless or not has_display()
        scenario = load_scenario(
            None,
            track=track,
            duration=duration,
            port=_usual_port() if port is None else port,
            lockstep=headless,
            **flags,
        )
        load(*scenario.plugins)
        loaded = load_track(scenario.track, scenario.limits, scenario.track_options)
        laps = _HEADLESS_LAPS if loaded.closed else len(loaded.timed_sections)
        if headless and duration is None and not laps:
            for warning in loaded.warnings:
                click.echo(f"warning: {loaded.name}: {warning}", err=True)
            raise UserError(f"{scenario.track} has no laps to finish, so give --duration SECONDS")
        recording = _new_recording(out)
        cars = cars or (1 if loaded.timed_sections else _CARS)
        car = ["--vehicle", vehicle] if vehicle else []
        ending = ["--laps", str(laps)] if headless and duration is None else []
        clients = [
            ClientProcess(["simclient", "record", str(recording)]),
            *_autopilots(cars, car + ending),
            ClientProcess(["simclient", "drive", *car], window=True, wait=True),
        ]
        scenario = replace(scenario, clients=tuple(clients), wait_for=cars + (not headless))
        try:
            server = run_with_clients(
                scenario, Path(), headless, preset=None if vehicle else loaded.vehicle
            )
        finally:
            if recording.exists():
                click.echo(f"recording: {recording}")
        if headless:
            click.echo(f"picture: {_draw(recording, min(_PICTURE_TIME, server.world.time / 2))}")


def _autopilots(cars: int, options: list[str]) -> list["ClientProcess"]:
    """A process for each car while there are names; the last drives all the rest."""
    from simserver.scenario import ClientProcess

    commands = [["simclient", "autopilot", "--name", name] for name in _NAMES[:cars]]
    if cars > len(_NAMES):
        commands.append(["simclient", "autopilot", "--cars", str(cars - len(_NAMES))])
    return [ClientProcess(command + options) for command in commands]


def _usual_port() -> int:
    try:
        socket.create_server((DEFAULT_HOST, DEFAULT_PORT)).close()
    except OSError:
        return 0
    return DEFAULT_PORT


def _new_recording(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UserError(f"cannot make {folder}: {error.strerror}; give another --out") from None
    return dated_path(folder, "demo", ".mcap").absolute()


def _draw(recording: Path, moment: float) -> Path:
    """Replay the recording, and have the viewer take a picture of it."""
    picture = recording.with_suffix(".png")
    replay = [
        "simserver",
        "replay",
        str(recording),
        "--port",
        "0",
        "--paused",
        "--start",
        str(moment),
    ]
    children = [Child(replay, Path(), {}, stdout=subprocess.PIPE, text=True)]
    try:
        assert children[0].process.stdout is not None
        if address := children[0].process.stdout.readline().removeprefix("ready").strip():
            view = ["simclient", "view", "--server", address, "--screenshot", str(picture)]
            children.append(Child(view, Path(), {}, stdout=subprocess.DEVNULL))
        if children[-1].process.wait():
            raise UserError(f"`{children[-1]}` failed, so there is no picture")
    finally:
        end_all(children)
    return picture
