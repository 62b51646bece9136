"""`simserver fit`: from logs of a real car to a vehicle file."""

import json
from pathlib import Path

import click

from protocol.cli.extras import require
from protocol.errors import UserError, quoted
from protocol.files.output import check_new_file, write_bytes
from protocol.wire.cars import read_vehicle
from simserver.tools.plugin_flag import plugin_flag

_PLOT_FORMATS = ("png", "svg", "pdf")
_LISTS = ("--check", "--free", "--fix")


class _ListOptions(click.Command):
    """Reads `--free a b` as `--free a --free b`."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        spelled: list[str] = []
        flag = None
        for word in args:
            if word.startswith("-"):
                flag = word if word in _LISTS else None
            elif flag and spelled[-1] != flag:
                spelled.append(flag)
            spelled.append(word)
        return super().parse_args(ctx, spelled)


@click.command(cls=_ListOptions)
@click.argument("logs", nargs=-1, required=True, type=Path, metavar="LOG...")
@click.option(
    "--base",
    required=True,
    metavar="VEHICLE",
    help="A preset or a vehicle file, with the real car's mass and axle distances.",
)
@click.option("--out", required=True, type=Path, metavar="CAR.toml", help="The file to write.")
@click.option(
    "--check",
    multiple=True,
    type=Path,
    metavar="LOG...",
    help="Logs to judge the result on. Without them, a fifth of LOG is kept for that.",
)
@click.option("--free", multiple=True, metavar="NAME...", help="Fit these parameters too.")
@click.option("--fix", multiple=True, metavar="NAME...", help="Keep the base's values of these.")
@click.option("--longitudinal", metavar="MODEL", help="Fit this model, and try no other.")
@click.option("--lateral", metavar="MODEL", help="Fit this model, and try no other.")
@click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="SIGNAL=HEADING[:UNIT]",
    help="Name a table's column, as in --column yaw=psi:deg. May be repeated.",
)
@click.option("--car", metavar="NAME", help="The car to fit, in a recording of several.")
@click.option(
    "--topic",
    "topics",
    multiple=True,
    metavar="TOPIC",
    help="A bag's drive, odometry or IMU topic, if it has several. May be repeated.",
)
@click.option("--plot", type=Path, metavar="FILE.png", help="Draw logged and predicted paths.")
@click.option("--json", "as_json", is_flag=True, help="Print the report as JSON.")
@click.option("--force", is_flag=True, help="Overwrite the files if they exist.")
@plugin_flag
def fit(
    logs: tuple[Path, ...],
    base: str,
    out: Path,
    check: tuple[Path, ...],
    free: tuple[str, ...],
    fix: tuple[str, ...],
    longitudinal: str | None,
    lateral: str | None,
    columns: tuple[str, ...],
    car: str | None,
    topics: tuple[str, ...],
    plot: Path | None,
    as_json: bool,
    force: bool,
) -> None:
    """Fit a vehicle to logs of a real car, and write its file.

    A LOG is a table such as a CSV file, a recording, or a ROS 2 bag. A table has the columns time,
    steer, throttle and brake or speed_cmd, x, y, and if possible yaw, vx, vy and yaw_rate.
    """
    _check_outputs(out, plot, force, [*logs, *check])
    headings = dict(map(_column, columns))
    preset, params = read_vehicle(base)
    preset = preset or "sports"

    from protocol.recording.progress import progress_bar
    from simserver.fitting import report
    from simserver.fitting.candidates import candidates
    from simserver.fitting.logs.reading import LogOptions, read_logs
    from simserver.fitting.parameters import Extent
    from simserver.fitting.search import most_iterations, search
    from simserver.fitting.windows import windows_of
    from simserver.physics import resolve

    vehicle = resolve(preset, params, longitudinal, lateral)
    options, wheelbase = LogOptions(headings, car, topics), vehicle.wheelbase
    given, checks = (read_logs(paths, wheelbase, options) for paths in (logs, check))
    windows = windows_of(given, wheelbase)
    fitted, checked = (windows, windows_of(checks, wheelbase)) if checks else windows.split()
    has_drive, keep_models = all(log.has_drive for log in given), bool(longitudinal or lateral)
    free, fix = (tuple(",".join(names).replace(",", " ").split()) for names in (free, fix))
    choices = candidates(vehicle, Extent.of(windows), has_drive, keep_models, free, fix)
    with progress_bar("fitting", most_iterations(choices)) as show:
        to_check, result = search(choices, fitted, windows, show)

    found = report.summary(vehicle, result, given, windows, to_check, checks, checked)
    write_bytes(out, report.vehicle_file(result, preset, found).encode(), force)
    for note in found["notes"]:
        click.echo(f"note: {note}", err=True)
    click.echo(json.dumps(found, indent=2) if as_json else report.text(found))
    click.echo(f"wrote {out}", err=True)
    if plot:
        from simserver.fitting.plot import picture

        drawn = picture(vehicle, to_check.vehicle, checked, plot.suffix[1:].lower())
        write_bytes(plot, drawn, force)
        click.echo(f"wrote {plot}", err=True)


def _check_outputs(out: Path, plot: Path | None, force: bool, logs: list[Path]) -> None:
    """Refuse now what would fail after the fit."""
    if out.suffix.lower() != ".toml":
        raise UserError(f"{out}: end the vehicle file's name with .toml")
    if plot:
        require("matplotlib", "plot")
        if plot.suffix[1:].lower() not in _PLOT_FORMATS:
            raise UserError(f"{plot}: end the plot's name with .png, .svg or .pdf")
    for path in filter(None, (out, plot)):
        if path.resolve() in [log.resolve() for log in logs]:
            raise UserError(f"{path} is one of the logs; give another name")
        check_new_file(path, force)


def _column(text: str) -> tuple[str, str]:
    signal, equals, heading = (part.strip() for part in text.partition("="))
    if not (equals and heading):
        raise UserError(f"--column takes SIGNAL=HEADING, such as yaw=psi, not {quoted(text)}")
    return signal, heading
