"""Where tests find things."""

from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SHARED_TRACKS = ROOT.parent / "shared" / "tracks"


def shared_track(name):
    """A public track file. They are other people's data, so the project does not ship them."""
    path = SHARED_TRACKS / name
    if not path.exists():
        pytest.skip(f"the public track {name} is not in ../shared/tracks")
    return path
