"""`simclient autopilot`."""

import contextlib
from collections import Counter

import click

from clients.sdk import ServerEnded, UserError
from clients.sdk.options import ServerOptions, server_options


@click.command()
@click.option("--name", help="The car's name; with --cars, a prefix.")
@click.option("--vehicle", help="A preset or a TOML file.  [default: the one that suits the track]")
@click.option("--controller", default="pure_pursuit")
@click.option("--line", default="center", show_default=True)
@click.option("--laps", type=click.IntRange(min=1), help="Stop after so many timed laps.")
@click.option("--cars", type=click.IntRange(min=1), help="Drive so many cars.")
@server_options
def autopilot(
    server: ServerOptions,
    name: str | None,
    vehicle: str | None,
    controller: str,
    line: str,
    laps: int | None,
    cars: int | None,
) -> None:
    """Let a controller drive, and print each lap's time."""
    from clients.autopilot.choice import load_controller, settings_for
    from clients.autopilot.session import drive

    kind = load_controller(controller)
    done: Counter[str] = Counter()
    with contextlib.suppress(KeyboardInterrupt), server.connect(name or "autopilot") as sim:
        with contextlib.suppress(ServerEnded):
            sim.spawn(name, vehicle, count=cars)
            for car, time in drive(sim, kind, settings_for(kind, {}), line):
                done[car] += 1
                click.echo(f"{car} lap {done[car]}: {time:.3f} s")
                if laps and all(done[each] >= laps for each in sim.owned):
                    return
        if laps:
            raise UserError(f"the server ended before {laps} laps were done")
