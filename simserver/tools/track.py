"""`simserver track`: check, draw, convert and generate tracks."""

import io
import math
from pathlib import Path
from typing import Any

import click
import msgspec

from protocol.errors import UserError
from protocol.files.output import check_new_file, write_bytes
from protocol.wire.track import Track
from simserver.tools.plugin_flag import plugin_flag
from simserver.tools.raceline import raceline
from simserver.tools.track_flags import track_flags, track_options
from simserver.tracks import BUILT_IN, generate_track, load_track
from simserver.tracks.export import exported_files
from simserver.tracks.line_file import centerline_csv
from simserver.tracks.summary import Summary, summarize

_PICTURE_SIZE = 1500, 1000
_force = click.option("--force", is_flag=True, help="Overwrite the output file if it exists.")


@click.group()
def track() -> None:
    """Check, draw, convert or generate a track, or find its race line."""


@track.command(epilog=f"Built in: {', '.join(BUILT_IN)}, generated:SEED.")
@click.argument("file")
@click.option("--json", "as_json", is_flag=True, help="Print the figures as JSON.")
@click.option("--draw", type=Path, metavar="FILE.png", help="Save a picture of the track.")
@track_flags
@plugin_flag
@_force
def check(file: str, as_json: bool, draw: Path | None, force: bool, **flags: Any) -> None:
    """Report a track's format, length, widths, tightest corner and warnings.

    FILE is a line, a log, a pair of edges, a GPS trace, a ROS map's YAML, a cone file or a built-in
    track's name.
    """
    if draw is not None and draw.suffix.lower() != ".png":
        raise UserError(f"{draw}: the picture is a PNG, so end its name with .png")
    loaded = load_track(file, options=track_options(flags))
    if draw is not None:
        write_bytes(draw, _picture(loaded), force)
    summary = summarize(loaded)
    if as_json:
        click.echo(msgspec.json.format(msgspec.json.encode(summary).decode()))
    else:
        click.echo(_report(summary))


@track.command()
@click.argument("file", metavar="TRACK")
@click.argument("out", type=Path)
@click.option(
    "--format",
    type=click.Choice(["centerline", "map", "cones"]),
    help="[default: map if OUT ends in .yaml, or else centerline]",
)
@click.option(
    "--resolution",
    type=click.FloatRange(1e-3, 100),
    metavar="METRES",
    help="The size of a map's pixel.  [default: by the track's width]",
)
@track_flags
@plugin_flag
@_force
def export(
    file: str, out: Path, format: str | None, resolution: float | None, force: bool, **flags: Any
) -> None:
    """Write a track as a centre-line CSV, a ROS map or a cone CSV.

    For a map, OUT is its YAML file. The image and the centre line are written beside it.
    """
    if resolution is not None and math.isnan(resolution):
        raise UserError("--resolution must be a number of metres")
    format = format or ("map" if out.suffix.lower() in (".yaml", ".yml") else "centerline")
    loaded = load_track(file, options=track_options(flags))
    for warning in loaded.warnings:
        click.echo(f"warning: {loaded.name}: {warning}", err=True)
    files = exported_files(loaded, out, format, resolution)
    for path in files:
        check_new_file(path, force)
    for path, content in files.items():
        write_bytes(path, content, force)
        click.echo(f"wrote {path}", err=True)


@track.command()
@click.argument("out", type=Path, required=False, metavar="[OUT.csv]")
@click.option("--seed", default=0, show_default=True, help="The same seed gives the same circuit.")
@click.option("--model-scale", is_flag=True, help="For 1:10 cars: 2.2 m wide, about 150 m long.")
@track_flags
@_force
def generate(out: Path | None, seed: int, model_scale: bool, force: bool, **flags: Any) -> None:
    """Write a random circuit as a centre-line CSV, to OUT.csv or standard output."""
    circuit = load_track(generate_track(seed, model_scale), options=track_options(flags))
    if circuit.centerline is None:
        raise UserError("with --centerline none there is nothing to write")
    table = centerline_csv(circuit)
    if out is None or str(out) == "-":
        click.echo(table, nl=False)
    else:
        write_bytes(out, table.encode(), force)
        click.echo(f"wrote {out}: a lap of {circuit.length:,.0f} m", err=True)


track.add_command(plugin_flag(raceline))


def _picture(loaded: Track) -> bytes:
    from simserver.tracks.drawing import draw_track
    from simserver.tracks.maps.picture import draw_map

    png = io.BytesIO()
    draw = draw_track if loaded.map is None else draw_map
    draw(loaded, _PICTURE_SIZE).save(png, "PNG")
    return png.getvalue()


def _report(summary: Summary) -> str:
    guess = "" if summary.format == "builtin" else " (a guess; demo --vehicle picks another)"
    rows = [("track", summary.name), ("format", summary.format)]
    rows.append(("vehicle", summary.vehicle + guess))
    if summary.length is None:
        rows.append(("length", "no centre line"))
    else:
        shape = "a closed lap" if summary.closed else "open-ended"
        rows.append(("length", f"{summary.length:,.1f} m, {shape}, {summary.points:,} points"))
    if summary.width_min is not None:
        rows.append(("width", f"{summary.width_min:.2f} to {summary.width_max:.2f} m"))
    if summary.tightest_radius is not None:
        corner = f"radius {summary.tightest_radius:.2f} m, at s = {summary.tightest_s:,.1f} m"
        rows.append(("tightest corner", corner))
    if summary.format != "builtin":
        x, y, yaw = (round(value, 2) + 0.0 for value in summary.start)
        rows.append(("start", f"x {x:.2f} m, y {y:.2f} m, yaw {yaw:.2f} rad"))
    if summary.event:
        rows.append(("event", summary.event))
    rows += [
        ("timed", f"{end - start:.1f} m, from s = {start:.1f} m")
        for start, end in summary.timed_sections
    ]
    if summary.geo_origin:
        rows.append(("origin", "latitude {:.7f}, longitude {:.7f}".format(*summary.geo_origin)))
    counts = {
        "wall segments": summary.walls,
        "cones": summary.cones,
        "obstacles": summary.obstacles,
    }
    rows += [(what, f"{count:,}") for what, count in counts.items() if count]
    rows += [("warning", warning) for warning in summary.warnings]
    return "\n".join(f"{label:<17}{value}" for label, value in rows)
