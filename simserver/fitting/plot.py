"""Logged against predicted paths."""

import io
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from protocol.wire.codec import Array
from simserver.fitting.logs.log import PERIOD
from simserver.fitting.prediction import misses, plain_paths, rms
from simserver.fitting.windows import STEPS, Windows
from simserver.physics import Vehicle
from simserver.rollouts import Paths

_COLORS = {"log": "black", "base car": "tab:orange", "fitted car": "tab:blue"}
_SHOWN = 10  # windows, one after another, in the map and the graphs


def picture(base: Vehicle, fitted: Vehicle, windows: Windows, file_format: str) -> bytes:
    """`windows` are those that were not fitted."""
    figure = Figure(figsize=(13, 7.5), layout="constrained")
    figure.suptitle("Predictions of 2 s from the logged state, on data that was not fitted")
    axes = figure.subplot_mosaic([["map", "yaw_rate"], ["map", "vx"], ["map", "error"]])
    cars = {"base car": plain_paths(base, windows), "fitted car": plain_paths(fitted, windows)}
    shown = _busiest(windows)
    time = (np.arange(STEPS + 1)[:, None] + STEPS * np.arange(len(shown))) * PERIOD
    kept: dict[str, Bbox] = {}
    for label, paths in ({"log": windows.logged} | cars).items():
        style: dict[str, Any] = {
            "color": _COLORS[label],
            "linewidth": 2.5 if label == "log" else 1.3,
        }
        x, y = paths["x"][:, shown], paths["y"][:, shown]
        axes["map"].plot(x, y, **style)[0].set_label(label)
        axes["map"].plot(x[-1], y[-1], "o", color=_COLORS[label], markersize=4)
        for name in ("yaw_rate", "vx"):
            axes[name].plot(time, paths[name][:, shown], **style)
        if label == "base car":  # it may be far off, so it does not set the scales
            for name, limits in kept.items():
                axes[name].dataLim.set(limits)
        kept = {name: axes[name].dataLim.frozen() for name in ("map", "yaw_rate", "vx")}
    axes["map"].set(xlabel="x, m", ylabel="y, m", title="paths; a dot ends each prediction")
    axes["map"].set_aspect("equal", "datalim")
    axes["map"].legend()
    axes["yaw_rate"].set(ylabel="yaw rate, rad/s")
    axes["vx"].set(ylabel="vx, m/s", xlabel="time along these predictions, s")
    _errors(axes["error"], cars, windows)
    for each in axes.values():
        each.grid(alpha=0.25)
    content = io.BytesIO()
    figure.savefig(content, format=file_format, dpi=90)
    return content.getvalue()


def _busiest(windows: Windows) -> Array:
    """Some windows that follow each other without overlap, where the turning changes most."""
    apart, last = [], -np.inf
    for k, place in enumerate((windows.log * 10**9 + windows.row).tolist()):
        if place >= last + STEPS:
            apart.append(k)
            last = place
    count = min(_SHOWN, len(apart))
    change = np.convolve(windows.logged["yaw_rate"].std(axis=0)[apart], np.ones(count), "valid")
    return np.array(apart[int(np.argmax(change)) :][:count])


def _errors(axes: Axes, cars: dict[str, Paths], windows: Windows) -> None:
    for label, paths in cars.items():
        errors = np.abs(misses(paths, windows))
        axes.plot(errors, color=_COLORS[label], label=f"{label}: {rms(errors):.3g} m RMS")
    axes.set(xlabel="every window that was not fitted", ylabel="error after 2 s, m", yscale="log")
    axes.legend(fontsize="small")
