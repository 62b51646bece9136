"""The replies to requests."""

import msgspec

from protocol.wire.codec import Array
from protocol.wire.messages import AnySamples, SteppedState


class Failure(msgspec.Struct):
    code: str
    message: str


class Reply(msgspec.Struct, kw_only=True):
    id: int | str | None = None
    ok: bool = True


class Outcome(Reply):
    """A refusal, or the head of any other reply."""

    error: Failure | None = None


class Stamped(Reply):
    episode: int
    tick: int
    time: float


class Welcome(Stamped):
    """The reply to `hello`."""

    protocol: int
    server_id: str
    client_token: str
    topics_port: int
    dt: float  # s, the length of a tick
    lockstep: bool
    name: str  # the client's, made unique
    role: str
    request_bytes: int  # the largest request that the server takes
    key: str | None = None  # the name of the client's key
    command_timeout: float | None = None  # simulated s; None on a replay
    race: bool = False  # whether /race is published
    visibility: str = "all"  # "sensors" for a driver from whom a race hides the ground truth


class Spawned(Stamped):
    """The reply to `spawn` or `claim`."""

    cars: list[str]
    warnings: list[str] = []


class Stepped(Stamped, omit_defaults=True, kw_only=True):
    ok: bool  # has no default here, so that it is always sent
    cars: dict[str, SteppedState] | None = None
    columns: dict[str, Array] | None = None
    sensors: dict[str, AnySamples] | None = None  # beside `columns`, for the cars that sampled
    params_version: int = 0  # rises when a car's parameters may have changed


class Got(Reply):
    message: msgspec.Raw


class TopicInfo(msgspec.Struct):
    topic: str
    type: str
    rate: float | None  # Hz of simulated time; None if the topic is not regular


class TopicList(Reply):
    topics: list[TopicInfo]


class Named(Stamped):
    name: str


class Hashed(Stamped):
    hash: str


class Saved(Stamped):
    snapshot: bytes
    inputs_n: int  # the snapshot includes the /world/inputs messages up to this `n`
