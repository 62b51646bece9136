"""Bounds on what one request, file or client may ask for. A scenario's [limits] adjusts them."""

from typing import Annotated

from msgspec import Meta

from protocol.errors import RequestError
from protocol.wire.values import Strict

Count = Annotated[int, Meta(ge=1, le=2**40)]
MIB = 2**20


class Limits(Strict, frozen=True):
    request_bytes: Count = 16 * MIB
    cars: Count = 50_000
    clients: Count = 1024
    beams: Count = 10_000  # of one scan
    total_beams: Count = 5_000_000  # of all cars' scans together
    step_ticks: Count = 1_000_000
    track_points: Count = 1_000_000
    map_pixels: Count = 100_000_000
    obstacles: Count = 10_000
    # For each client:
    subscriptions: Count = 10_000
    published_topics: Count = 256
    message_bytes: Count = 1 * MIB  # of one published message
    queued_bytes: Count = 16 * MIB  # waiting to be read by it, or to be handled for it
    request_rate: Count = 20_000  # a second
    # For each driver's key in a race:
    race_clients: Count = 16
    race_request_rate: Count = 2000  # a second
    race_publish_rate: Count = 256 * 1024  # bytes a second

    def check(self, name: str, asked: int) -> None:
        limit = getattr(self, name)
        if asked > limit:
            raise RequestError(
                "limit_exceeded",
                f"{asked:,} is past the limit of {limit:,} on {name.replace('_', ' ')}; "
                f"a scenario can raise limits.{name}",
            )
