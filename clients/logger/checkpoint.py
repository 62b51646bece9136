"""A checkpoint: the track, the cars and a snapshot, from which a recording can be verified."""

import logging
from dataclasses import dataclass

from clients.sdk import Received, RequestError, Simulation
from protocol.recording import FORMAT, SNAPSHOT, Snapshot
from protocol.wire import topics
from protocol.wire.codec import decode, pack
from protocol.wire.stamp import Message

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Checkpoint:
    stamp: Message
    inputs_n: int
    messages: list[Received]

    def precedes(self, received: Received) -> bool:
        """Whether this message was certainly published after the checkpoint was taken."""
        if received.topic == topics.INPUTS:
            return received.stamp.n > self.inputs_n
        return _moment(received.stamp) > _moment(self.stamp)

    def supersedes(self, received: Received) -> bool:
        """Whether a recording that begins here does not need this message."""
        if received.topic == topics.INPUTS:
            return not self.precedes(received)
        is_older = _moment(received.stamp) < _moment(self.stamp)
        return is_older and received.topic not in (topics.INFO, topics.CARS, topics.EVENTS)


def take_checkpoint(sim: Simulation, number: int) -> Checkpoint:
    """Subscribe before calling this, so that no change during these requests is missed."""
    scene = [topics.INFO, topics.CARS, *([topics.RACE] if sim.server.race else [])]
    messages = [_received(topic, sim.get_payload(topic)) for topic in scene]
    try:
        saved = sim.call("snapshot")
    except RequestError as error:
        if error.code != "unsupported":
            raise
        log.warning("warning: a replay gives no snapshot, so this recording cannot be verified")
        return Checkpoint(messages[-1].stamp, 0, messages)
    stamp = saved["episode"], saved["tick"], saved["time"]
    snapshot = Snapshot(*stamp, FORMAT, saved["snapshot"], saved["inputs_n"], n=number)
    messages.append(_received(SNAPSHOT, pack(snapshot)))
    return Checkpoint(messages[-1].stamp, snapshot.inputs_n, messages)


def _received(topic: str, payload: bytes) -> Received:
    return Received(topic, payload, decode(payload, Message), 0)


def _moment(stamp: Message) -> tuple[int, int]:
    return stamp.episode, stamp.tick
