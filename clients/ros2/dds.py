"""A ROS node on Cyclone DDS. It follows the conventions of ROS's own middleware layer."""

import logging
import math
import os
import struct
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

from cyclonedds import builtin, core, domain, pub, sub, topic
from cyclonedds.core import Policy, Qos

from clients.ros2 import graph
from clients.ros2.catalog import (
    MAX_PARTICIPANT_INDEX,
    SECOND_TYPES,
    Channel,
    dds_type_name,
    type_hash,
)
from clients.ros2.dds_types import packed_type
from clients.ros2.service import ConstantService
from protocol.errors import UserError
from protocol.recording.records import NS

log = logging.getLogger(__name__)

# Nothing arrives from Fast DDS (vendor 1.15) unless its type information is ignored.
# Without the linger setting, a frozen subscriber would delay our exit by a second a topic.
_ALWAYS = """
<Compatibility><IgnoreTypeInformation>1.15</IgnoreTypeInformation></Compatibility>
<Internal><WriterLingerDuration>0 s</WriterLingerDuration></Internal>"""
# A node in a default shell announces itself only by multicast, which we do not hear. So we keep
# announcing ourselves to every port that such a node can have.
_LOOPBACK_ONLY = f"""
<General>
  <Interfaces><NetworkInterface address="127.0.0.1"/></Interfaces>
  <AllowMulticast>false</AllowMulticast>
</General>
<Discovery>
  <ParticipantIndex>auto</ParticipantIndex>
  <MaxAutoParticipantIndex>{MAX_PARTICIPANT_INDEX}</MaxAutoParticipantIndex>
  <SPDPInterval>1 s</SPDPInterval>
  <Peers><Peer address="127.0.0.1" PruneDelay="inf"/></Peers>
</Discovery>"""
_BACKGROUND_PERIOD = 0.05  # s
_ANY_SAMPLE = core.SampleState.Any | core.ViewState.Any | core.InstanceState.Any


def configuration(network: bool) -> str:
    """Cyclone's settings. Only with `network` may $CYCLONEDDS_URI add to them."""
    settings = _ALWAYS if network else _ALWAYS + _LOOPBACK_ONLY
    ours = f"<CycloneDDS><Domain>{settings}</Domain></CycloneDDS>"
    theirs = os.environ.get("CYCLONEDDS_URI") if network else None
    return f"{ours},{theirs}" if theirs else ours


class Heard(NamedTuple):
    message: Any
    publisher: int


class Inbox:
    """One subscription. It has a DDS reader for each message type that it takes."""

    def __init__(self, channel: Channel, reader: Any) -> None:
        self.readers = [(channel, reader)]

    def take(self) -> list[Heard]:
        """What has arrived since the last call, oldest first."""
        samples = []
        for channel, reader in self.readers:
            try:
                samples += reader.take(channel.depth)
            except (struct.error, ValueError, IndexError):
                log.warning("ignored a message on %s that is not a valid %s", *channel[:2])
        return [
            Heard(sample, sample.sample_info.publication_handle)
            for sample in samples
            if sample.sample_info.valid_data
        ]

    def has_publisher(self, publisher: int) -> bool:
        # The binding gives these handles as signed numbers, and a sample's as unsigned.
        handles = (each for _, reader in self.readers for each in reader.get_matched_publications())
        return any(each % 2**64 == publisher for each in handles)


class Node:
    """Its own threads answer discovery and services, even while the world is paused."""

    def __init__(self, domain_id: int, network: bool) -> None:
        try:
            self._domain = domain.Domain(domain_id, configuration(network))
            # ROS ignores a participant that names no security enclave.
            qos = Qos(Policy.Userdata(b"enclave=/;"))
            self._participant = domain.DomainParticipant(domain_id, qos)
        except (core.DDSException, UnicodeEncodeError) as error:
            advice = "check CYCLONEDDS_URI" if network else "try another --domain"
            raise UserError(f"cannot join ROS domain {domain_id}: {error}; {advice}") from None
        self._domain_id, self._network = domain_id, network
        self._writers: dict[Channel, Any] = {}
        self._arrivals = core.WaitSet(self._participant)
        self._graph = graph.Announcer(
            self._participant, pub.DataWriter(*self._endpoint(graph.DISCOVERY, prefix=""))
        )
        self._publications = builtin.BuiltinDataReader(
            self._participant, builtin.BuiltinTopicDcpsPublication
        )
        self._published: set[tuple[str, str]] = set()  # the DDS topics and types seen so far
        self._second_types: list[tuple[Channel, Inbox]] = []  # that nobody publishes yet
        self._services: list[ConstantService] = []
        self._closing = threading.Event()
        self._threads: list[threading.Thread] = []
        self._repeat(self._follow_graph, _BACKGROUND_PERIOD)

    def advertise(self, channel: Channel) -> None:
        if channel not in self._writers:
            self._writers[channel] = pub.DataWriter(*self._endpoint(channel))
            self._graph.writers.append(self._writers[channel].guid.bytes)

    def is_wanted(self, channel: Channel) -> bool:
        return bool(self._writers[channel].get_publication_matched_status().current_count)

    def publish(self, channel: Channel, message: Any) -> None:
        self._writers[channel].write(packed_type(channel.type)(channel.serialize(message)))

    def subscribe(self, channel: Channel) -> Inbox:
        inbox = Inbox(channel, self._reader(channel, ends_wait=not channel.latched))
        if channel.type in SECOND_TYPES:
            self._second_types.append((channel._replace(type=SECOND_TYPES[channel.type]), inbox))
        return inbox

    def on_message(self, channel: Channel, callback: Callable[[Any], object]) -> None:
        """Call `callback` with each message, in a thread of its own."""
        inbox = Inbox(channel, self._reader(channel, ends_wait=False))
        self._repeat(lambda: [callback(each.message) for each in inbox.take()], _BACKGROUND_PERIOD)

    def serve(self, name: str, type_name: str, reply: bytes) -> None:
        """Answer each request to a service with the same serialized response."""
        service = ConstantService(name, type_name, reply, self._domain_id, self._network)
        self._services.append(service)
        self._graph.readers.append(service.reader_guid)
        self._graph.writers.append(service.writer_guid)
        self._repeat(service.poll, 0)

    def wait(self, seconds: float) -> None:
        """Return as soon as a command arrives. It also delays Ctrl-C, so keep `seconds` short."""
        self._arrivals.wait(math.ceil(seconds * NS))

    def close(self) -> None:
        """Tell the other nodes that we have gone."""
        self._closing.set()
        for thread in self._threads:
            thread.join(1.0)
        for service in self._services:
            service.close()
        self._participant.__del__()  # Cyclone's objects have no other way to close

    def _repeat(self, task: Callable[[], object], period: float) -> None:
        def run() -> None:
            while not self._closing.wait(period):
                task()

        self._threads.append(threading.Thread(target=run, daemon=True))
        self._threads[-1].start()

    def _follow_graph(self) -> None:
        """Second types wait for a publisher, because `ros2 topic echo` refuses a topic with two."""
        while found := self._publications.take(100):
            self._published.update((each.topic_name, each.type_name) for each in found)
        for channel, inbox in list(self._second_types):
            if ("rt" + channel.topic, dds_type_name(channel.type)) in self._published:
                self._second_types.remove((channel, inbox))
                inbox.readers.append((channel, self._reader(channel, ends_wait=True)))
        self._graph.update()

    def _reader(self, channel: Channel, ends_wait: bool) -> Any:
        participant, named, qos = self._endpoint(channel)
        reader = sub.DataReader(participant, named, Qos(Policy.IgnoreLocal.Participant, base=qos))
        self._graph.readers.append(reader.guid.bytes)
        if ends_wait:
            self._arrivals.attach(core.ReadCondition(reader, _ANY_SAMPLE))
        return reader

    def _endpoint(self, channel: Channel, prefix: str = "rt") -> tuple[Any, Any, Any]:
        qos = Qos(
            Policy.Reliability.Reliable(max_blocking_time=NS // 10),
            Policy.Durability.TransientLocal if channel.latched else Policy.Durability.Volatile,
            Policy.History.KeepLast(channel.depth),
            Policy.DataRepresentation(use_cdrv0_representation=True),
            Policy.Userdata(f"typehash={type_hash(channel.type)};".encode()),
        )
        named = topic.Topic(self._participant, prefix + channel.topic, packed_type(channel.type))
        return self._participant, named, qos
