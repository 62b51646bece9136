"""Programs that talk to a server, and the SDK that they share: `from clients import connect`."""

from typing import TYPE_CHECKING

from protocol.lazy import names_from

if TYPE_CHECKING:
    from clients.sdk import *  # noqa: F403
else:
    __getattr__ = names_from("clients.sdk", __name__)
