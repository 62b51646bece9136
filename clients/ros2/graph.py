"""Telling ROS which node owns our DDS endpoints, so that `ros2 node list` shows the bridge."""

import struct
from typing import Any

from clients.ros2 import rtps
from clients.ros2.catalog import Channel
from clients.ros2.dds_types import packed_type

NODE_NAME = "bridge"  # as in f1tenth_gym_ros
DISCOVERY = Channel("ros_discovery_info", "rmw_dds_common/msg/ParticipantEntitiesInfo", True)

# The size of an id in that message, in bytes: up to Humble, and from Iron on
OLD_GID_SIZE, GID_SIZE = 24, 16
_CDR_LITTLE_ENDIAN = b"\0\1\0\0"


class Announcer:
    """Add the GUIDs of new endpoints to `readers` and `writers`, and call `update` often."""

    def __init__(self, participant: Any, writer: Any) -> None:
        self.readers: list[bytes] = []
        self.writers: list[bytes] = []
        self._guid, self._writer = participant.guid.bytes, writer
        self._announced = (0, 0, 0)
        self._has_type_hash: dict[int, bool] = {}  # by listener

    def update(self) -> None:
        readers, writers, size = list(self.readers), list(self.writers), self._gid_size()
        if (state := (len(readers), len(writers), size)) != self._announced:
            self._announced = state
            message = entities_info(self._guid, readers, writers, size)
            self._writer.write(packed_type(DISCOVERY.type)(message))

    def _gid_size(self) -> int:
        """Use the new size only if every listener needs it. Those releases send a type hash.

        A new release reads the old form as "no nodes". Humble can crash on the new form.
        """
        known = self._has_type_hash
        self._has_type_hash = {
            each: known[each] if each in known else self._sends_type_hash(each)
            for each in self._writer.get_matched_subscriptions()
        }
        return GID_SIZE if set(self._has_type_hash.values()) == {True} else OLD_GID_SIZE

    def _sends_type_hash(self, listener: int) -> bool:
        endpoint = self._writer.get_matched_subscription_data(listener)
        policies = endpoint.qos if endpoint else ()
        return any(b"typehash=" in getattr(each, "data", b"") for each in policies)


def entities_info(
    participant: bytes, readers: list[bytes], writers: list[bytes], size: int
) -> bytes:
    """A serialized ParticipantEntitiesInfo with one node. Its ids are `size` bytes long."""

    def ids(guids: list[bytes]) -> bytes:
        return struct.pack("<I", len(guids)) + b"".join(each.ljust(size, b"\0") for each in guids)

    node = rtps.string("/") + rtps.string(NODE_NAME) + ids(readers) + ids(writers)
    return _CDR_LITTLE_ENDIAN + participant.ljust(size, b"\0") + struct.pack("<I", 1) + node
