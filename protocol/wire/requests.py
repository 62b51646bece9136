"""Every request, told apart by its `op`."""

from typing import Annotated, Any, Literal, Union

import msgspec
from msgspec import Meta

from protocol.errors import RequestError, unknown
from protocol.wire.cars import CarSpec
from protocol.wire.codec import Array, decode, decoder
from protocol.wire.commands import Command
from protocol.wire.obstacles import Obstacle
from protocol.wire.surfaces import Surface
from protocol.wire.values import Angle, Name, Pose, Seed, Speed, YawRate

PROTOCOL = 1

ShortText = Annotated[str, Meta(max_length=128)]
RequestId = int | ShortText
Tick = Annotated[int, Meta(ge=0, le=2**53)]
SpeedFactor = Annotated[float, Meta(ge=1e-3, le=1e6)] | Literal["max"]


def _op_name(class_name: str) -> str:
    return "".join(f"_{c.lower()}" if c.isupper() else c for c in class_name).lstrip("_")


class Request(
    msgspec.Struct,
    frozen=True,
    kw_only=True,
    omit_defaults=True,
    forbid_unknown_fields=True,
    tag_field="op",
    tag=_op_name,
):
    id: RequestId | None = None  # without one, only a failure is answered
    retry: bool = False  # this repeats the last request, which must not act twice


class Hello(Request, frozen=True):
    protocol: int
    name: ShortText = ""
    lease: Annotated[float, Meta(ge=0.01, le=86_400)] = 3.0  # wall-clock s
    client_token: ShortText | None = None
    farewell: bool = False  # send a `shutting_down` error, unasked, when the server ends


class Ping(Request, frozen=True):
    pass


class Bye(Request, frozen=True):
    pass


class Spawn(CarSpec, frozen=True, kw_only=True, tag_field="op", tag="spawn"):
    # A Struct has one base with fields, so these two are repeated from Request.
    id: RequestId | None = None
    retry: bool = False


class Claim(Request, frozen=True):
    car: Name | None = None  # by default the caller's own


class Release(Request, frozen=True):
    car: Name


class Despawn(Request, frozen=True):
    car: Name


class Drive(Request, frozen=True, tag="command"):
    commands: dict[str, Command] | None = None
    columns: dict[str, Array] | None = None  # in the order in which the caller got its cars


class Step(Drive, frozen=True, tag="step"):
    ticks: Annotated[int, Meta(ge=1)] = 1
    as_columns: bool = False  # answer with columns although none were sent


class CancelStep(Request, frozen=True):
    """Have the caller's pending `step` answered now."""


class StandBy(Request, frozen=True):
    """Lockstep stops waiting for the caller, until its next `step`."""


class Hold(Request, frozen=True):
    tick: Tick | None = None


class Get(Request, frozen=True):
    topic: ShortText


class Publish(Request, frozen=True):
    topic: ShortText
    message: msgspec.Raw  # left packed until its size is known


class Topics(Request, frozen=True):
    pass


class Teleport(Request, frozen=True):
    car: Name
    pose: Pose
    speed: Speed = 0.0  # m/s, forwards
    vy: Speed = 0.0  # m/s, to the left
    yaw_rate: YawRate = 0.0  # rad/s
    steer: Angle | None = None  # rad


class SetParams(Request, frozen=True):
    """Change some of a car's parameters. The car keeps its state."""

    car: Name
    params: dict[str, Any]


class AddSurface(Request, frozen=True):
    surface: Surface


class RemoveSurface(Request, frozen=True):
    name: Name


class AddObstacle(Request, frozen=True):
    obstacle: Obstacle


class RemoveObstacle(Request, frozen=True):
    name: Name


class Reset(Request, frozen=True):
    seed: Seed | None = None


class Pause(Request, frozen=True):
    pass


class Resume(Request, frozen=True):
    ticks: Annotated[int, Meta(ge=1, le=2**40)] | None = None  # then pause again


class SetSpeed(Request, frozen=True):
    factor: SpeedFactor


class Recover(Request, frozen=True):
    """In a race, put a car back on the track at a penalty."""

    car: Name | None = None  # by default the caller's only car


class StartRace(Request, frozen=True):
    """Begin the countdown without waiting for the missing drivers."""


class Kick(Request, frozen=True):
    client: Annotated[str, Meta(max_length=256)]  # the name of a client or of a key


class Seek(Request, frozen=True):
    """Only a replay takes this."""

    time: Annotated[float, Meta(ge=0, le=1e9)]  # s from the start of the recording


class Hash(Request, frozen=True):
    pass


class Snapshot(Request, frozen=True):
    pass


class Restore(Request, frozen=True):
    snapshot: bytes


AnyRequest = Request | Spawn
_KINDS: list[type[AnyRequest]] = [*Request.__subclasses__(), Step, Spawn]
REQUESTS = {str(kind.__struct_config__.tag): kind for kind in _KINDS}
_decode_any = decoder(Union[tuple(_KINDS)]).decode  # noqa: UP007 (built at run time)


class Envelope(msgspec.Struct):
    """As much as can be read of a request that is refused."""

    op: msgspec.Raw = msgspec.Raw()
    id: msgspec.Raw = msgspec.Raw()
    protocol: msgspec.Raw = msgspec.Raw()


def _field(raw: msgspec.Raw, kind: Any) -> Any:
    try:
        return decode(bytes(raw), kind)
    except RequestError:
        return None


def _envelope(payload: bytes) -> Envelope:
    try:
        return decode(payload, Envelope)
    except RequestError:
        return Envelope()


def id_of(payload: bytes) -> int | str | None:
    """The id of a request, even of one that is not valid."""
    request_id: int | str | None = _field(_envelope(payload).id, RequestId)
    return request_id


def op_of(payload: bytes) -> str | None:
    """The op of a request, even of one that is not valid."""
    op: str | None = _field(_envelope(payload).op, str)
    return op


def check_version(version: int) -> None:
    if version != PROTOCOL:
        raise RequestError(
            "protocol_mismatch",
            f"the client speaks protocol {version}, but this server speaks protocol {PROTOCOL}",
        )


def decode_request(payload: bytes) -> AnyRequest:
    try:
        request: AnyRequest = _decode_any(payload)
    except Exception:  # the steps below find the same mistake, and explain it
        envelope = decode(payload, Envelope)
        op = _field(envelope.op, str)
        if op is None:
            raise RequestError("bad_request", "a request needs an `op`, as a string") from None
        if op not in REQUESTS:
            raise RequestError("unknown_op", unknown("op", op, REQUESTS)) from None
        # Another version's hello may have keys of its own; the version is the real cause.
        if op == "hello" and (version := _field(envelope.protocol, int)) is not None:
            check_version(version)
        # Decode it as its own type, so that the error can list the keys of this op.
        return decode(payload, REQUESTS[op])
    return request
