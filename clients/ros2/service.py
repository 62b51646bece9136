"""A ROS service that gives the same reply to every request.

Services do not work between DDS vendors. Cyclone DDS puts the id of a request inside the reply.
Fast DDS, the default of ROS, looks for it in the packet's inline QoS, which Cyclone cannot write.
So the service is a small DDS participant of its own, which answers each vendor in its own way.
"""

import contextlib
import itertools
import os
import socket
import struct
import time
from dataclasses import dataclass, field
from typing import NamedTuple

from clients.ros2 import rtps
from clients.ros2.catalog import MAX_PARTICIPANT_INDEX, dds_type_name, type_hash

_LOOPBACK, _DISCOVERY_GROUP = "127.0.0.1", "239.255.0.1"
_REPLY_WRITER, _REQUEST_READER = bytes.fromhex("00000103"), bytes.fromhex("00000204")
_BUILTIN_ENDPOINTS = 0b10111  # we announce ourselves and our endpoints, and detect participants
_RELIABLE = struct.pack("<IiI", 2, 0, 0)
_GONE = b"\0\0\0\3"  # the status "disposed and unregistered"
_CYCLONE_REQUEST_ID = slice(4, 20)
_MAX_PEERS, _MAX_REPLIES = 500, 10  # the replies are those kept for one peer
# Wall-clock seconds
_ANNOUNCE_PERIOD, _HEARTBEAT_PERIOD, _LEASE = 1.0, 0.1, 20
_RESEND_TIME, _PEER_TIMEOUT = 30.0, 300.0
_FRAGMENT_PAUSE = 0.0005  # without it, a large map overflows the receiver's socket buffer


class _Sample(NamedTuple):
    payload: bytes
    inline_qos: bytes = b""


@dataclass
class _History:
    """What one of our writers has sent to one peer, by sequence number."""

    samples: dict[int, _Sample] = field(default_factory=dict)
    resend_until: float = 0.0  # 0 once the peer has acknowledged everything


@dataclass
class _Peer:
    prefix: bytes
    discovery_address: tuple[str, int]
    data_address: tuple[str, int]
    is_cyclone: bool
    last_heard: float
    histories: dict[bytes, _History] = field(default_factory=dict)  # by our writer
    next_request: dict[bytes, int] = field(default_factory=dict)  # by its writer


class ConstantService:
    """`reply` is the serialized response. Call `poll` again and again, from one thread."""

    def __init__(self, name: str, type_name: str, reply: bytes, domain: int, network: bool) -> None:
        self._prefix = rtps.OUR_VENDOR + os.urandom(10)
        self.reader_guid = self._prefix + _REQUEST_READER
        self.writer_guid = self._prefix + _REPLY_WRITER
        self._reply = reply + bytes(-len(reply) % 4)
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.bind(("" if network else _LOOPBACK, 0))
        self._socket.settimeout(_HEARTBEAT_PERIOD)
        base_port = 7400 + 250 * domain  # the standard gives these port numbers
        ports = range(base_port + 10, base_port + 12 + 2 * MAX_PARTICIPANT_INDEX, 2)
        self._announce_to = [(_LOOPBACK, port) for port in ports]
        if network:
            self._announce_to.append((_DISCOVERY_GROUP, base_port))
        self._announcement = self._describe_participant(domain, network)
        self._endpoints = {
            rtps.SUBSCRIPTIONS_WRITER: (
                self.reader_guid,
                f"rq{name}Request",
                f"{type_name}_Request",
            ),
            rtps.PUBLICATIONS_WRITER: (self.writer_guid, f"rr{name}Reply", f"{type_name}_Response"),
        }
        self._peers: dict[bytes, _Peer] = {}
        self._counter = itertools.count(1)
        self._next_announcement = self._next_heartbeat = 0.0

    def poll(self) -> None:
        """Send what is due, and handle one packet. It waits for up to a tenth of a second."""
        now = time.monotonic()
        if now >= self._next_announcement:
            self._next_announcement = now + _ANNOUNCE_PERIOD
            alive = [each for each in self._peers.values() if now - each.last_heard < _PEER_TIMEOUT]
            self._peers = {peer.prefix: peer for peer in alive}
            self._broadcast(self._announcement)
        if now >= self._next_heartbeat:
            self._next_heartbeat = now + _HEARTBEAT_PERIOD
            for peer in self._peers.values():
                for writer, history in peer.histories.items():
                    if now < history.resend_until:
                        self._send_heartbeat(peer, writer)
        with contextlib.suppress(OSError, struct.error):  # a time-out, or a damaged packet
            packet, (host, _) = self._socket.recvfrom(2**16)
            self._receive(packet, host)

    def close(self) -> None:
        """Tell the peers that the service has gone."""
        guid = self._prefix + rtps.PARTICIPANT
        gone = rtps.parameters((rtps.KEY_HASH, guid), (rtps.STATUS_INFO, _GONE))
        self._broadcast(rtps.data(rtps.PARTICIPANTS_WRITER, 2, b"", gone))
        self._socket.close()

    def _receive(self, packet: bytes, host: str) -> None:
        vendor, prefix = packet[6:8], packet[8:20]
        for part in rtps.read_submessages(packet):
            if part.kind == rtps.DATA and part.writer == rtps.PARTICIPANTS_WRITER:
                self._discover(prefix, vendor, host, part.payload())
            elif peer := self._peers.get(prefix):
                peer.last_heard = time.monotonic()
                if part.kind in (rtps.ACKNACK, rtps.NACK_FRAG) and part.writer in peer.histories:
                    self._resend(peer, part)
                elif part.kind in (rtps.DATA, rtps.HEARTBEAT, rtps.GAP):
                    self._read_request(peer, part)

    def _discover(self, prefix: bytes, vendor: bytes, host: str, payload: bytes) -> None:
        if not payload:  # the peer is leaving
            self._peers.pop(prefix, None)
        elif prefix in self._peers:
            self._peers[prefix].last_heard = time.monotonic()
        elif prefix != self._prefix and len(self._peers) < _MAX_PEERS:
            keys = (rtps.DISCOVERY_LOCATOR, rtps.DATA_LOCATOR)
            locators = [each for each in rtps.read_parameters(payload[4:]) if each[0] in keys]
            # Only the ports are used, so that we send to no host but the one that spoke to us.
            found = {key: (host, port) for key, at in locators if (port := rtps.udp_port(at))}
            if len(found) == len(keys):
                is_cyclone = vendor == rtps.CYCLONE_VENDOR
                peer = _Peer(prefix, found[keys[0]], found[keys[1]], is_cyclone, time.monotonic())
                self._peers[prefix] = peer
                self._send(peer.discovery_address, self._announcement)
                for writer, endpoint in self._endpoints.items():
                    self._write(peer, writer, _Sample(self._describe_endpoint(*endpoint)))

    def _read_request(self, peer: _Peer, part: rtps.Submessage) -> None:
        writer = part.writer
        if writer[3:] != _REPLY_WRITER[3:]:  # the last byte is the kind; others are built in
            return
        expected = peer.next_request.get(writer, 1)
        if part.kind == rtps.HEARTBEAT:
            expected, last = max(expected, part.sequence_number(8)), part.sequence_number(16)
            answer = rtps.acknack(_REQUEST_READER, writer, expected, last, next(self._counter))
            self._send_to(peer, _REPLY_WRITER, answer)
        elif part.kind == rtps.GAP and part.sequence_number(8) <= expected:
            expected = max(expected, part.sequence_number(16))
        elif part.kind == rtps.DATA and (number := part.sequence_number(12)) >= expected:
            expected = number + 1
            if request := part.payload():
                self._write(peer, _REPLY_WRITER, self._reply_to(peer, writer, number, request))
        peer.next_request[writer] = expected

    def _reply_to(self, peer: _Peer, writer: bytes, number: int, request: bytes) -> _Sample:
        if peer.is_cyclone:
            return _Sample(self._reply[:4] + request[_CYCLONE_REQUEST_ID] + self._reply[4:])
        request_id = peer.prefix + writer + rtps.sequence_number(number)
        keys = (rtps.RELATED_SAMPLE, rtps.OLD_RELATED_SAMPLE)
        return _Sample(self._reply, rtps.parameters(*((key, request_id) for key in keys)))

    def _write(self, peer: _Peer, writer: bytes, sample: _Sample) -> None:
        history = peer.histories.setdefault(writer, _History())
        number = max(history.samples, default=0) + 1
        history.samples[number] = sample
        history.samples.pop(number - _MAX_REPLIES, None)
        history.resend_until = time.monotonic() + _RESEND_TIME
        self._send_sample(peer, writer, number)
        self._send_heartbeat(peer, writer)

    def _resend(self, peer: _Peer, part: rtps.Submessage) -> None:
        history, number = peer.histories[part.writer], part.sequence_number(8)
        if part.kind == rtps.NACK_FRAG:
            (first,) = struct.unpack_from("<I", part.body, 16)
            self._send_sample(peer, part.writer, number, part.number_set(first, 20))
        else:
            for missing in part.number_set(number, 16):
                self._send_sample(peer, part.writer, missing)
        has_all = part.kind == rtps.ACKNACK and number > max(history.samples)
        history.resend_until = 0.0 if has_all else time.monotonic() + _RESEND_TIME

    def _send_sample(
        self, peer: _Peer, writer: bytes, number: int, fragments: list[int] | None = None
    ) -> None:
        if (sample := peer.histories[writer].samples.get(number)) is None:
            return
        count = -(-len(sample.payload) // rtps.FRAGMENT_SIZE)
        if count == 1:
            self._send_to(peer, writer, rtps.data(writer, number, *sample))
            return
        for index in range(1, count + 1):
            if fragments is None or index in fragments:
                self._send_to(peer, writer, rtps.fragment(writer, number, *sample, index))
                time.sleep(_FRAGMENT_PAUSE)

    def _send_heartbeat(self, peer: _Peer, writer: bytes) -> None:
        numbers = peer.histories[writer].samples
        heartbeat = rtps.heartbeat(writer, min(numbers), max(numbers), next(self._counter))
        self._send_to(peer, writer, heartbeat)

    def _send_to(self, peer: _Peer, writer: bytes, submessage: bytes) -> None:
        address = peer.data_address if writer == _REPLY_WRITER else peer.discovery_address
        self._send(address, rtps.submessage(rtps.INFO_DST, peer.prefix) + submessage)

    def _broadcast(self, submessage: bytes) -> None:
        known = [peer.discovery_address for peer in self._peers.values()]
        for address in {*self._announce_to, *known}:
            self._send(address, submessage)

    def _send(self, address: tuple[str, int], submessages: bytes) -> None:
        with contextlib.suppress(OSError):  # the same as a lost packet, which is sent again
            self._socket.sendto(rtps.header(self._prefix) + submessages, address)

    def _describe_participant(self, domain: int, network: bool) -> bytes:
        host = _network_address() if network else _LOOPBACK
        locator = rtps.locator(host, self._socket.getsockname()[1])
        description = rtps.parameters(
            (rtps.VERSION, rtps.OUR_VERSION),
            (rtps.VENDOR, rtps.OUR_VENDOR),
            (rtps.PARTICIPANT_GUID, self._prefix + rtps.PARTICIPANT),
            (rtps.DOMAIN_ID, struct.pack("<I", domain)),
            (rtps.BUILTIN_ENDPOINTS, struct.pack("<I", _BUILTIN_ENDPOINTS)),
            (rtps.LEASE, struct.pack("<iI", _LEASE, 0)),
            (rtps.DISCOVERY_LOCATOR, locator),
            (rtps.DATA_LOCATOR, locator),
        )
        return rtps.data(rtps.PARTICIPANTS_WRITER, 1, rtps.PARAMETER_LIST + description)

    def _describe_endpoint(self, guid: bytes, topic: str, type_name: str) -> bytes:
        return rtps.PARAMETER_LIST + rtps.parameters(
            (rtps.ENDPOINT_GUID, guid),
            (rtps.PARTICIPANT_GUID, self._prefix + rtps.PARTICIPANT),
            (rtps.TOPIC_NAME, rtps.string(topic)),
            (rtps.TYPE_NAME, rtps.string(dds_type_name(type_name))),
            (rtps.RELIABILITY, _RELIABLE),
            (rtps.USER_DATA, rtps.sized(f"typehash={type_hash(type_name)};".encode())),
        )


def _network_address() -> str:
    """The address that multicast leaves from. Connecting a UDP socket sends nothing."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe, contextlib.suppress(OSError):
        probe.connect((_DISCOVERY_GROUP, 7400))
        if (host := str(probe.getsockname()[0])) != "0.0.0.0":
            return host
    return _LOOPBACK
