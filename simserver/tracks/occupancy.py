"""The old path, until its importers have moved."""

import sys

from simserver.tracks.maps import occupancy
from simserver.tracks.maps.occupancy import *  # noqa: F403

sys.modules[__name__] = occupancy
