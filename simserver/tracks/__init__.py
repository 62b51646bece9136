"""Tracks: built in, generated, or read from files."""

from simserver.tracks.loading import BUILT_IN, load_track

__all__ = ["BUILT_IN", "load_track"]
