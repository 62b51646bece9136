"""What a page may send: small JSON messages. Anything else closes its connection."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from protocol.wire.values import Name

LARGEST = 1024  # bytes

_Pedal = Annotated[float, Meta(ge=0, le=1)]


class _Message(msgspec.Struct, frozen=True, forbid_unknown_fields=True, tag_field="op"):
    pass


class Ack(_Message, frozen=True, tag="ack"):
    """The page has used one more of our messages."""


class Watch(_Message, frozen=True, tag="watch"):
    """The car whose readings and sensors the page wants."""

    car: Name | None


class Join(_Message, frozen=True, tag="join"):
    """Claim the car `claim`, or else spawn one."""

    name: Name | None = None
    claim: Name | None = None


class Leave(_Message, frozen=True, tag="leave"):
    pass


class Recover(_Message, frozen=True, tag="recover"):
    pass


class Controls(_Message, frozen=True, tag="controls"):
    steer: Annotated[float, Meta(ge=-1, le=1)]  # of full lock, positive to the left
    throttle: _Pedal
    brake: _Pedal
    handbrake: _Pedal


class Playback(_Message, frozen=True, tag="playback"):
    """For a replay. `value` is the time in s of `seek`, or the factor of `set_speed`."""

    action: Literal["pause", "resume", "seek", "set_speed"]
    value: Annotated[float, Meta(ge=0, le=1e9)] = 0.0


PageMessage = Ack | Watch | Join | Leave | Recover | Controls | Playback
DECODER: "msgspec.json.Decoder[PageMessage]" = msgspec.json.Decoder(PageMessage)
