"""ROS occupancy maps."""

import re
from pathlib import Path

from protocol.wire.limits import Limits
from protocol.wire.track import Track
from simserver.tracks.options import TrackOptions
from simserver.tracks.reader import track_reader

_MAP_KEY = re.compile(r"""(?im)(?:^ *|\{ *)["']?(?:image|resolution|origin)["']? *:""")
_HEAD = 10_000  # characters that tell a map from a table


# Other formats may have a key called `origin` too, so their readers are asked first.
@track_reader(
    "map",
    matches=lambda text: _MAP_KEY.search(text, 0, _HEAD),
    priority=-1,
    title="ROS map YAML",
)
def read_map(path: Path, text: str, limits: Limits, options: TrackOptions) -> Track:
    from simserver.tracks.maps.reader import read_map_track  # Pillow is slow to import

    return read_map_track(path, text, limits, options)
