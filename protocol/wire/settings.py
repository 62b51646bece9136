"""The settings that decide how a world behaves."""

from typing import Annotated, Literal

from msgspec import Meta

from protocol.wire.values import Seconds, Seed, Strict

TickRate = Annotated[float, Meta(ge=20, le=1000)]  # Hz; the models are tested over this range


class WorldSettings(Strict, frozen=True, kw_only=True):
    rate: TickRate = 100.0
    seed: Seed = 0
    command_timeout: Seconds = 0.5  # simulated s
    walls: Literal["solid", "runoff"] = "solid"
    runoff_grip: Annotated[float, Meta(ge=0.01, le=1)] = 0.5  # of the grip on the track
