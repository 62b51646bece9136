"""`simserver analyze`: a vehicle's figures and plots."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import msgspec

from protocol.cli.extras import require
from protocol.errors import UserError, quoted
from protocol.files.output import write_bytes
from protocol.files.toml import parse_toml
from protocol.wire.cars import read_vehicle
from simserver.tools.plugin_flag import plugin_flag

if TYPE_CHECKING:
    from simserver.analysis.figures import Figure

_PLOT_FORMATS = ("png", "svg", "pdf")


@click.command()
@click.argument("vehicle")
@click.option("--longitudinal", metavar="MODEL", help="The model to use.")
@click.option("--lateral", metavar="MODEL", help="The model to use.")
@click.option(
    "--set",
    "--param",
    "settings",
    multiple=True,
    metavar="KEY=VALUE",
    help="Change a parameter, as in --set mass=1200. May be repeated.",
)
@click.option("--throttle", default=1.0, show_default=True, help="For the launch, from 0 to 1.")
@click.option("--rate", default=100.0, show_default=True, help="The simulation's rate, in Hz.")
@click.option("--json", "as_json", is_flag=True, help="Print the figures as JSON.")
@click.option("--plot", type=Path, metavar="FILE.png", help="Save the plots as PNG, SVG or PDF.")
@click.option("--force", is_flag=True, help="Overwrite the plot if it exists.")
@plugin_flag
def analyze(
    vehicle: str,
    longitudinal: str | None,
    lateral: str | None,
    settings: tuple[str, ...],
    throttle: float,
    rate: float,
    as_json: bool,
    plot: Path | None,
    force: bool,
) -> None:
    """Print a vehicle's figures: the closed form, where there is one, beside the simulated value.

    VEHICLE is a TOML file or the name of a preset, such as sports or f1tenth.
    """
    if not 0 <= throttle <= 1:
        raise UserError(f"--throttle must be from 0 to 1, not {throttle:g}")
    file_format = plot.suffix.lower().lstrip(".") if plot else ""
    if plot:
        require("matplotlib", "plot")
        if file_format not in _PLOT_FORMATS:
            raise UserError(f"{plot}: end the plot's name with .png, .svg or .pdf")
    preset, params = read_vehicle(vehicle, dict(map(_parameter, settings)))

    from simserver.analysis.figures import figures
    from simserver.physics import resolve

    resolved = resolve("sports" if preset is None else preset, params, longitudinal, lateral)
    found = figures(resolved, throttle, rate)
    if plot:
        from simserver.analysis.plots import sheet

        write_bytes(plot, sheet(vehicle, resolved, throttle, rate, file_format), force)
        click.echo(f"wrote {plot}", err=True)
    if as_json:
        report = {"vehicle": vehicle, "throttle": throttle, "figures": found, "params": resolved}
        click.echo(msgspec.json.format(msgspec.json.encode(report)))
    else:
        models = f"{resolved.longitudinal} and {resolved.lateral}"
        click.echo(f"{vehicle}: {models}, throttle {throttle:g}, {rate:g} Hz\n\n{_table(found)}")


def _parameter(setting: str) -> tuple[str, Any]:
    """A value is written as in a vehicle's file, except that a word needs no quotes."""
    key, equals, value = (part.strip() for part in setting.partition("="))
    if not equals:
        raise UserError(f"--set takes KEY=VALUE, such as mass=1200, not {quoted(setting)}")
    try:
        return key, parse_toml(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        try:
            return key, float(value)  # such as .5, which TOML refuses
        except ValueError:
            return key, value


def _table(found: "dict[str, Figure]") -> str:
    rows = [("", "closed form", "simulated", "")]
    for figure in found.values():
        values = figure.closed_form, figure.simulated
        closed_form, simulated = ("-" if value is None else f"{value:.5g}" for value in values)
        rows.append((figure.label, closed_form, simulated, figure.unit))
    return "\n".join("{:<34}{:>12}{:>12}  {}".format(*row).rstrip() for row in rows)
