"""`simserver track raceline`: from any track to an optimised line with speeds."""

import io
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from protocol.errors import UserError
from protocol.files.output import check_new_file, write_bytes
from simserver.tools.track_flags import track_flags, track_options

if TYPE_CHECKING:
    from protocol.geometry.racing.handling import Handling
    from protocol.geometry.racing.race_line import RaceLine
    from protocol.wire.track import Track

_DEFAULT_MARGIN = 0.55  # car widths
_ENOUGH_MARGIN = 0.8  # share of the margin below which a place is reported


@click.command()
@click.argument("track")
@click.argument("out", type=Path, metavar="OUT.csv")
@click.option("--vehicle", help="A preset or a file.  [default: the one that suits the track]")
@click.option(
    "--margin",
    type=click.FloatRange(0, 1e3),
    metavar="METRES",
    help="From the car's side to the edge.  [default: 0.55 car widths; less on a narrow track]",
)
@click.option(
    "--grip",
    type=click.FloatRange(0.01, 2),
    default=0.9,
    show_default=True,
    help="The share of the tyres' grip to use.",
)
@click.option("--max-speed", type=click.FloatRange(0.01, 1e3), help="A speed limit, m/s.")
@click.option(
    "--line",
    type=click.Choice(["optimal", "min_curvature", "center"]),
    default="optimal",
    show_default=True,
    help="The fastest line, the smoothest, or the centre line.",
)
@click.option("--draw", type=Path, metavar="FILE.png", help="Save a picture of the line.")
@click.option("--force", is_flag=True, help="Overwrite the output files if they exist.")
@track_flags
def raceline(
    track: str,
    out: Path,
    vehicle: str | None,
    margin: float | None,
    grip: float,
    max_speed: float | None,
    line: str,
    draw: Path | None,
    force: bool,
    **flags: Any,
) -> None:
    """Write an optimised race line with its speeds, and print the predicted lap time.

    The columns are s_m;x_m;y_m;psi_rad;kappa_radpm;vx_mps;ax_mps2, as in f1tenth_racetracks.
    """
    from simserver.tracks import load_track

    for flag, value in {"--margin": margin, "--grip": grip, "--max-speed": max_speed}.items():
        if value is not None and math.isnan(value):
            raise UserError(f"{flag} must be a number")
    if draw is not None and (draw.suffix.lower() != ".png" or draw == out):
        raise UserError(f"{draw}: give the picture a name of its own that ends with .png")
    for path in filter(None, (out, draw)):
        check_new_file(path, force)
    loaded = load_track(track, options=track_options(flags))
    car = _handling(vehicle, loaded)
    result, warnings = _optimised(loaded, car, line, margin, grip, max_speed or math.inf)
    write_bytes(out, result.csv().encode(), force)
    if draw is not None:
        write_bytes(draw, _picture(loaded, result), force)
    for warning in (*loaded.warnings, *warnings):
        click.echo(f"warning: {warning}", err=True)
    click.echo(f"predicted {'lap time' if loaded.closed else 'time from rest'} {result.time:.2f} s")
    speeds = f"{result.speed.min():.1f} to {result.speed.max():.1f} m/s"
    click.echo(f"wrote {out}: {result.s[-1]:,.1f} m, {speeds}, for {vehicle or loaded.vehicle}")


def _handling(vehicle: str | None, track: "Track") -> "Handling":
    from msgspec.structs import asdict

    from protocol.geometry.racing.handling import Handling
    from protocol.wire.cars import read_vehicle
    from simserver.physics import parts_of, resolve

    preset, params = read_vehicle(vehicle)
    resolved = resolve(preset or track.vehicle, params)
    return Handling(asdict(resolved), parts_of(resolved).traits)


def _optimised(
    track: "Track", car: "Handling", line: str, margin: float | None, grip: float, max_speed: float
) -> tuple["RaceLine", list[str]]:
    """The line, and warnings about it."""
    import numpy as np

    from protocol.geometry.centerline import Centerline
    from protocol.geometry.racing.race_line import race_line
    from protocol.geometry.racing.road import Road

    centerline, warnings = Centerline.of(track), []
    if centerline is None:
        raise UserError(
            f"the track {track.name} has no lap or centre line, so it has no race line; "
            "`simserver track check --draw` shows what was found, and --centerline gives a map one"
        )
    if track.width_left is None and not len(track.walls):
        line = "center"
        warnings.append("the track has no widths, so its own line is kept; --width gives it some")
    width = float(np.median(np.add(*centerline.widths_at(centerline.s))))
    if width < car.width + 2 * (margin or 0):
        raise UserError(
            f"the track is about {width:.2f} m wide, so a car {car.width:g} m wide does not fit"
            + (f" with --margin {margin:g} on each side" if margin else "; give another --vehicle")
        )
    widths = _DEFAULT_MARGIN if margin is None else margin / car.width
    road = Road(track, centerline, car, widths, shrink_margin=margin is None)
    result = race_line(road, car, line, grip, max_speed)

    def near(row: np.intp) -> str:
        return f"near x = {result.x[row]:.1f}, y = {result.y[row]:.1f}"

    closest, tightest = result.clearance.argmin(), np.abs(result.curvature).argmax()
    if (gap := result.clearance[closest]) < _ENOUGH_MARGIN * road.margin:
        passing = f"has only {gap:.2f} m of its margin" if gap > 0 else "touches the edge"
        warnings.append(f"the track is tight {near(closest)}: there the car {passing}")
    if abs(result.curvature[tightest]) * car.turning_radius > 1:
        warnings.append(f"the corner {near(tightest)} is tighter than the car can steer")
    return result, warnings


def _picture(track: "Track", line: "RaceLine") -> bytes:
    from simserver.tools.raceline_picture import draw_race_line

    png = io.BytesIO()
    draw_race_line(track, line).save(png, "PNG")
    return png.getvalue()
