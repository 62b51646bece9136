"""The files of a ROS 2 bag: one MCAP file, and metadata.yaml.

The writer of rosbags is not used, because each of its writes searches a list of all topics.
"""

from collections import Counter
from functools import cache
from pathlib import Path
from typing import IO, Any

import yaml
from mcap.writer import Writer

from clients.ros2.catalog import TYPES, Channel, type_hash
from protocol.errors import UserError

_MAX_CHANNELS = 65_535  # MCAP numbers them with 16 bits
_METADATA_VERSION = 8  # releases before Jazzy cannot read version 9
_KEEP_LAST = _RELIABLE = _TRANSIENT_LOCAL = _AUTOMATIC = 1  # the numbers of ROS's QoS policies
_VOLATILE = 2


class BagStorage:
    """Times are in nanoseconds, and must not fall."""

    def __init__(self, stream: IO[bytes]) -> None:
        self.counts: Counter[Channel] = Counter()
        self._writer = Writer(stream)
        self._writer.start(profile="ros2")
        self._schemas: dict[str, int] = {}
        self._channels: dict[Channel, int] = {}
        self._start = self._end = 0

    def write(self, channel: Channel, time: int, message: Any) -> None:
        if not self.counts:
            self._start = time
        if channel not in self._channels:
            self._register(channel)
        self._writer.add_message(self._channels[channel], time, channel.serialize(message), time)
        self._end = time
        self.counts[channel] += 1

    def finish(self, file: Path) -> None:
        """`file` is the path of the stream."""
        summary = {
            "starting_time": {"nanoseconds_since_epoch": self._start},
            "duration": {"nanoseconds": self._end - self._start},
            "message_count": self.counts.total(),
        }
        metadata = {
            "version": _METADATA_VERSION,
            "storage_identifier": "mcap",
            "relative_file_paths": [file.name],
            "files": [{"path": file.name, **summary}],
            **summary,
            "topics_with_message_count": [
                {"topic_metadata": _describe(channel), "message_count": count}
                for channel, count in self.counts.items()
            ],
            "compression_format": "",  # the MCAP file compresses its own chunks
            "compression_mode": "",
            "custom_data": None,
            "ros_distro": "",
        }
        text = _as_yaml(metadata)
        self._writer.add_metadata("rosbag2", {"serialized_metadata": text})
        self._writer.finish()  # type: ignore[no-untyped-call]
        indented = "".join(f"  {line}\n" for line in text.splitlines())
        whole = f"rosbag2_bagfile_information:\n{indented}"
        file.with_name("metadata.yaml").write_text(whole, encoding="utf-8")

    def _register(self, channel: Channel) -> None:
        if len(self._channels) == _MAX_CHANNELS:
            raise UserError(f"a bag holds {_MAX_CHANNELS:,} topics at most; record fewer cars")
        if channel.type not in self._schemas:
            definition = TYPES.generate_msgdef(channel.type, ros_version=2)[0].encode()
            schema = self._writer.register_schema(channel.type, "ros2msg", definition)
            self._schemas[channel.type] = schema
        qos = {"offered_qos_profiles": _qos(channel.depth, channel.latched)}
        schema = self._schemas[channel.type]
        self._channels[channel] = self._writer.register_channel(channel.topic, "cdr", schema, qos)


def _describe(channel: Channel) -> dict[str, str]:
    return {
        "name": channel.topic,
        "type": channel.type,
        "serialization_format": "cdr",
        "offered_qos_profiles": _qos(channel.depth, channel.latched),
        "type_description_hash": type_hash(channel.type),
    }


@cache
def _qos(depth: int, latched: bool) -> str:
    unset = {"sec": 0, "nsec": 0}
    profile = {
        "history": _KEEP_LAST,
        "depth": depth,
        "reliability": _RELIABLE,
        "durability": _TRANSIENT_LOCAL if latched else _VOLATILE,
        "deadline": unset,
        "lifespan": unset,
        "liveliness": _AUTOMATIC,
        "liveliness_lease_duration": unset,
        "avoid_ros_namespace_conventions": False,
    }
    return _as_yaml([profile])


def _as_yaml(value: object) -> str:
    dumper: Any = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    without_aliases = type("Dumper", (dumper,), {"ignore_aliases": lambda _self, _data: True})
    return str(yaml.dump(value, Dumper=without_aliases, sort_keys=False))
