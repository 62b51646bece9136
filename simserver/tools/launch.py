"""`simserver launch`."""

import contextlib
import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from protocol.errors import UserError
from simserver.tools.serve import open_server, run_until_stopped, scenario_options

if TYPE_CHECKING:
    from simserver.race.referee import Referee
    from simserver.scenario import Scenario
    from simserver.server.live import Server

log = logging.getLogger(__name__)

headless_option = click.option(
    "--headless", is_flag=True, help="Open no windows.  [default: only with no display]"
)


@click.command()
@click.argument("scenario", type=click.Path(path_type=Path))
@headless_option
@click.option(
    "--results",
    type=click.Path(path_type=Path),
    metavar="FILE.csv|json",
    help="Save the standings of the scenario's race.",
)
@click.option("--force", is_flag=True, help="Overwrite the results file.")
@scenario_options
def launch(scenario: Path, headless: bool, results: Path | None, force: bool, **flags: Any) -> None:
    """Run SCENARIO's server and its clients, and end them all together.

    The run ends at Ctrl-C, after --duration, at the end of a race, or when the clients marked
    `wait` (by default all but the recorders) have ended.
    """
    with contextlib.suppress(KeyboardInterrupt):
        from simserver.race.results import check_results_path
        from simserver.server.secret_seed import load_server_scenario

        loaded = load_server_scenario(scenario, **flags)
        if results is not None:
            if loaded.race is None:
                raise UserError(f"--results saves a race's standings, but {scenario} has no [race]")
            check_results_path(results, force)
        run_with_clients(loaded, scenario.parent, headless, results)


def run_with_clients(
    scenario: "Scenario",
    folder: Path,
    headless: bool,
    results: Path | None = None,
    preset: str | None = None,
) -> "Server":
    """It raises KeyboardInterrupt if a signal ended the run."""
    server = open_server(scenario, preset)
    from simserver.launching.supervisor import Supervisor, has_display

    clients = list(scenario.clients)
    if (headless or not has_display()) and any(client.window for client in clients):
        log.info("running headless: the clients that open a window are left out")
        clients = [client for client in clients if not client.window]
    supervisor = Supervisor(server, clients, folder)
    run_until_stopped(server, supervisor)
    if server.world.race:
        _report(server.world.race, results)
    if supervisor.failures:
        raise UserError("; ".join(supervisor.failures))
    if supervisor.was_interrupted:
        raise KeyboardInterrupt
    return server


def _report(race: "Referee", results: Path | None) -> None:
    from simserver.race.results import as_text, write_results

    if race.phase == "waiting":
        log.warning("the race never started, so it has no results")
        return
    standings = race.state().standings
    click.echo(as_text(standings))
    if results is not None:
        write_results(results, standings)
