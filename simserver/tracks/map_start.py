"""The old path, until its importers have moved."""

import sys

from simserver.tracks.maps import start
from simserver.tracks.maps.start import *  # noqa: F403

sys.modules[__name__] = start
