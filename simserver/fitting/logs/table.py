"""Logs that are tables of text, such as CSV."""

import re
from collections import UserDict
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from protocol.errors import UserError, quoted, unknown
from protocol.files.tables import Table, heading
from protocol.files.text import read_text
from protocol.wire.codec import Array
from protocol.wire.limits import MIB
from simserver.fitting.logs.headings import NAMES, UNITS, meaning, stated_unit
from simserver.fitting.logs.signals import MOST_SAMPLES, RawLog, Signal

_MOST_BYTES = 200 * MIB
_DISORDER = 1.0  # s by which a row may be out of order
_CLOCK_TIME = re.compile(r"(?:(\d{4}-\d\d-\d\d)[T ])?(?:(\d\d?):)?(\d\d?):(\d\d(?:[.,]\d+)?)Z?")
_ALL_UNITS = {unit for units in UNITS.values() for unit in units} | {"", "1"}


class _KnownHeadings(UserDict[str, str]):
    """Each heading that may be of use stands for itself."""

    def __contains__(self, name: object) -> bool:
        return name in self.data or meaning(str(name)) is not None

    def __missing__(self, name: str) -> str:
        if name not in self:
            raise KeyError(name)
        return name


class _LogTable(Table):
    """Its header is the line that names two of a log's signals."""

    units: list[str] | None = None  # a row of units under the header

    def _find_start(self, sample: list[tuple[int, str]]) -> int:
        for index in range(sample[-1][0] + 1 if sample else 0):
            if self._read_header(index):
                return index + 1
        raise self.error(
            "no line names its columns. A log needs a header with time, steer, x and y; "
            "name yours with options such as --column steer=HEADING"
        )

    def _has_key(self, names: list[str | None]) -> bool:
        return len(set(filter(None, names))) >= max(2, len(names) / 50) and not any(
            name and name[0].isdigit() for name in names
        )

    def _is_heading(self, cells: list[str]) -> bool:
        if any(cell[-1:].isdigit() for cell in cells[:3]):  # quick, for the rows of numbers
            return False
        headings = [heading(cell) for cell in cells]
        if _ALL_UNITS.issuperset(headings):
            self.units = self.units or headings
            return True
        return headings == self.header

    def _too_long(self) -> UserError:
        return self.error(f"it has more than the limit of {MOST_SAMPLES:,} rows; give a part of it")


def read_table(path: Path, columns: Mapping[str, str]) -> RawLog:
    """`columns` gives the heading of any signal, with `:unit` after it if need be."""
    given = {signal: _heading_and_unit(signal, text) for signal, text in columns.items()}
    known = _KnownHeadings({name: name for name, _ in given.values()})
    table = _LogTable(path, read_text(path, _MOST_BYTES).content, known, MOST_SAMPLES, keys=())
    headings = table.header
    chosen = _chosen(headings, given)
    clocks = [chosen.pop("time")] if "time" in chosen else []
    if "time" not in given:
        found = ((name, meaning(name)) for name in headings)
        clocks = [(name, each[2]) for name, each in found if each and each[0] == "time"]
    if not clocks:
        raise table.error("it has no column of time; name it with --column time=HEADING")
    if not chosen:
        raise table.error("it has no column of steering or position; name them with --column")

    values, lines = table.numbers(*(name for name, _ in chosen.values()), optional=True)
    units = dict(zip(headings, table.units or (), strict=False))
    log = RawLog(str(path), {})
    times: dict[str, Array] = {}
    for (signal, (name, factor)), column in zip(chosen.items(), values.T, strict=True):
        clock, unit = _clock_of(name, clocks, chosen, headings)
        if clock not in times:
            unit = unit or UNITS["time"].get(units.get(clock, ""))
            times[clock] = _seconds(table, clock, unit, lines)
        factor = factor or UNITS.get(signal, {}).get(units.get(name, ""), 1.0)
        read = Signal.of(times[clock], column * factor, f"column {quoted(name)}")
        if len(read.time):
            log.signals[signal] = read
    renamed = [f"{name} as {signal}" for signal, (name, _) in chosen.items() if name != signal]
    if renamed:
        log.notes.append(f"read {', '.join(renamed)}")
    return log


def _heading_and_unit(signal: str, text: str) -> tuple[str, float | None]:
    if signal not in NAMES:
        raise UserError(f"--column: {unknown('signal', signal, NAMES)}")
    name, colon, unit = text.rpartition(":")
    units = UNITS.get(signal, {})
    if not colon:
        return heading(text), stated_unit(signal, heading(text))
    if heading(unit) not in units:
        raise UserError(f"--column: {unknown(f'unit of {signal}', unit, units)}")
    return heading(name), units[heading(unit)]


def _chosen(
    headings: list[str], given: Mapping[str, tuple[str, float | None]]
) -> dict[str, tuple[str, float | None]]:
    """The best heading for each signal, and the factor of its unit if it states one."""
    taken = {name for name, _ in given.values()}
    found = [(each, name) for name in headings if name not in taken and (each := meaning(name))]
    found.sort(key=lambda pair: pair[0][1], reverse=True)
    chosen = {signal: (name, factor) for (signal, _, factor), name in found if signal not in given}
    chosen |= {signal: each for signal, each in given.items() if each[0] in headings}
    return {signal: chosen[signal] for signal in NAMES if signal in chosen}


def _clock_of(
    name: str,
    clocks: list[tuple[str, float | None]],
    chosen: Mapping[str, tuple[str, float | None]],
    headings: list[str],
) -> tuple[str, float | None]:
    """A column's clock is the nearest one to its left. Of neighbouring clocks, the first counts."""
    used = {each for each, _ in chosen.values()}
    clock, in_use = clocks[0], True
    for each in headings[: headings.index(name)]:
        if in_use and each in dict(clocks):
            clock, in_use = (each, dict(clocks)[each]), False
        in_use |= each in used
    return clock


def _seconds(table: Table, name: str, factor: float | None, lines: Array) -> Array:
    cells = table.texts(name)
    if _CLOCK_TIME.fullmatch(next(filter(None, cells), "")):
        pairs = zip(cells, lines.tolist(), strict=True)
        time, factor = np.array([_clock_time(table, *pair) for pair in pairs]), 1.0
    else:
        time = table.numbers(name, optional=True)[0][:, 0]
    known = np.isfinite(time)
    steps = np.diff(time[known])
    if not steps.any():
        raise table.error(f"the time in column {quoted(name)} never changes")
    usual = float(np.median(steps[steps != 0]))
    if factor is None:  # no log of use has as little as two rows a second
        factor = next((each for each in (1.0, 1e-3, 1e-6) if abs(usual) * each < 0.5), 1e-9)
        factor = 1.0 if (time[known] % 1).any() and abs(usual) <= 2 else factor
    backwards = np.flatnonzero(steps * np.sign(usual) * factor < -_DISORDER)
    if len(backwards):
        cause = f"the time in column {quoted(name)} runs backwards; give each run as its own file"
        raise table.error(cause, int(lines[known][backwards[0] + 1]))
    seconds: Array = time * factor
    return seconds


def _clock_time(table: Table, cell: str, line: int) -> float:
    """Seconds, from text such as 2026-03-14 15:30:00.020 or 15:30:00.020."""
    if not cell:
        return np.nan
    try:
        date, hours, minutes, seconds = _CLOCK_TIME.fullmatch(cell).groups()  # type: ignore[union-attr]
        days = int(np.datetime64(date or "1970-01-01", "D").astype(np.int64))
    except (AttributeError, ValueError):
        raise table.error(f"the time {quoted(cell)} is not like the others", line) from None
    whole_minutes = (days * 24 + int(hours or 0)) * 60 + int(minutes)
    return whole_minutes * 60 + float(seconds.replace(",", "."))
