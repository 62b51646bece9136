"""The old path, until its importers have moved."""

import sys

from simserver.tracks.maps import reader
from simserver.tracks.maps.reader import *  # noqa: F403

sys.modules[__name__] = reader
