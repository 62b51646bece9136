"""The viewer's model of the world, built from the server's messages."""

import msgspec
import numpy as np

from clients.viewer.data.feed import MAX_MARKER_TOPICS
from clients.viewer.data.roster import Roster
from clients.viewer.data.timeline import Timeline
from clients.viewer.layers.markings import Markings
from clients.viewer.layers.static_scene import StaticScene
from protocol.errors import RequestError
from protocol.wire import topics
from protocol.wire.codec import decode
from protocol.wire.messages import (
    Diagnostics,
    Event,
    Marker,
    Playback,
    Settings,
    Telemetry,
    WorldCars,
)
from protocol.wire.race import RaceState
from protocol.wire.sensors import Scan
from protocol.wire.values import WORLD_EXTENT

_MAX_EVENTS = 64
_MAX_MARKERS = 256  # of one topic
_SHOWN_EVENTS = ("lap", "contact", "cone", "penalty", "finish", "dnf", "disqualified")


class Model:
    """One thread calls `take` while another draws, so values are replaced, never mutated."""

    def __init__(self) -> None:
        self.scenery: StaticScene | None = None
        self.markings: Markings | None = None
        self.settings: Settings | None = None
        self.roster = Roster(WorldCars(0, 0, 0.0, [], []))
        self.timeline = Timeline()
        self.diagnostics: Diagnostics | None = None
        self.race: RaceState | None = None
        self.telemetry: dict[str, Telemetry] = {}  # of one car, by name
        self.scans: dict[str, Scan] = {}
        self.markers: dict[str, list[Marker]] = {}  # by topic
        self.events: list[Event] = []
        self.paused = False

    @property
    def playback(self) -> Playback | None:
        return self.diagnostics.playback if self.diagnostics else None

    def take(self, topic: str, payload: bytes, now: float) -> None:
        if topic.startswith(topics.MARKERS):
            if topic in self.markers or len(self.markers) < MAX_MARKER_TOPICS:
                self.markers = self.markers | {topic: read_markers(payload)}
            return
        message = topics.decode_message(topic, payload)
        if topic == topics.STATE:
            if self.timeline.is_jump(message):
                self.events = []
            self.timeline.add(message, now)
        elif topic == topics.INFO:
            self.settings = message.settings
            if self.playback is None:  # a replay's settings describe the recorded run
                self.paused = message.settings.paused
            self.markings = Markings(message, self.markings)
            self.scenery = StaticScene(message, self.scenery)
        elif topic == topics.CARS:
            self._take_cars(Roster(message))
        elif topic == topics.DIAGNOSTICS:
            self.diagnostics, self.paused = message, message.paused
        elif topic == topics.RACE:
            self.race = message
        elif topic == topics.EVENTS and message.kind in _SHOWN_EVENTS:
            self.events = [*self.events[1 - _MAX_EVENTS :], message]
        elif of_car := topics.split_car_topic(topic):
            if isinstance(message, Scan):
                self.scans = {of_car[0]: message}
            else:
                self.telemetry = {of_car[0]: message}

    def selected_name(self, wanted: str | None) -> str | None:
        """The name of the wanted car if it exists, or else that of the oldest car."""
        roster = self.roster
        if wanted in roster.by_name:
            return wanted
        return roster.cars[0].name if roster.cars else None

    def _take_cars(self, roster: Roster) -> None:
        """When a car is removed, also remove the markers on /markers/NAME."""
        gone = self.roster.by_name.keys() - roster.by_name.keys()
        self.roster = roster
        self.markers = {
            topic: each for topic, each in self.markers.items() if topic.split("/")[2] not in gone
        }


class _Unchecked(msgspec.Struct):
    markers: list[msgspec.Raw]


def read_markers(payload: bytes) -> list[Marker]:
    """The valid markers in a message. Any client can publish anything on these topics."""
    try:
        listed = decode(payload, _Unchecked).markers[:_MAX_MARKERS]
    except RequestError:
        return []
    return [marker for raw in listed if (marker := _read_marker(bytes(raw))) is not None]


def _read_marker(payload: bytes) -> Marker | None:
    try:
        marker = decode(payload, Marker)
    except RequestError:
        return None
    points = np.atleast_2d(marker.points).astype(float)
    shaped = points.ndim == 2 and points.shape[1] == 2 and len(points) > 0
    if not (shaped and 0 < marker.size < 1e3 and all(0 <= part <= 255 for part in marker.color)):
        return None
    points[~(np.abs(points) <= WORLD_EXTENT).all(axis=1)] = np.nan  # a break in a line
    return msgspec.structs.replace(marker, points=points, text=marker.text[:200])
