"""The track as a race sees it: how many laps to drive, and how far a car has come."""

import math
from functools import cached_property

from protocol.errors import RequestError
from protocol.geometry.centerline import Centerline
from protocol.wire.race import RaceSettings
from protocol.wire.track import Track

_SECTORS = 10  # of a lap; a driver on sensors learns distances only to a whole sector
_PAST_THE_END = 1.0  # m beyond a timed section, by which its time has surely been taken


class Course:
    """On an open track, each timed section counts as a lap."""

    def __init__(self, track: Track, settings: RaceSettings) -> None:
        if problem := _unfit(track, settings):
            raise RequestError("bad_request", f"[race] on the track {track.name}: {problem}")
        self.closed = track.closed
        self.length = float(track.length or 0.0)
        self.laps = settings.laps if track.closed else len(track.timed_sections)
        self._sections = track.timed_sections
        self._track = track

    @cached_property
    def line(self) -> Centerline:
        line = Centerline.of(self._track)
        assert line is not None  # a track with a lap or a timed section has one
        return line

    def distance(self, laps: int, s: float, lap_counts: bool) -> float:
        """Metres from the start line. A car whose lap does not count has yet to reach the line."""
        if not self.closed:
            return s - self._sections[0][0]
        return (laps if lap_counts else laps - 1) * self.length + s

    def finish(self, laps: int) -> float:
        """The distance of a car that has finished with so many laps."""
        return self.distance(laps, 0.0 if self.closed else self._sections[-1][1], True)

    def to_whole_sectors(self, distance: float) -> float:
        sector = self.length / _SECTORS
        return math.floor(distance / sector) * sector

    def has_missed_a_section(self, laps: int, s: float) -> bool:
        """Whether a car is past a section that it has no time for. It gets no second try."""
        return not self.closed and laps < self.laps and s > self._sections[laps][1] + _PAST_THE_END


def _unfit(track: Track, settings: RaceSettings) -> str | None:
    if settings.format == "skidpad" and track.event != "skidpad":
        return 'the format "skidpad" needs a skidpad layout, such as track = "skidpad"'
    if settings.format == "acceleration" and (track.closed or len(track.timed_sections) != 1):
        return (
            'the format "acceleration" needs an open track with a start line and a finish line, '
            'such as track = "acceleration"'
        )
    if not (track.closed or track.timed_sections):
        return "it has no lap and no finish line, so no car could finish; choose another track"
    return None
