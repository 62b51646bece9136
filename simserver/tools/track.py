"""`simserver track`: check, draw and generate tracks."""

import io
from pathlib import Path

import click
import msgspec

from protocol.errors import UserError
from protocol.files.output import write_bytes
from protocol.wire.track import Track
from simserver.tracks import BUILT_IN, generate_track, load_track
from simserver.tracks.line_file import centerline_csv
from simserver.tracks.summary import Summary, summarize

_PICTURE_SIZE = 1500, 1000
_force = click.option("--force", is_flag=True, help="Overwrite the output file if it exists.")


@click.group()
def track() -> None:
    """Check, draw or generate a track."""


@track.command(epilog=f"Built in: {', '.join(BUILT_IN)}, generated:SEED.")
@click.argument("file")
@click.option("--json", "as_json", is_flag=True, help="Print the figures as JSON.")
@click.option("--draw", type=Path, metavar="FILE.png", help="Save a picture of the track.")
@_force
def check(file: str, as_json: bool, draw: Path | None, force: bool) -> None:
    """Report a track's format, length, widths, tightest corner and warnings.

    FILE is a centre line, a race line, a ROS map's YAML, a cone file or a built-in track's name.
    """
    if draw is not None and draw.suffix.lower() != ".png":
        raise UserError(f"{draw}: the picture is a PNG, so end its name with .png")
    loaded = load_track(file)
    if draw is not None:
        write_bytes(draw, _picture(loaded), force)
    summary = summarize(loaded)
    click.echo(msgspec.json.format(msgspec.json.encode(summary)) if as_json else _report(summary))


@track.command()
@click.argument("out", type=Path, required=False, metavar="[OUT.csv]")
@click.option("--seed", default=0, show_default=True, help="The same seed gives the same circuit.")
@click.option("--model-scale", is_flag=True, help="For 1:10 cars: 2.2 m wide, about 150 m long.")
@_force
def generate(out: Path | None, seed: int, model_scale: bool, force: bool) -> None:
    """Write a random circuit as a centre-line CSV, to OUT.csv or standard output."""
    circuit = generate_track(seed, model_scale)
    table = centerline_csv(circuit)
    if out is None or str(out) == "-":
        click.echo(table, nl=False)
    else:
        write_bytes(out, table.encode(), force)
        click.echo(f"wrote {out}: a lap of {circuit.length:,.0f} m", err=True)


def _picture(loaded: Track) -> bytes:
    from simserver.tracks.drawing import draw_track

    png = io.BytesIO()
    draw_track(loaded, _PICTURE_SIZE).save(png, "PNG")
    return png.getvalue()


def _report(summary: Summary) -> str:
    rows = [("track", summary.name), ("format", summary.format), ("vehicle", summary.vehicle)]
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
    counts = {
        "wall segments": summary.walls,
        "cones": summary.cones,
        "obstacles": summary.obstacles,
    }
    rows += [(what, f"{count:,}") for what, count in counts.items() if count]
    rows += [("warning", warning) for warning in summary.warnings]
    return "\n".join(f"{label:<17}{value}" for label, value in rows)
