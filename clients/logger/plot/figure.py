"""The picture: paths coloured by speed, speed and inputs along the lap, and a g-g diagram."""

import io
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from clients.logger.plot.stints import Stint
from clients.logger.plot.traces import Columns
from clients.viewer.palette import car_color
from protocol.constants import GRAVITY
from protocol.files.output import write_bytes
from protocol.recording.records import NS
from protocol.wire.codec import Array
from protocol.wire.track import Track

_JUMP = 1.0  # m; a car that moves this much further than its speed allows was teleported
_CONE_COLORS = {"blue": "tab:blue", "yellow": "gold", "unknown": "grey"}
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a dollar sign in a name is plain text
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "grid.color": "0.9",
    "lines.linewidth": 1.2,
    "legend.frameon": False,
}
_LAYOUT = [["map", "speed"], ["map", "throttle"], ["gg", "brake"], ["gg", "steer"]]


def draw(stints: list[Stint], track: Track | None, title: str, out: Path) -> None:
    picture = io.BytesIO()
    with mpl.rc_context(_STYLE):
        figure = make_figure(stints, track, title)
        figure.savefig(picture, format=out.suffix[1:].lower(), dpi=100)
    write_bytes(out, picture.getvalue(), force=True)  # the command has checked the path


def make_figure(stints: list[Stint], track: Track | None, title: str) -> Figure:
    figure = Figure(figsize=(15, 9), layout="constrained")
    axes = figure.subplot_mosaic(_LAYOUT, width_ratios=[2, 3], height_ratios=[3, 1.5, 1.5, 2])  # type: ignore[arg-type]
    figure.suptitle(title if track is None else f"{title} on {track.name}", fontweight="bold")
    _draw_paths(figure, axes["map"], stints)
    if track is not None:
        _draw_track(axes["map"], track)
    _draw_along(axes, stints)
    _draw_gg(axes["gg"], stints)
    return figure


def _colors(stints: list[Stint]) -> list[Any]:
    """The viewer's colours, darkened for white paper. One car's laps get matplotlib's colours."""
    if len({stint.car for stint in stints}) < len(stints):
        return [f"C{number}" for number in range(len(stints))]
    return [tuple(part / 300 for part in car_color(stint.car)[:3]) for stint in stints]


def _speed(columns: Columns) -> Array:
    speed: Array = np.hypot(columns["vx"], columns["vy"])
    return speed


def _jumps(columns: Columns) -> Array:
    """For each step between two samples, whether it was a reset or a teleport."""
    moved = np.hypot(np.diff(columns["x"]), np.diff(columns["y"]))
    driven = _speed(columns)[:-1] * np.diff(columns["log_time"]) / NS
    jumps: Array = (moved > 2 * driven + _JUMP) | (np.diff(columns["episode"]) != 0)
    return jumps


def _draw_paths(figure: Figure, axes: Axes, stints: list[Stint]) -> None:
    segments, speeds = [], []
    for columns in (stint.columns for stint in stints):
        points, driven = np.column_stack([columns["x"], columns["y"]]), ~_jumps(columns)
        segments.append(np.stack([points[:-1], points[1:]], axis=1)[driven])
        speeds.append(_speed(columns)[1:][driven])
        axes.plot(*points[0], "o", color="black", markersize=4, zorder=4)
    speed = np.concatenate(speeds)
    slowest, fastest = (speed.min(), speed.max()) if len(speed) else (0.0, 0.0)
    paths = LineCollection(
        list(np.concatenate(segments)),
        array=speed,
        cmap="turbo",
        norm=Normalize(slowest, max(fastest, slowest + 1)),
        linewidths=2.5,
        capstyle="round",
        zorder=3,
    )
    axes.add_collection(paths)
    figure.colorbar(paths, ax=axes, label="speed (m/s)", shrink=0.85, pad=0.02)
    axes.set(title="Path", xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")


def _draw_track(axes: Axes, track: Track) -> None:
    walls = list(track.walls.reshape(-1, 2, 2))
    axes.add_collection(LineCollection(walls, colors="0.6", linewidths=0.6))
    if len(track.cones):
        colors = [_CONE_COLORS.get(color, "darkorange") for color in track.cone_colors]
        axes.scatter(track.cones[:, 0], track.cones[:, 1], s=6, c=colors)
    elif not walls and track.centerline is not None:
        axes.plot(*track.centerline.T, color="0.8", linewidth=0.6)
    axes.autoscale_view()


def _draw_along(axes: dict[str, Axes], stints: list[Stint]) -> None:
    """Against the distance along the centre line, or against time where there is none."""
    by_distance = all(np.isfinite(stint.columns["s"]).all() for stint in stints)
    for stint, color in zip(stints, _colors(stints), strict=True):
        columns = stint.columns
        along = columns["s"] if by_distance else columns["log_time"] / NS
        wraps = np.abs(np.diff(along)) > max(np.ptp(along) / 2, _JUMP)
        breaks = np.flatnonzero(_jumps(columns) | wraps) + 1
        curves = {
            "speed": _speed(columns),
            "throttle": columns["throttle"],
            "brake": columns["brake"],
            "steer": columns["steer"],
        }
        for name, values in curves.items():
            x, y = (np.insert(each, breaks, np.nan) for each in (along, values))
            axes[name].plot(x, y, label=stint.label, color=color)
    for name, title in (("speed", "Speed (m/s)"), ("steer", "Steering (rad, left is up)")):
        axes[name].set(title=title)
    for name in ("throttle", "brake"):
        is_known = any(np.isfinite(stint.columns[name]).any() for stint in stints)
        note = "" if is_known else ": not recorded, as it is in /cars/*/telemetry"
        axes[name].set(title=name.capitalize() + note, ylim=(-0.05, 1.05))
    for name in ("speed", "throttle", "brake", "steer"):
        axes[name].grid()
        axes[name].margins(x=0)
        if name != "steer":
            axes[name].sharex(axes["steer"])
            axes[name].tick_params(labelbottom=False)
    axes["steer"].set(xlabel="distance along the centre line (m)" if by_distance else "time (s)")
    axes["speed"].set_ylim(0, 1.05 * axes["speed"].get_ylim()[1])
    axes["speed"].legend(loc="lower right", ncols=min(len(stints), 4), fontsize=9)


def _draw_gg(axes: Axes, stints: list[Stint]) -> None:
    for stint, color in zip(stints, _colors(stints), strict=True):
        ay, ax = stint.columns["ay"] / GRAVITY, stint.columns["ax"] / GRAVITY
        axes.plot(ay, ax, ".", markersize=2, alpha=0.5, color=color)
    # A crash gives hundreds of g, which must not set the scale of the diagram.
    total = np.concatenate([np.hypot(each.columns["ax"], each.columns["ay"]) for each in stints])
    reach = float(np.clip(1.15 * np.percentile(np.nan_to_num(total), 99.5) / GRAVITY, 0.6, 6.0))
    for radius in np.arange(0.5, reach, 0.5):
        axes.add_patch(Circle((0, 0), radius, fill=False, color="0.8", linewidth=0.8))
    axes.axhline(0, color="0.8", linewidth=0.8)
    axes.axvline(0, color="0.8", linewidth=0.8)
    axes.set(title="g-g diagram", xlabel="leftward (g)", ylabel="forward (g)")
    axes.set(xlim=(reach, -reach), ylim=(-reach, reach), aspect="equal")
