"""Back-pressure: a lockstep world waits for a recorder that falls behind."""

import time

from clients.logger.stopping import Stop
from clients.sdk import Received, Simulation, Subscription
from protocol.wire import topics
from protocol.wire.limits import MIB

_IN_FLIGHT = 2 * MIB  # twice this is still well under what a server queues for a subscriber
_MESSAGE_OVERHEAD = 200  # bytes that it takes to queue one
_MAX_LEAD = 500  # ticks
_GROWTH = 4
_RENEW_EVERY = 0.05  # s
_SYNC_TIMEOUT = 0.3  # s, in addition to a few round trips


class BackPressure:
    """It keeps a `hold` some ticks ahead of the messages that have arrived, and moves it on.

    It learns the world's tick from the replies to `hold`, not from a topic. So the recorder and
    the world never wait for each other, whichever topics are recorded.
    """

    def __init__(self, sim: Simulation, stop: Stop) -> None:
        self._sim, self._stop = sim, stop
        self._lead = 1  # ticks
        self._bytes = 0  # received since the last renewal
        self._due = 0.0
        self._arrived = self._hold(0)  # episode and tick; all published by then has arrived

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    def notice(self, batch: list[Received]) -> None:
        for received in batch:
            self._bytes += len(received.payload) + _MESSAGE_OVERHEAD
            if received.topic == topics.CARS:  # a tick may now publish far more
                self._lead, self._due = 1, 0.0
        episode, tick = self._arrived
        if batch and (
            batch[-1].stamp.episode != episode or batch[-1].stamp.tick - tick >= self._lead / 2
        ):
            self._due = 0.0

    def renew(self, subscription: Subscription, disk_keeps_up: bool) -> None:
        self._due = time.monotonic() + _RENEW_EVERY
        episode, tick = self._arrived
        reached = self._hold(tick + self._lead if disk_keeps_up else 0)
        if reached == self._arrived:
            return
        if reached[0] != episode:  # the tick has jumped, so that hold means nothing
            reached = self._hold(0)
            self._due = 0.0
        if not subscription.sync(_SYNC_TIMEOUT + 4 * self._round_trip):
            return
        if reached[0] == episode:
            affordable = _IN_FLIGHT * (reached[1] - tick) // (self._bytes + 1)
            self._lead = max(min(affordable, self._lead * _GROWTH, _MAX_LEAD), 1)
        self._arrived, self._bytes = reached, 0
        if disk_keeps_up:
            self._hold(reached[1] + self._lead)

    def _hold(self, tick: int) -> tuple[int, int]:
        asked = time.monotonic()
        with self._stop.waiting():
            reply = self._sim.call("hold", tick=tick)
        self._round_trip = time.monotonic() - asked
        return reply["episode"], reply["tick"]
