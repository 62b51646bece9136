"""The line that a file's points trace: without repeats, cut to one lap, and closed if it is one."""

from pathlib import Path

import numpy as np

from protocol.errors import UserError
from protocol.files import driven_log
from protocol.files.text import file_error
from protocol.geometry.centerline import Centerline
from protocol.wire.codec import Array
from protocol.wire.limits import Limits
from protocol.wire.track import SHORTEST_SEGMENT, WIDEST
from protocol.wire.values import WORLD_EXTENT

FURTHEST = WORLD_EXTENT - 4 * WIDEST  # m from the origin, which leaves room for walls
TOO_FAR = f"this point is too far out; x and y are metres, within ±{WORLD_EXTENT:g}"


def check_count(path: Path, count: int, limits: Limits) -> None:
    if count > limits.track_points:
        raise file_error(
            path,
            f"it has more than the limit of {limits.track_points:,} points; "
            "thin it out, or raise track_points under [limits]",
        )


def traced_line(
    path: Path, rows: Array, limits: Limits, lines: Array | None = None
) -> tuple[Centerline, list[str]]:
    """The line, and warnings about it.

    Each row is x and y, then the whole width, or the widths to the right and left, or nothing.
    `lines` gives each row's line in the file; without it, messages count the points.
    """

    def error(cause: str, row: int) -> UserError:
        if lines is None:
            return file_error(path, f"point {row + 1}: {cause}")
        return file_error(path, cause, lines[row])

    check_count(path, len(rows), limits)
    if not len(rows):
        raise file_error(path, "it has no points")
    if (far := np.any(np.abs(rows[:, :2]) > FURTHEST, axis=1)).any():
        raise error(TOO_FAR, int(far.argmax()))
    widths = rows[:, 2:] if rows.shape[1] != 3 else rows[:, [2, 2]] / 2
    bad = np.any((widths < 0) | (widths > WIDEST), axis=1) | (widths.sum(axis=1) == 0)
    if widths.size and bad.any():
        raise error(f"widths are metres, above 0 and up to {WIDEST:g}", int(bad.argmax()))
    given = rows[:, 0] + 1j * rows[:, 1]
    kept = _without_repeats(given)
    if len(kept) < 2:
        raise error("a line needs at least two different points", 0)

    points, warnings = given[kept], []
    is_log = not widths.size and driven_log.is_noisy(points)
    if is_log:
        moving, points = driven_log.without_stops(points)
        enough, points = driven_log.smoothed(points)
        kept = kept[moving][enough]
        warnings.append("guessed that it is a log of a drive, and took out its noise and stops")
    came_back = abs(rows[-1, :2] - rows[0, :2]).max() < 1e-3
    reversals = driven_log.reversals_in(points)
    if reversals.sum() > max(len(points) / 10, 4):
        cause = "the line keeps doubling back; put its rows in driving order"
        raise error(cause, kept[1:-1][reversals][0])
    if lap := driven_log.first_lap(points):
        laps = np.abs(np.diff(points)).sum() / np.abs(lap[1] - np.roll(lap[1], 1)).sum()
        if laps >= 1.05:
            warnings.append(f"it goes round {laps:.1f} times; the first whole lap is used")
        if 1.8 < laps < 2.4 and (gap := _gap_between(lap[1], points[lap[0].stop :])):
            warnings.append(
                f"its second lap stays {gap:.2g} m beside the first; if they are two edges, save "
                "them as NAME_left and NAME_right, or if cones, add a column side"
            )
        kept, points, came_back = kept[lap[0]], lap[1], True
        reversals = driven_log.reversals_in(points)

    closed, notes = _closure(points, came_back)
    warnings += notes
    if is_log and closed:
        points = driven_log.joined(points)
    elif reversals.any():
        row = kept[1:-1][reversals][0]
        place = f"point {row + 1}" if lines is None else f"line {lines[row]}"
        warnings.append(f"{place}: the track doubles back; a stray point?")
    right, left = widths[kept].T if widths.size else (None, None)
    return Centerline(np.column_stack([points.real, points.imag]), closed, left, right), warnings


def _gap_between(lap: Array, later: Array) -> float | None:
    """How far the later points lie to one side of the lap, if they keep that distance."""
    later = later[:: len(later) // 200 + 1]
    line = Centerline(np.column_stack([lap.real, lap.imag]), closed=True)
    aside = line.project(np.column_stack([later.real, later.imag]))[1]
    low, middle, high = np.quantile(aside, [0.25, 0.5, 0.75])
    steady = abs(middle) > max(4 * (high - low), driven_log.size_of(lap) / 200)
    return abs(float(middle)) if steady else None


def _without_repeats(points: Array) -> Array:
    """The indices left without points that repeat the last, or that begin the lap again."""
    steps = np.abs(np.diff(points))
    if not steps.any():
        return np.arange(1)
    spacing = np.median(steps[steps > 0])
    close = max(2 * SHORTEST_SEGMENT, min(spacing / 100, 1e-3))
    places, kept = points.tolist(), driven_log.thinned(points, close).tolist()
    while len(kept) > 3:
        first, second, before, last = (places[kept[index]] for index in (0, 1, -2, -1))
        ahead = (second - first) / abs(second - first)
        offset, step = (last - first) / ahead, (last - before) / ahead
        overshoots = 0 < offset.real < min(5 * spacing, steps.sum() / 10) and step.real > 0
        if abs(offset) > close and not (overshoots and abs(offset.imag) < offset.real / 4):
            break
        kept.pop()
    return np.array(kept)


def _closure(points: Array, came_back: bool) -> tuple[bool, list[str]]:
    """Whether the line is a lap, with a warning unless its ends plainly meet."""
    steps = np.diff(points)
    gap = points[0] - points[-1]
    length = np.abs(steps).sum()
    if len(points) > 2 and abs(gap) < 0.9 * length:
        if came_back or abs(gap) <= 3 * np.abs(steps).max():
            return True, []
        in_line = np.all(np.abs(np.angle(gap / steps[[0, -1]])) < np.radians(30))
        if in_line or abs(gap) < length / 100:
            return True, [f"its ends are {abs(gap):.1f} m apart, and were joined by a straight"]
    return False, [f"its ends are {abs(gap):.1f} m apart, so it is no lap and has no lap timing"]
