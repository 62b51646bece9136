"""Programs that talk to a server, and the SDK that they share: `from clients import connect`."""

from importlib.util import find_spec
from typing import TYPE_CHECKING

try:
    from protocol.lazy import names_from
except ImportError as error:  # Python searches the script's folder before installed packages
    if (spec := find_spec("protocol")) is None:
        raise
    raise ImportError(
        f"{spec.origin} hides the `protocol` package of car-simserver; give yours another name"
    ) from error

if TYPE_CHECKING:
    from clients.sdk import *  # noqa: F403
else:
    __getattr__ = names_from("clients.sdk", __name__)
