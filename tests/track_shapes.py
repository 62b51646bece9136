"""Small tracks whose geometry is known in closed form, and files that hold them."""

from pathlib import Path

import numpy as np
import shapely
from PIL import Image

HEADER = "# x_m,y_m,w_tr_right_m,w_tr_left_m"
CASES = Path(__file__).parent / "simserver" / "tracks" / "cases"  # invented files of each format


def circle(radius, count):
    """Anticlockwise from (radius, 0)."""
    angle = np.arange(count) * 2 * np.pi / count
    return radius * np.column_stack([np.cos(angle), np.sin(angle)])


def polygon_length(radius, count):
    return 2 * count * radius * np.sin(np.pi / count)


def figure_eight(size, count):
    """Starts at (size, 0), and crosses itself at the origin after a quarter of a lap."""
    angle = np.arange(count) * 2 * np.pi / count
    return size * np.column_stack([np.cos(angle), np.sin(2 * angle) / 2])


def write_line(path, points, right=None, left=None, header=HEADER):
    widths = [] if right is None else [np.broadcast_to(side, len(points)) for side in (right, left)]
    rows = np.column_stack([points, *widths])
    np.savetxt(path, rows, fmt="%.6f", delimiter=",", header=header, comments="")
    return path


def wall_lines(track):
    return shapely.multilinestrings(shapely.linestrings(track.walls.reshape(-1, 2, 2)))


def ring_image():
    """200 pixels square: white, with black circles that leave a track between radii 60 and 80."""
    radius = np.hypot(*(np.indices((200, 200)) - 99.5))
    return np.where((abs(radius - 58.5) < 1.5) | (abs(radius - 81.5) < 1.5), 0, 255).astype("u1")


def write_map(folder, pixels, image="ring_map.png", **settings):
    (pixels if isinstance(pixels, Image.Image) else Image.fromarray(pixels)).save(folder / image)
    settings = {"image": image, "resolution": 0.1, "origin": [-10, -10, 0], **settings}
    path = folder / "ring_map.yaml"
    path.write_text("".join(f"{key}: {value}\n" for key, value in settings.items()))
    return path


def stadium(s, d=0.0):
    """Points and headings of a lap of 200 m, anticlockwise from the origin; `d` is to the left."""
    radius = 50 / np.pi
    half, along = np.divmod(np.asarray(s) + 20, 100)
    yaw = np.maximum(along - 50, 0) / radius
    place = np.minimum(along, 50) - 25 - 1j * (radius - d) * np.exp(1j * yaw)
    place = 5 + 1j * radius + place * (-1) ** half
    return np.column_stack([place.real, place.imag]), yaw + np.pi * half
