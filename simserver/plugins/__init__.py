"""Your own models, tyres, sensors and track formats."""

from typing import TYPE_CHECKING

from protocol.lazy import names_from

if TYPE_CHECKING:
    from simserver.plugins.public import *  # noqa: F403
else:
    __getattr__ = names_from("simserver.plugins.public", __name__)
