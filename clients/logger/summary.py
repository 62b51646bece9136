"""What a recording holds: its topics, duration, gaps and lap times."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from typing_extensions import Self

from protocol.errors import quoted
from protocol.recording import FORMAT, GAPS, Gap, Record
from protocol.recording.records import NS
from protocol.wire import topics

_MOST_ROWS = 40  # of one table
_MOST_LAPS = 10  # on one car's row
_MOST_GAPS = 10_000  # remembered one by one


class Summary:
    def __init__(self) -> None:
        self.messages: Counter[str] = Counter()
        self.bytes: Counter[str] = Counter()
        self.laps: dict[str, list[float]] = defaultdict(list)
        self.gaps: list[Gap] = []
        self.gap_count = 0
        self.missed = 0
        self._first: int | None = None
        self._last = 0

    @classmethod
    def of(cls, records: Iterable[Record]) -> Self:
        summary = cls()
        for record in records:
            summary.add(record.topic, record.log_time, record.payload)
        return summary

    @property
    def start(self) -> float:
        return (self._first or 0) / NS

    @property
    def duration(self) -> float:
        """Simulated seconds."""
        return (self._last - (self._first or 0)) / NS

    def add(self, topic: str, log_time: int, payload: bytes) -> None:
        if self._first is None:
            self._first = log_time
        self._last = log_time
        self.messages[topic] += 1
        self.bytes[topic] += len(payload)
        if topic == topics.EVENTS:
            event = Record(topic, log_time, payload).message
            if event.kind == "lap" and event.lap_time is not None:
                self.laps[str(event.car)].append(event.lap_time)
        elif topic == GAPS:
            gap = Record(topic, log_time, payload).message
            self.gap_count += 1
            self.missed += gap.missed or 0
            if len(self.gaps) < _MOST_GAPS:
                self.gaps.append(gap)

    def as_json(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "start": self.start,
            "duration": self.duration,
            "messages": self.messages.total(),
            "topics": {
                topic: {"messages": count, "bytes": self.bytes[topic]}
                for topic, count in sorted(self.messages.items())
            },
            "missed": self.missed,
            "gaps": [
                {"topic": gap.topic, "missed": gap.missed, "since": gap.since, "until": gap.time}
                for gap in self.gaps
            ],
            "laps": self.laps,
        }

    def __str__(self) -> str:
        head = (
            f"duration {self.duration:.2f} s from {self.start:.2f} s, "
            f"{self.messages.total():,} messages on {len(self.messages):,} topics"
        )
        return "\n\n".join([head, self._topic_table(), self._gap_table(), self._lap_table()])

    def _topic_table(self) -> str:
        counts: Counter[str] = Counter()
        sizes: Counter[str] = Counter()
        for topic, count in self.messages.items():
            of_car = len(self.messages) > _MOST_ROWS and topics.split_car_topic(topic)
            name = topics.car_topic("*", of_car[1]) if of_car else topic
            counts[name] += count
            sizes[name] += self.bytes[topic]
        rows = [
            (name, f"{count:,}", self._rate(count), f"{sizes[name] / 1000:,.1f}")
            for name, count in sorted(counts.items())
        ]
        return _table(("topic", "messages", "Hz", "kB"), rows)

    def _rate(self, count: int) -> str:
        return f"{count / self.duration:,.1f}" if count > 1 and self.duration else ""

    def _gap_table(self) -> str:
        if not self.gaps:
            return "no gaps"
        rows = [
            (gap.topic, f"{gap.since:.2f}", f"{gap.time:.2f}", str(gap.missed or "unknown"))
            for gap in self.gaps
        ]
        head = f"gaps: {self.gap_count:,}, in which at least {self.missed:,} messages were lost"
        return head + "\n" + _table(("topic", "from s", "to s", "lost"), rows)

    def _lap_table(self) -> str:
        if not self.laps:
            return "no laps" if topics.EVENTS in self.messages else "no events, and so no laps"
        rows = [
            (car, str(len(times)), f"{min(times):.3f}", _lap_times(times))
            for car, times in sorted(self.laps.items(), key=lambda each: min(each[1]))
        ]
        return _table(("car", "laps", "best s", "lap times s"), rows)


def _lap_times(times: list[float]) -> str:
    shown = " ".join(f"{each:.3f}" for each in times[-_MOST_LAPS:])
    return shown if len(times) <= _MOST_LAPS else "... " + shown


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Plain text that never wraps, with names on the left and figures on the right."""
    shown = [header, *rows[:_MOST_ROWS]]
    cells = [[cell if cell.isprintable() else quoted(cell) for cell in row] for row in shown]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = [
        "  ".join([name.ljust(widths[0]), *map(str.rjust, figures, widths[1:])])
        for name, *figures in cells
    ]
    if len(rows) > _MOST_ROWS:
        lines.append(f"and {len(rows) - _MOST_ROWS:,} more; `simclient summary --json` has them")
    return "\n".join(lines)
