"""Tracks: built in, generated, or read from files."""

import importlib
from typing import TYPE_CHECKING, Any

from simserver.tracks.options import TrackOptions

if TYPE_CHECKING:
    from simserver.tracks.generator import generate_track
    from simserver.tracks.loading import BUILT_IN, is_track_name, load_track

__all__ = ["BUILT_IN", "TrackOptions", "generate_track", "is_track_name", "load_track"]


def __getattr__(name: str) -> Any:
    """Import on first use, so that a command can import the options without shapely."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module("simserver.tracks.loading"), name)
