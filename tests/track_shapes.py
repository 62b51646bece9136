"""Small tracks whose geometry is known in closed form, and files that hold them."""

import numpy as np
import shapely
from PIL import Image

HEADER = "# x_m,y_m,w_tr_right_m,w_tr_left_m"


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
