"""The recording format: MCAP, a channel for each topic, and the payloads as published."""

from protocol.recording.reader import Recording
from protocol.recording.records import FORMAT, GAPS, SNAPSHOT, Gap, Record, Snapshot

__all__ = ["FORMAT", "GAPS", "SNAPSHOT", "Gap", "Record", "Recording", "Snapshot"]
