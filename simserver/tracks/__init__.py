"""Tracks: built in, generated, or read from files."""

from simserver.tracks.generator import generate_track
from simserver.tracks.loading import BUILT_IN, is_track_name, load_track

__all__ = ["BUILT_IN", "generate_track", "is_track_name", "load_track"]
