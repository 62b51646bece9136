"""Captures frames at equal intervals of simulated time.

A server can run faster than we paint. So the messages that the frames need go to a temporary file
first, and the frames are painted afterwards.
"""

import logging
import math
import time
from collections.abc import Iterator
from typing import IO

import msgpack

from clients.sdk import Received, ServerEnded, ServerRestarted, ServerUnavailable, Simulation
from clients.viewer.data.feed import NO_STATES, Feed
from clients.viewer.data.model import Model
from protocol.errors import UserError, unknown
from protocol.wire import topics

log = logging.getLogger(__name__)

_FRAME = "frame"  # used instead of a topic, in a record that marks a frame


class Spool:
    """A temporary file of messages and frame times, in order."""

    def __init__(self, file: IO[bytes]) -> None:
        self.frames = 0
        self._file = file

    def add(self, received: Received) -> None:
        self._file.write(msgpack.packb((received.topic, received.payload)))

    def add_frame(self, simulated: float) -> None:
        self._file.write(msgpack.packb((_FRAME, simulated)))
        self.frames += 1

    def play(self) -> Iterator[tuple[Model, float]]:
        """Yield the model and the simulated time of each frame."""
        self._file.seek(0)
        model, frames = Model(), 0
        for topic, content in msgpack.Unpacker(self._file, max_buffer_size=0):
            if topic == _FRAME:
                frames += 1
                yield model, content
            else:
                model.take(topic, content, frames * 0.05)  # any steady clock will do here


class Capture:
    def __init__(
        self, simulation: Simulation, spool: Spool, wanted: str | None, timeout: float
    ) -> None:
        self._simulation, self._spool, self._wanted = simulation, spool, wanted
        self._timeout = timeout
        self._known = Model()  # only the roster and the diagnostics
        self._waiting: dict[str, Received] = {}  # the newest of each topic, until a frame needs it
        self._state: Received | None = None
        self._due = math.inf  # the simulated time of the next frame
        self._wait_for_the_car()
        self._feed = Feed(simulation, latest=False)
        for received in self._feed.opening():
            self._note(received)
        self._watch()

    def record_one_frame(self) -> None:
        """Capture one frame of the current state."""
        if self._state is None:
            raise UserError(NO_STATES)
        self._add_frame(self._state, self._state.stamp.time)

    def record_frames(self, frames: int, period: float) -> None:
        """Capture `frames` frames, or fewer if the server or replay ends or stops advancing."""
        moved = time.perf_counter()
        try:
            while self._spool.frames < frames:
                ended = self._simulation.ended
                received = self._feed.poll(0.1)
                for each in received:
                    if each.topic == topics.STATE:
                        moved = time.perf_counter()
                        self._advance(each, frames, period)
                    else:
                        self._note(each)
                still = time.perf_counter() - moved
                if (ended and not received) or (still > 0.5 and self._replay_is_over()):
                    break
                if still > self._timeout:
                    log.warning("the world has stood still for %g s", self._timeout)
                    break
                if not ended:
                    self._watch()
        except (ServerEnded, ServerRestarted, ServerUnavailable) as error:
            log.warning("%s", error)

    def _wait_for_the_car(self) -> None:
        began, announced = time.perf_counter(), False
        while self._wanted is not None:
            names = [car.name for car in self._simulation.world_cars().cars]
            if self._wanted in names:
                return
            if time.perf_counter() - began > self._timeout:
                raise UserError(f"--follow: {unknown('car', self._wanted, names)}")
            if not announced:
                log.warning("waiting for a car named %s", self._wanted)
                announced = True
            time.sleep(0.1)

    def _watch(self) -> None:
        for received in self._feed.watch(self._known.selected_name(self._wanted)):
            self._note(received)

    def _note(self, received: Received) -> None:
        if received.topic in (topics.CARS, topics.DIAGNOSTICS):
            self._known.take(received.topic, received.payload, 0.0)
        if received.topic == topics.STATE:
            self._state = received
        elif received.topic == topics.EVENTS:
            self._spool.add(received)
        else:
            self._waiting[received.topic] = received

    def _advance(self, state: Received, frames: int, period: float) -> None:
        before, stamp = self._state, state.stamp
        if (
            before is None
            or self._due == math.inf
            or stamp.episode != before.stamp.episode
            or stamp.time < before.stamp.time
        ):
            self._state, self._due = None, stamp.time  # the start, a reset or a seek
        while self._due <= stamp.time + 1e-9 and self._spool.frames < frames:
            self._add_frame(state, self._due)
            self._due += period
        self._state = state

    def _add_frame(self, state: Received, simulated: float) -> None:
        """Add a frame whose time lies between the previous state and this one."""
        for received in (*self._waiting.values(), self._state, state):
            if received is not None:
                self._spool.add(received)
        self._waiting, self._state = {}, None
        self._spool.add_frame(simulated)

    def _replay_is_over(self) -> bool:
        playback = self._known.playback
        return playback is not None and not playback.loop and playback.position >= playback.duration
