"""What a fit tells its user: as data, as text, and as a vehicle file."""

import json
import math
import textwrap
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np

from simserver import physics
from simserver.fitting.logs.log import PERIOD, Log, spans
from simserver.fitting.parameters import MOUNT
from simserver.fitting.prediction import misses, plain_paths, rms, sensed_paths
from simserver.fitting.search import Fit
from simserver.fitting.windows import STEPS, Windows

_WILD = 6.0  # times the median error
_POOR = 0.1  # of the distance driven; a fit with larger errors does not describe the car
_MOST_STRETCHES = 5


def summary(
    base: physics.Vehicle,
    fit: Fit,
    logs: Sequence[Log],
    fitted: Windows,
    checked_fit: Fit,
    checks: Sequence[Log],
    checked: Windows,
) -> dict[str, Any]:
    """What `--json` prints.

    With no `checks`, the `checked` windows are from `logs`, and `checked_fit` has not seen them.
    """
    estimates = {
        each.parameter.name: {
            "value": each.value,
            "uncertainty": each.uncertainty,
            "base": each.parameter.base,
            "unit": each.parameter.unit,
            "determined": each.determined,
            "advice": None if each.determined == "well" else each.parameter.advice,
        }
        for each in fit.estimates
    }
    notes = [f"{log.name}: {note}" for log in (*logs, *checks) for note in log.notes]
    return {
        "models": fit.models,
        "tried": fit.tried,
        "parameters": {name: each for name, each in estimates.items() if name not in MOUNT},
        "sensor": {name: each for name, each in estimates.items() if name in MOUNT},
        "errors": {
            "fit": _errors(fit, base, fitted),
            "check": _errors(checked_fit, base, checked) | {"held_out": not checks},
        },
        "notes": notes + _doubts(fit, logs, fitted),
    }


def _sensed_misses(fit: Fit, windows: Windows) -> Any:
    ends = sensed_paths(fit.vehicle, fit.mount, windows, np.array([STEPS]), 100.0)["place"]
    return misses({"x": ends.real, "y": ends.imag}, windows)


def _errors(fit: Fit, base: physics.Vehicle, windows: Windows) -> dict[str, Any]:
    return {
        "windows": len(windows),
        "base": rms(misses(plain_paths(base, windows), windows)),
        "fitted": rms(misses(plain_paths(fit.vehicle, windows), windows)),
        "fitted_with_sensor": rms(_sensed_misses(fit, windows)),
    }


def _doubts(fit: Fit, logs: Sequence[Log], windows: Windows) -> list[str]:
    """The stretches that the fitted car cannot follow."""
    errors = np.abs(_sensed_misses(fit, windows))
    driven = float(windows.logged["vx"].mean()) * STEPS * PERIOD
    doubts = []
    if np.median(errors) > _POOR * driven:
        doubts.append(
            "the fitted car follows the log poorly. Check the base's mass and axle distances, and "
            "that the commands are those that the car was given"
        )
    wild = errors > max(_WILD * float(np.median(errors)), 0.05 * driven)
    for place, log in enumerate(logs):
        rows = np.zeros(len(log), bool)
        for row in windows.row[wild & (windows.log == place)].tolist():
            rows[row : row + STEPS] = True
        if stretches := [f"{a * PERIOD:.1f} to {b * PERIOD:.1f} s" for a, b in spans(rows)]:
            listed = ", ".join(stretches[:_MOST_STRETCHES])
            listed += " and later" * (len(stretches) > _MOST_STRETCHES)
            doubts.append(
                f"{log.name}: the errors are far larger than usual from {listed}, so these count "
                "for less. Did the car spin or hit something, or did a sensor fail?"
            )
    return doubts


def text(report: dict[str, Any]) -> str:
    others = [f"{name} {ratio:.2f}" for name, ratio in report["tried"].items()]
    lines = [f"models: {report['models']}"]
    if len(others) > 1:
        lines.append(f"relative error of the models tried: {'; '.join(others)}")
    lines += ["", _row("parameter", "base", "fitted", "±", "unit", "determined")]
    lines += _rows(report["parameters"])
    if report["sensor"]:
        lines += ["", "the pose sensor, which belongs to the log and is not in the vehicle file"]
        lines += _rows(report["sensor"])

    advice = defaultdict(list)
    for name, each in report["parameters"].items():
        if each["advice"]:
            advice[each["advice"]].append(name)
    if advice:
        lines += ["", "What the log does not determine stays near the base. To determine it:"]
    for driving, names in advice.items():
        line = f"{driving}: {', '.join(names)}"
        lines += textwrap.wrap(line, 100, initial_indent="  ", subsequent_indent="    ")

    heading = "{:<32}{:>9}{:>10}{:>12}{:>24}"
    titles = "RMS position error after 2 s, m", "windows", "base car", "fitted car"
    lines += ["", heading.format(*titles, "with the sensor's mount")]
    errors = report["errors"]
    unseen = (
        "a fifth, before it was fitted" if errors["check"]["held_out"] else "check logs, not fitted"
    )
    for label, each in (("fitted logs", errors["fit"]), (unseen, errors["check"])):
        figures = (f"{each[name]:.3f}" for name in ("base", "fitted", "fitted_with_sensor"))
        lines.append(heading.format(label, each["windows"], *figures))
    return "\n".join(lines)


def _rows(estimates: dict[str, dict[str, Any]]) -> list[str]:
    def short(value: float, digits: int) -> str:
        return f"{float(f'{value:.{digits}g}'):g}"

    return [
        _row(
            name,
            short(each["base"], 4),
            short(each["value"], 4),
            short(each["uncertainty"], 2),
            each["unit"],
            each["determined"],
        )
        for name, each in estimates.items()
    ]


def _row(*cells: str) -> str:
    return "{:<27}{:>10}{:>11}{:>10}  {:<10}{}".format(*cells)


def vehicle_file(fit: Fit, preset: str, report: dict[str, Any]) -> str:
    """TOML with all that differs from the preset, and the models."""
    plain = msgspec.structs.asdict(physics.resolve(preset, {}))
    error = report["errors"]["check"]["fitted"]
    lines = [
        f"# From `simserver fit`. On data that it did not fit, it is {error:.3g} m off after 2 s.",
        f"base = {_toml(preset)}",
    ]
    for name, value in msgspec.structs.asdict(fit.vehicle).items():
        if name in ("longitudinal", "lateral") or value != plain.get(name):
            lines.append(f"{name} = {_toml(value)}")
            if each := report["parameters"].get(name):
                lines[-1] += f"  # ± {float(format(each['uncertainty'], '.2g')):g} {each['unit']}"
                lines[-1] = lines[-1].rstrip()
    return "\n".join(lines) + "\n"


def _toml(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_toml, value))}]"
    if value is None:  # a limit that is switched off
        return str(math.inf)
    return json.dumps(float(f"{value:.12g}") if isinstance(value, float) else value)
