"""How the time and memory of loading a track grow with its file.

python benchmarks/track_loading.py [--up-to FACTOR]
"""

import argparse
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
from PIL import Image

from protocol.geometry.centerline import Centerline
from simserver.tracks import load_track

POINTS = 864  # as many as Spielberg's centre line has, 5 m apart
CONES = 200
MAP_SIDE = 2000  # pixels, as F1TENTH's maps have


def winding_lap(count: int, spacing: float) -> np.ndarray:
    """A ring with a bend every 36 points, so that a longer lap has more corners."""
    angle = np.arange(count) * 2 * np.pi / count
    radius = spacing * (count / (2.4 * np.pi) + 7 * np.sin(max(count // 72, 1) * angle))
    return radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


def write_line(folder: Path, points: np.ndarray) -> Path:
    rows = np.column_stack([points, np.full((len(points), 2), 5.5)])
    np.savetxt(folder / "line.csv", rows, fmt="%.6f", delimiter=",")
    return folder / "line.csv"


def longer_line(folder: Path, factor: int) -> Path:
    return write_line(folder, winding_lap(POINTS * factor, 5.0))


def denser_noisy_line(folder: Path, factor: int) -> Path:
    line = Centerline(winding_lap(POINTS, 5.0), True)
    points = line.resampled(line.length / POINTS / factor).points
    return write_line(folder, np.random.default_rng(0).normal(points, 0.1 / factor))


def more_cones(folder: Path, factor: int) -> Path:
    line = Centerline(winding_lap(CONES * factor // 2, 4.0), True)
    sides = {"blue": line.points + 2 * line.normals, "yellow": line.points - 2 * line.normals}
    rows = (f"{tag},{x:.3f},{y:.3f}\n" for tag, cones in sides.items() for x, y in cones)
    (folder / "cones.csv").write_text("".join(rows))
    return folder / "cones.csv"


def larger_map(folder: Path, factor: int) -> Path:
    side = int(MAP_SIDE * factor**0.5)
    across = np.arange(side, dtype=np.float32) - side / 2
    off_middle = np.abs(np.hypot(across, across[:, None]) - 0.4 * side)
    Image.fromarray(np.abs(off_middle - 22) > 2).convert("L").save(folder / "map.png")
    (folder / "map.yaml").write_text("image: map.png\nresolution: 0.05\norigin: [0, 0, 0]\n")
    return folder / "map.yaml"


def measure(path: Path) -> str:
    seconds = []
    for _ in range(3):
        start = time.process_time()
        load_track(path)
        seconds.append(time.process_time() - start)
    tracemalloc.start()
    load_track(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{min(seconds):7.3f} s {peak / 1e6:7.1f} MB"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--up-to", type=int, default=10, choices=(10, 100, 1000))
    most = parser.parse_args().up_to
    writers: dict[Callable[[Path, int], Path], int] = {
        longer_line: most,
        denser_noisy_line: most,
        more_cones: min(most, 100),
        larger_map: 10,  # a hundred times would be past the limit
    }
    with tempfile.TemporaryDirectory() as folder:
        for write, largest in writers.items():
            for factor in (each for each in (1, 10, 100, 1000) if each <= largest):
                figures = measure(write(Path(folder), factor))
                print(f"{write.__name__:<18} x{factor:<5}{figures}", flush=True)


if __name__ == "__main__":
    main()
