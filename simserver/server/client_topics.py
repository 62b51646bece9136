"""The topics that clients publish."""

from protocol.errors import RequestError, quoted
from protocol.wire import topics
from protocol.wire.codec import pack, unpack
from protocol.wire.limits import Limits
from protocol.wire.replies import TopicInfo
from protocol.wire.requests import Publish
from protocol.wire.stamp import StampTuple
from simserver.server.markers import normalize_markers
from simserver.server.publisher import Publisher
from simserver.server.sessions import Client

_MAX_KEPT = 16_384  # topics whose last message `get` can give


class ClientTopics:
    def __init__(self, publisher: Publisher, limits: Limits) -> None:
        self.last: dict[str, bytes] = {}  # each topic's last message, the oldest first
        self.authors: dict[str, str | None] = {}  # the key that published it
        self._publisher, self._limits = publisher, limits
        self.reserved: set[str] = set()  # topics that only this particular server keeps for itself
        self._kept_bytes = 0
        self._used_by: dict[Client, set[str]] = {}

    def publish(self, client: Client, request: Publish, stamp: StampTuple) -> None:
        topic = request.topic
        if topics.is_reserved(topic) or topic in self.reserved:
            raise RequestError("forbidden", f"only the server publishes on {quoted(topic)}")
        if not topics.CLIENT_TOPIC.fullmatch(topic):
            raise RequestError(
                "bad_request", f"{quoted(topic)} is not a topic name like /markers/my_plan"
            )
        used = self._used_by.setdefault(client, set())
        self._limits.check("published_topics", len(used) + (topic not in used))
        self._limits.check("message_bytes", len(request.message))
        message = unpack(bytes(request.message))
        n = self._publisher.counts.get(topic, 0) + 1
        message.update(zip(("episode", "tick", "time", "n"), (*stamp, n), strict=True))
        if not all(isinstance(key, str) for key in message):
            raise RequestError("bad_request", "a message's keys must be strings")
        if topic.startswith(topics.MARKERS):
            normalize_markers(message)
        try:
            payload = pack(message)
        except (TypeError, ValueError, RecursionError) as error:
            raise RequestError("bad_request", f"this message cannot be sent: {error}") from None
        used.add(topic)
        self._publisher.counts[topic] = n
        self._publisher.send(topic, payload, client.key)
        self.authors[topic] = client.key
        self._keep(topic, payload)

    def listing(self) -> list[TopicInfo]:
        return [
            TopicInfo(topic, "Markers" if topic.startswith(topics.MARKERS) else "map", None)
            for topic in sorted(self.last)
        ]

    def forget(self, client: Client) -> None:
        self._used_by.pop(client, None)

    def _keep(self, topic: str, payload: bytes) -> None:
        self._kept_bytes += len(payload) - len(self.last.pop(topic, b""))
        self.last[topic] = payload
        while len(self.last) > _MAX_KEPT or self._kept_bytes > self._limits.queued_bytes:
            oldest = next(iter(self.last))
            self._kept_bytes -= len(self.last.pop(oldest))
            del self._publisher.counts[oldest], self.authors[oldest]
