"""The part of RTPS 2.3, the wire protocol of DDS, that `service.py` needs."""

import socket
import struct
from collections.abc import Iterator
from typing import NamedTuple

# Kinds of submessage
ACKNACK, HEARTBEAT, GAP, INFO_DST, NACK_FRAG, DATA, DATA_FRAG = 6, 7, 8, 14, 18, 21, 22
# Flags of a submessage
LITTLE_ENDIAN, HAS_INLINE_QOS, IS_FINAL, HAS_DATA = 1, 2, 2, 4
# Ids of parameters
LEASE, TOPIC_NAME, TYPE_NAME, DOMAIN_ID, VERSION, VENDOR = 0x02, 0x05, 0x07, 0x0F, 0x15, 0x16
RELIABILITY, USER_DATA, DATA_LOCATOR, DISCOVERY_LOCATOR = 0x1A, 0x2C, 0x31, 0x32
PARTICIPANT_GUID, BUILTIN_ENDPOINTS, ENDPOINT_GUID = 0x50, 0x58, 0x5A
KEY_HASH, STATUS_INFO = 0x70, 0x71
RELATED_SAMPLE, OLD_RELATED_SAMPLE = 0x83, 0x800F  # Fast DDS has used both
_SENTINEL = 1
# Ids of entities
ANY_READER, PARTICIPANT = bytes(4), bytes.fromhex("000001c1")
PARTICIPANTS_WRITER = bytes.fromhex("000100c2")
PUBLICATIONS_WRITER, SUBSCRIPTIONS_WRITER = bytes.fromhex("000003c2"), bytes.fromhex("000004c2")

OUR_VERSION, OUR_VENDOR, CYCLONE_VENDOR = b"\2\3", b"\0\0", b"\1\x10"
PARAMETER_LIST = b"\0\3\0\0"  # the first bytes of a discovery message
FRAGMENT_SIZE = 16_384  # bytes
_UDP_V4 = 1
_MAX_SET_SIZE = 256


class Submessage(NamedTuple):
    """Most kinds start with the ids of a reader and a writer, and then a sequence number."""

    kind: int
    flags: int
    body: bytes

    @property
    def writer(self) -> bytes:
        return self.body[8:12] if self.kind == DATA else self.body[4:8]

    def sequence_number(self, offset: int) -> int:
        high, low = struct.unpack_from("<iI", self.body, offset)
        return int(high << 32 | low)

    def number_set(self, base: int, offset: int) -> list[int]:
        """The members of a bitmap whose first bit stands for `base`."""
        size = min(struct.unpack_from("<I", self.body, offset)[0], _MAX_SET_SIZE)
        words = struct.unpack_from(f"<{(size + 31) // 32}I", self.body, offset + 4)
        return [base + bit for bit in range(size) if words[bit // 32] >> (31 - bit % 32) & 1]

    def payload(self) -> bytes:
        """The serialized message in a DATA submessage. It is empty if there is none."""
        rest = self.body[4 + struct.unpack_from("<H", self.body, 2)[0] :]
        if self.flags & HAS_INLINE_QOS:
            rest = rest[sum(4 + len(value) for _, value in read_parameters(rest)) + 4 :]
        return rest if self.flags & HAS_DATA else b""


def read_submessages(packet: bytes) -> Iterator[Submessage]:
    """Big-endian submessages are left out, because no platform of ROS 2 sends them."""
    offset = 20
    while packet.startswith(b"RTPS") and offset + 4 <= len(packet):
        kind, flags, size = struct.unpack_from("<BBH", packet, offset)
        if not flags & LITTLE_ENDIAN:
            return
        runs_to_the_end = size == 0 and kind == DATA
        end = len(packet) if runs_to_the_end else offset + 4 + size
        yield Submessage(kind, flags, packet[offset + 4 : end])
        offset = end


def read_parameters(data: bytes) -> Iterator[tuple[int, bytes]]:
    offset = 0
    while (head := struct.unpack_from("<HH", data, offset))[0] != _SENTINEL:
        yield head[0], data[offset + 4 : offset + 4 + head[1]]
        offset += 4 + head[1]


def udp_port(locator: bytes) -> int | None:
    kind, port = struct.unpack_from("<iI", locator)
    return port if kind == _UDP_V4 and 0 < port < 2**16 else None


def header(prefix: bytes) -> bytes:
    return b"RTPS" + OUR_VERSION + OUR_VENDOR + prefix


def submessage(kind: int, body: bytes, flags: int = 0) -> bytes:
    body = _padded(body)
    return struct.pack("<BBH", kind, flags | LITTLE_ENDIAN, len(body)) + body


def parameters(*items: tuple[int, bytes]) -> bytes:
    padded = [(key, _padded(value)) for key, value in (*items, (_SENTINEL, b""))]
    return b"".join(struct.pack("<HH", key, len(value)) + value for key, value in padded)


def sized(value: bytes) -> bytes:
    return struct.pack("<I", len(value)) + value


def string(text: str) -> bytes:
    return _padded(sized(text.encode() + b"\0"))


def locator(host: str, port: int) -> bytes:
    return struct.pack("<iI12x", _UDP_V4, port) + socket.inet_aton(host)


def sequence_number(number: int) -> bytes:
    return struct.pack("<iI", *divmod(number, 2**32))


def data(writer: bytes, number: int, payload: bytes, inline_qos: bytes = b"") -> bytes:
    flags = HAS_DATA * bool(payload) | HAS_INLINE_QOS * bool(inline_qos)
    head = struct.pack("<HH", 0, 16) + ANY_READER + writer + sequence_number(number)
    return submessage(DATA, head + inline_qos + payload, flags)


def fragment(writer: bytes, number: int, payload: bytes, inline_qos: bytes, index: int) -> bytes:
    """One piece of a long message. The first piece has the index 1."""
    head = struct.pack("<HH", 0, 28) + ANY_READER + writer + sequence_number(number)
    head += struct.pack("<IHHI", index, 1, FRAGMENT_SIZE, len(payload))
    piece = payload[(index - 1) * FRAGMENT_SIZE : index * FRAGMENT_SIZE]
    return submessage(DATA_FRAG, head + inline_qos + piece, HAS_INLINE_QOS * bool(inline_qos))


def heartbeat(writer: bytes, first: int, last: int, count: int) -> bytes:
    """Tell a reader which messages exist, and ask which of them it lacks."""
    numbers = sequence_number(first) + sequence_number(last)
    return submessage(HEARTBEAT, ANY_READER + writer + numbers + struct.pack("<I", count))


def acknack(reader: bytes, writer: bytes, first: int, last: int, count: int) -> bytes:
    """Acknowledge all messages before `first`, and ask for those from `first` to `last`."""
    size = min(max(last - first + 1, 0), 32)
    bitmap = struct.pack("<I", size) + b"\xff" * (4 if size else 0)
    body = reader + writer + sequence_number(first) + bitmap + struct.pack("<I", count)
    return submessage(ACKNACK, body, IS_FINAL)


def _padded(value: bytes) -> bytes:
    return value + bytes(-len(value) % 4)
