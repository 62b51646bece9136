"""The fixed geometry and the cars' bodies: what contact and sensors share."""

from simserver.scenery.body import STATE_COLUMNS, Body, place
from simserver.scenery.scenery import Scenery

__all__ = ["STATE_COLUMNS", "Body", "Scenery", "place"]
