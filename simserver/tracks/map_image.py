"""The old path, until its importers have moved."""

import sys

from simserver.tracks.maps import image
from simserver.tracks.maps.image import *  # noqa: F403

sys.modules[__name__] = image
