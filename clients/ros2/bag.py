"""Exporting a recording as a ROS 2 bag."""

from pathlib import Path

from clients.ros2.conventions import Conventions
from protocol.cli.extras import require
from protocol.errors import UserError
from protocol.recording import Recording
from protocol.recording.progress import reading

__all__ = ["export_bag"]


def export_bag(log: Path, out: Path, conventions: Conventions | None = None) -> None:
    """Make the folder `out`, a bag in MCAP storage. The recording is never held in memory whole."""
    require("rosbags", "ros")
    from clients.ros2.bag_writer import write_bag

    if out.exists():
        raise UserError(f"{out} already exists; give another name")
    with reading(Recording(log), "exporting") as records:
        write_bag(records, out, conventions)
