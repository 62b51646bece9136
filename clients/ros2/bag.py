"""A recording as a ROS 2 bag."""

from pathlib import Path

from protocol.cli.extras import require
from protocol.errors import UserError
from protocol.recording import Recording
from protocol.recording.progress import reading


def export_bag(log: Path, out: Path) -> None:
    """Make the folder `out`: a bag in MCAP storage. The log is streamed, never held whole."""
    require("rosbags", "ros")
    from clients.ros2.bag_writer import write_bag

    if out.exists():
        raise UserError(f"{out} already exists; give another name")
    with reading(Recording(log), "exporting") as records:
        write_bag(records, out)
