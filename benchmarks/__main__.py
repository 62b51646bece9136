"""`python -m benchmarks [NAME…]`: run us and each peer in turn, and print the ratios."""

import dataclasses
import importlib
import json
import os
import platform
import statistics
from pathlib import Path

import click
import psutil

from benchmarks.harness import Missing, Options, stolen_since

BENCHMARKS = (
    "one_car",
    "ghosts",
    "plugins",
    "rollouts",
    "lidar",
    "rounds",
    "real_time",
    "start_up",
    "latency",
    "scaling",
    "environments",
    "f1tenth",
    "training",
    "clients",
    "grading",
    "web",
    "profiles",
)


def _short(value):
    if abs(value) >= 1e6:
        return f"{value / 1e6:.3g} M"
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _spread(values):
    """The median, with the least and the greatest."""
    if len(values) < 2:
        return "".join(map(_short, values))
    return f"{_short(statistics.median(values))} ({_short(min(values))} to {_short(max(values))})"


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(BENCHMARKS))
@click.option("--repeats", type=click.IntRange(1), default=Options.repeats, show_default=True)
@click.option("--seconds", type=float, default=Options.seconds, help="Of each real-time trial.")
@click.option("--f1tenth-python", help="An interpreter that can import f110_gym.")
@click.option("--highway-python", help="An interpreter that can import highway_env.")
@click.option("--sb3-python", help="One that can import us, stable_baselines3 and highway_env.")
@click.option("--release", type=Path, help="A checkout of the first release, to compare with.")
@click.option(
    "--tracks", type=Path, default=Options.tracks, help="Holds f1tenth/Spielberg_map.yaml."
)
@click.option("--json", "as_json", is_flag=True, help="Every sample, a line for each result.")
def main(names, as_json, **settings):
    """Run the benchmarks NAMES, by default all. They want a machine that does nothing else."""
    options = Options(**settings)
    if not as_json:
        click.echo(
            f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}\n"
        )
        click.echo("| work | unit | ours | peer | theirs | ours ÷ theirs | note |")
        click.echo("| --- " * 7 + "|")
    stolen = []
    for name in names or BENCHMARKS:
        before = psutil.cpu_times()
        try:
            for result in importlib.import_module(f"benchmarks.{name}").measure(options):
                cells = [result.work, result.unit, _spread(result.ours), result.peer]
                cells += [_spread(result.theirs), _spread(result.ratios), result.note]
                row = f"| {' | '.join(cells)} |"
                click.echo(json.dumps(dataclasses.asdict(result)) if as_json else row)
        except Missing as reason:
            click.echo(f"{name}: missing: {reason}", err=True)
        stolen.append(f"{name} {stolen_since(before):.1f} %")
    click.echo(f"\nTime that a hypervisor kept from the cores: {', '.join(stolen)}", err=True)


if __name__ == "__main__":
    main()
