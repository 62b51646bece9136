"""What the columns of a line hold, when its table has no header."""

import numpy as np

from protocol.files.driven_log import size_of, thinned
from protocol.files.tables import Table
from protocol.wire.codec import Array

_FULL_HEADER = "x_m,y_m,w_tr_right_m,w_tr_left_m"
_DEGREE = np.pi / 180


def name_columns(table: Table, count: int) -> None:
    """Give the table its column names, and a warning if they are a guess."""
    names = [f"column {index + 1}" for index in range(count)]
    table.assume(["x", "y", *names[2:]])
    if count == 2:
        return
    if count == 7 and _is_distance(_column(table, "x")):
        table.assume(["s", "x", "y"])  # TUM's race line
        return
    if count < 2 or count > 20:
        raise _unknown(table, count)
    rest = table.numbers(*table.columns, optional=True)[0].T[2:]
    points = _column(table, "x") + 1j * _column(table, "y")
    if _is_counter(points.real) and _comes_back(points.imag + 1j * rest[0]):
        table.assume(["s", "x", "y"])
        guess = "its first column counts up, and that the next two are x and y"
    elif reason := _not_widths(points, rest):
        guess = f"its columns begin with x and y and hold no widths, as {reason}"
    elif count == 3:
        guess = "its columns are x, y and something that is no width, such as a speed"
    elif count == 4:
        table.assume(["x", "y", "right", "left"])
        right, left = np.median(rest, axis=1)
        if max(right, left) <= 2 * min(right, left):
            return
        guess = f"columns 3 and 4 are widths, of about {right:.3g} m right and {left:.3g} m left"
    else:
        raise _unknown(table, count)
    table.warnings.append(f"guessed that {guess}; a header such as {_FULL_HEADER} overrides that")


def _unknown(table: Table, count: int) -> Exception:
    cause = f"cannot tell what its {count} columns hold; add a header such as {_FULL_HEADER}"
    return table.error(cause, table.first_line)


def _column(table: Table, name: str) -> Array:
    return table.numbers(name)[0][:, 0]


def _is_distance(values: Array) -> bool:
    """Whether it never falls, except to begin again with a new lap."""
    falls = np.flatnonzero(np.diff(values) < 0) + 1
    return bool(np.all(values[falls] - values.min() <= np.diff(values).max(initial=0))) and (
        len(falls) <= max(1, len(values) / 20)
    )


def _is_counter(values: Array) -> bool:
    """An index, a time or a distance. The x of a lap cannot be one, as it has to come back."""
    return len(values) > 8 and bool(np.all(np.diff(values) >= 0)) and values[-1] > values[0]


def _comes_back(points: Array) -> bool:
    """Whether the points go round some area, and return to their start."""
    size, seen = size_of(points), points - points[0]
    area = abs((seen[:-1].conj() * seen[1:]).imag.sum()) / 2
    near = max(size / 10, 1.5 * np.median(np.abs(np.diff(seen))))  # points may be far apart
    return bool(area > size**2 / 20 and np.abs(seen[len(seen) // 2 :]).min() < near)


def _not_widths(points: Array, columns: Array) -> str | None:
    """Why the columns after x and y cannot be widths, if one of them shows it."""
    kept = thinned(points, size_of(points) / 100)  # long steps, so that noise does not turn them
    steps = np.diff(points[kept])
    if len(steps) < 8:
        return None
    heading, travelled = steps / np.abs(steps), np.cumsum(np.abs(steps))
    for number, column in enumerate(columns, 3):
        values = column[(kept[:-1] + kept[1:]) // 2]
        if _follows(values, heading):
            return f"column {number} is the line's heading"
        if len(columns) > 2:  # among many columns, only a heading shows which are x and y
            continue
        if _is_counter(column) and np.ptp(column) > travelled[-1] / 2:
            return f"column {number} only counts up"
        if not column.any():
            return f"column {number} is all zeros"
        if np.mean(column < 0) > 0.1:
            return f"column {number} is often negative"
        if np.ptp(column) == 0 and 0 < 10 * column[0] < np.median(columns, axis=1).max():
            return f"column {number} is small and constant, as a height is"
    if len(columns) > 1:
        rotation = (columns[-1] + 1j * columns[-2])[kept[:-1]]
        if np.allclose(np.abs(rotation), 1, atol=0.02) and _follows(
            2 * np.angle(rotation), heading
        ):
            return "its last columns are a quaternion"
    return None


def _follows(angles: Array, heading: Array) -> bool:
    """Whether they turn as the heading does: in radians or degrees, from any axis, either way."""
    spread = 1 - abs(heading.mean())
    return spread > 0.01 and any(
        1 - abs(np.mean(heading * np.exp(1j * unit * angles))) < 0.2 * spread
        for unit in (1, -1, _DEGREE, -_DEGREE)
    )
