"""`simserver launch`."""

import contextlib
import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from protocol.errors import UserError
from simserver.tools.serve import open_server, run_until_stopped, scenario_options

if TYPE_CHECKING:
    from simserver.scenario import Scenario
    from simserver.server.live import Server

log = logging.getLogger(__name__)

headless_option = click.option(
    "--headless", is_flag=True, help="Open no windows.  [default: only with no display]"
)


@click.command()
@click.argument("scenario", type=click.Path(path_type=Path))
@headless_option
@scenario_options
def launch(scenario: Path, headless: bool, **flags: Any) -> None:
    """Run SCENARIO's server and its clients, and end them all together.

    The run ends at Ctrl-C, after --duration, or when the clients marked `wait` (by default all but
    the recorders) have ended.
    """
    with contextlib.suppress(KeyboardInterrupt):
        from simserver.scenario import load_scenario

        run_with_clients(load_scenario(scenario, **flags), scenario.parent, headless)


def run_with_clients(scenario: "Scenario", folder: Path, headless: bool) -> "Server":
    """It raises KeyboardInterrupt if a signal ended the run."""
    server = open_server(scenario)
    from simserver.launching.supervisor import Supervisor, has_display

    clients = list(scenario.clients)
    if (headless or not has_display()) and any(client.window for client in clients):
        log.info("running headless: the clients that open a window are left out")
        clients = [client for client in clients if not client.window]
    supervisor = Supervisor(server, clients, folder)
    run_until_stopped(server, supervisor)
    if supervisor.failures:
        raise UserError("; ".join(supervisor.failures))
    if supervisor.was_interrupted:
        raise KeyboardInterrupt
    return server
