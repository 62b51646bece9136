"""ROS topics over Cyclone DDS, by the conventions of ROS's own middleware layer."""

import logging
import math
import os
import struct
from functools import cache
from typing import Any, NamedTuple

from cyclonedds import core, domain, idl, pub, sub, topic
from cyclonedds.core import Policy, Qos
from rosbags.interfaces import Nodetype

from clients.ros2.catalog import TYPES, Channel
from protocol.errors import UserError
from protocol.recording.records import NS

log = logging.getLogger(__name__)

# Nothing arrives from Fast DDS (vendor 1.15) unless its type information is ignored.
# Without the linger setting, a frozen subscriber would delay our exit by a second a topic.
_ALWAYS = """
<Compatibility><IgnoreTypeInformation>1.15</IgnoreTypeInformation></Compatibility>
<Internal><WriterLingerDuration>0 s</WriterLingerDuration></Internal>"""
_LOOPBACK_ONLY = """
<General>
  <Interfaces><NetworkInterface address="127.0.0.1"/></Interfaces>
  <AllowMulticast>false</AllowMulticast>
</General>
<Discovery>
  <ParticipantIndex>auto</ParticipantIndex>
  <MaxAutoParticipantIndex>60</MaxAutoParticipantIndex>
  <Peers><Peer address="127.0.0.1"/></Peers>
</Discovery>"""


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
    def __init__(self, channel: Channel, reader: Any) -> None:
        self._channel, self._reader = channel, reader

    def take(self) -> list[Heard]:
        """What has arrived since the last call, oldest first."""
        try:
            samples = self._reader.take(self._channel.depth)
        except (struct.error, ValueError, IndexError):
            log.warning("ignored a message on %s that is no %s", *self._channel[:2])
            return []
        return [
            Heard(sample, sample.sample_info.publication_handle)
            for sample in samples
            if sample.sample_info.valid_data
        ]

    def has_publisher(self, publisher: int) -> bool:
        # The binding gives these handles signed, and a sample's unsigned.
        return any(each % 2**64 == publisher for each in self._reader.get_matched_publications())


class Node:
    def __init__(self, domain_id: int, network: bool) -> None:
        try:
            self._domain = domain.Domain(domain_id, configuration(network))
            self._participant = domain.DomainParticipant(domain_id)
        except (core.DDSException, UnicodeEncodeError) as error:
            advice = "check CYCLONEDDS_URI" if network else "try another --domain"
            raise UserError(f"cannot join ROS domain {domain_id}: {error}; {advice}") from None
        self._writers: dict[Channel, Any] = {}
        self._news = core.WaitSet(self._participant)

    def advertise(self, channel: Channel) -> None:
        if channel not in self._writers:
            self._writers[channel] = pub.DataWriter(*self._endpoint(channel))

    def is_wanted(self, channel: Channel) -> bool:
        return bool(self._writers[channel].get_publication_matched_status().current_count)

    def publish(self, channel: Channel, message: Any) -> None:
        self._writers[channel].write(_packed_type(channel.type)(channel.serialize(message)))

    def subscribe(self, channel: Channel) -> Inbox:
        reader = sub.DataReader(*self._endpoint(channel))
        anything = core.SampleState.Any | core.ViewState.Any | core.InstanceState.Any
        self._news.attach(core.ReadCondition(reader, anything))
        return Inbox(channel, reader)

    def wait(self, seconds: float) -> None:
        """Return as soon as any inbox holds something. Signals wait too, so keep it short."""
        self._news.wait(math.ceil(seconds * NS))

    def close(self) -> None:
        """Tell the other nodes that we have gone. Cyclone's objects have no other way to close."""
        self._participant.__del__()

    def _endpoint(self, channel: Channel) -> tuple[Any, Any, Any]:
        history = Policy.History.KeepLast(channel.depth)
        qos = Qos(
            Policy.Reliability.Reliable(max_blocking_time=NS // 10),
            Policy.Durability.TransientLocal if channel.latched else Policy.Durability.Volatile,
            history,
            Policy.DataRepresentation(use_cdrv0_representation=True),
            Policy.Userdata(f"typehash={TYPES.hash_rihs01(channel.type)};".encode()),
        )
        named = topic.Topic(self._participant, "rt" + channel.topic, _packed_type(channel.type))
        return self._participant, named, qos


@cache
def _packed_type(name: str) -> Any:
    """The DDS type of a topic. It is read as a struct, but written from bytes that rosbags has
    packed, since Cyclone would pack each beam of a scan and each cell of a map in Python."""
    kind = _struct_type(name)

    class Packed:
        __idl__ = kind.__idl__
        deserialize, deserialize_key = kind.deserialize, kind.deserialize_key

        def __init__(self, cdr: bytes) -> None:
            self._cdr = cdr

        def serialize(self, **_options: object) -> bytes:
            return self._cdr

    return Packed


@cache
def _struct_type(name: str) -> Any:
    package, _, short = name.split("/")
    fields = {field: _field_type(kind) for field, kind in TYPES.fielddefs[name][1]}
    return idl.make_idl_struct(short, f"{package}::msg::dds_::{short}_", fields)


def _field_type(description: Any) -> Any:
    kind, details = description
    if kind == Nodetype.NAME:
        return _struct_type(details)
    if kind == Nodetype.BASE:
        return str if details[0] == "string" else getattr(idl.types, details[0])
    item = _field_type(details[0])
    return idl.types.array[item, details[1]] if kind == Nodetype.ARRAY else idl.types.sequence[item]
