"""The bundled clients: the logger's throughput and the viewer's frame time."""

import statistics

from benchmarks.harness import Missing, Result
from benchmarks.logger import LOADS, logger_throughput
from benchmarks.viewer_frames import frame_times
from protocol.errors import UserError


def measure(options):
    for name, load in LOADS.items():
        runs = [logger_throughput(**load) for _ in range(options.repeats)]
        ours, bare = [each.messages for each in runs], [each.bare_messages for each in runs]
        size = f"{statistics.median(each.megabytes for each in runs):.0f} MB/s"
        yield Result(
            f"recording {name}", "messages a CPU second", ours, "a bare writer", bare, size
        )
    try:
        cameras = frame_times()
    except UserError as no_window:
        raise Missing(no_window) from None
    for camera, parts in cameras.items():
        work, renderer = f"a frame of 1,000 cars, camera `{camera}`", parts["renderer"]
        yield Result(work, "CPU ms", [parts["viewer"]], note=f"and {renderer:.1f} in OpenGL")
