"""`simserver serve`."""

import contextlib
import gc
import logging
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from protocol.cli.group import on_stop_signals
from simserver.tools.plugin_flag import PLUGIN_HELP
from simserver.tools.track_flags import track_flags

if TYPE_CHECKING:
    from simserver.launching.supervisor import Supervisor
    from simserver.scenario import Scenario
    from simserver.server.live import Server
    from simserver.server.service import Service

log = logging.getLogger(__name__)

Decorator = Callable[[Callable[..., None]], Callable[..., None]]


def speed_factor(text: str) -> float | str:
    try:
        return text if text == "max" else float(text)
    except ValueError:
        raise ValueError(f"{text!r} is neither a number, such as 0.5, nor `max`") from None


def _all_of(*options: Decorator) -> Decorator:
    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


# A flag that is left out is None, so that the scenario's value is used.
speed_option = click.option(
    "--speed", type=speed_factor, metavar="FACTOR|max", help="Times real time.  [default: 1]"
)
listening_options = _all_of(
    click.option("--host", help="The address to listen on.  [default: 127.0.0.1]"),
    click.option("--port", type=int, help="0 picks a free one.  [default: 5750]"),
    click.option("--keys", metavar="FOLDER", help="Let in only the holders of these keys."),
    click.option(
        "--insecure", is_flag=True, default=None, help="Listen beyond this machine without keys."
    ),
)
scenario_options = _all_of(
    click.option("--track", metavar="NAME|FILE", help="A built-in or a file.  [default: circuit]"),
    track_flags,
    click.option("--plugin", "plugins", multiple=True, metavar="FILE|MODULE", help=PLUGIN_HELP),
    click.option("--rate", type=float, metavar="HZ", help="From 20 to 1000.  [default: 100]"),
    speed_option,
    click.option(
        "--lockstep/--no-lockstep", default=None, help="Move only as far as all drivers have asked."
    ),
    click.option("--wait-for", type=int, metavar="CARS", help="Start once this many are owned."),
    click.option(
        "--step-timeout", type=float, metavar="SECONDS", help="The longest wait in lockstep."
    ),
    click.option("--seed", type=int, help="Of the sensors' noise.  [default: 0]"),
    click.option(
        "--duration", type=float, metavar="SECONDS", help="End after this simulated time."
    ),
    click.option("--threads", type=int, help="For heavy work.  [default: one a core, up to 8]"),
    listening_options,
)


@click.command()
@click.argument("scenario", required=False, type=click.Path(path_type=Path))
@scenario_options
def serve(scenario: Path | None, **flags: Any) -> None:
    """Run a server. Flags override the SCENARIO file."""
    with contextlib.suppress(KeyboardInterrupt):
        from simserver.server.secret_seed import load_server_scenario

        run_until_stopped(open_server(load_server_scenario(scenario, **flags)))


def open_server(scenario: "Scenario", preset: str | None = None) -> "Server":
    """`preset` is the vehicle that the first cars will have, if that is known."""
    gc.disable()  # importing numba makes many objects, and none of them is garbage
    from simserver.physics import resolve
    from simserver.server.live import Server

    server = Server.of(scenario, resolve(preset, {}) if preset else None)
    for warning in server.world.track.warnings:
        log.warning("warning: %s: %s", server.world.track.name, warning)
    return server


def run_until_stopped(service: "Service", supervisor: "Supervisor | None" = None) -> None:
    def stop(_signal: int, _frame: object) -> None:
        if supervisor is not None:
            supervisor.interrupt()
        service.stop()

    _allow_many_connections()
    gc.freeze()  # otherwise a full collection would scan all of numba during a tick
    gc.enable()
    with on_stop_signals(stop):
        print(f"ready {service.listener.address}", flush=True)
        with supervisor or contextlib.nullcontext():
            service.run()


def _allow_many_connections() -> None:
    """Each client has two or more, and many systems allow a process only 256 or 1,024 at first."""
    if sys.platform != "win32":
        import resource

        allowed, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = 10_240 if most == resource.RLIM_INFINITY else min(most, 10_240)
        if 0 <= allowed < wanted:
            with contextlib.suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, most))
