"""The simulator and its server. `simserver.World` is the simulation in process."""

from typing import TYPE_CHECKING

from protocol.lazy import names_from

if TYPE_CHECKING:
    from simserver.world import *  # noqa: F403
else:
    __getattr__ = names_from("simserver.world", __name__)
