"""Maps drawn round a known centre line, and the ways in which real ones are damaged."""

import numpy as np
import shapely
from PIL import Image, ImageDraw

from tests.track_shapes import write_map

BLACK, GREY, WHITE = 0, 205, 254
MARGIN = 5.0  # m of image round the centre line


class MadeMap:
    """A raw map: white track, thin black walls, and grey beyond. It starts at (0, 0) facing +x.

    Even seeds give a loop round an infield. Odd ones go out and back along a thin divider.
    """

    def __init__(self, seed, resolution=0.05):
        self.rng, self.resolution = np.random.default_rng(seed), resolution
        self.half = self.rng.uniform(0.8, 1.2)  # m from the centre line to each wall
        ring = self._along_divider() if seed % 2 else self._round_infield()
        shares = np.linspace(0, 1, 400, endpoint=False) + self.rng.random()
        path = shapely.line_interpolate_point(ring, shares % 1, normalized=True)
        points = (shapely.get_coordinates(path) @ [1, 1j])[:: self.rng.choice([1, -1])]
        self.points = (points - points[0]) / np.exp(1j * np.angle(points[1] - points[-1]))
        self.line = shapely.LinearRing(pairs(self.points))
        ahead = np.roll(self.points, -1) - np.roll(self.points, 1)
        self.outward = (-1j if self.line.is_ccw else 1j) * ahead / abs(ahead)
        self.low = np.array(self.line.bounds[:2]) - MARGIN
        size = (np.array(self.line.bounds[2:]) + MARGIN - self.low) / resolution
        self.image = Image.new("L", tuple(size.astype(int)), GREY)
        self.keys = {}
        self.ground = self.line.buffer(self.half)
        self.inside = shapely.Polygon(self.line).difference(self.ground)
        self.whole = shapely.Polygon(self.ground.exterior)
        self.paint(self.ground.buffer(0.1), BLACK)
        self.paint(self.ground, WHITE)
        self.trace(self.inside.boundary, BLACK)

    def _round_infield(self):
        angle = np.linspace(0, 2 * np.pi, 200, endpoint=False)
        waves = sum(0.3 / k * np.cos(k * angle + self.rng.uniform(0, 7)) for k in (2, 3, 4))
        blob = shapely.Polygon(pairs(self.rng.uniform(4.5, 7) * (1 + waves) * np.exp(1j * angle)))
        return blob.buffer(1.6).buffer(-3.2).buffer(1.6).exterior

    def _along_divider(self):
        headings = np.cumsum(self.rng.uniform(-0.8, 0.8, 4))
        corners = np.cumsum([0, *(self.rng.uniform(2, 4, 4) * np.exp(1j * headings))])
        return shapely.LineString(pairs(corners)).buffer(self.half + 0.04).exterior

    def mask(self, shape):
        mask = Image.new("1", self.image.size)
        for part in shapely.get_parts(shape):
            for number, ring in enumerate(shapely.get_rings(part)):
                ImageDraw.Draw(mask).polygon(self._pixels(ring), number == 0)
        return np.array(mask)

    def paint(self, shape, color, only=None):
        """Fill polygons or a mask; with `only`, just the pixels that have that colour."""
        is_mask = isinstance(shape, np.ndarray) and shape.dtype == bool
        mask = shape if is_mask else self.mask(shape)
        mask = mask if only is None else mask & (np.asarray(self.image) == only)
        self.image.paste(color, mask=Image.fromarray(mask))

    def trace(self, lines, color):
        for line in shapely.get_parts(lines):
            ImageDraw.Draw(self.image).line(self._pixels(line), color)

    def _pixels(self, line):
        return ((shapely.get_coordinates(line) - self.low) / self.resolution).ravel().tolist()

    def places(self, count):
        """Places spread round the lap and off the start, each with its outward direction."""
        shares = (np.arange(count) + self.rng.uniform(0.25, 0.75, count)) / count
        index = (25 + 330 * shares).astype(int)
        return zip(self.points[index], self.outward[index], strict=True)

    def noise(self, share):
        return self.rng.random(self.image.size[::-1]) < share

    def save(self, folder):
        image = self.image.transpose(Image.Transpose.FLIP_TOP_BOTTOM)
        keys = {"resolution": self.resolution, "origin": [*self.low.tolist(), 0], **self.keys}
        return write_map(folder, image, **keys)


def says(track, words):
    return any(words in warning for warning in track.warnings)


def pairs(points):
    return np.column_stack([np.real(points), np.imag(points)])


def disc(center, radius):
    return shapely.Point(center.real, center.imag).buffer(radius)


def box(center, facing, length, width):
    corners = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])
    offsets = (corners.real * length + 1j * corners.imag * width) / 2
    return shapely.Polygon(pairs(center + facing * offsets))


def black_outside(made):
    made.paint(made.noise(1), BLACK, only=GREY)


def white_outside(made):
    made.paint(made.noise(1), WHITE, only=GREY)


def grey_read_as_free(made):
    made.keys["free_thresh"] = 0.25


def speckle(made):
    made.paint(made.noise(0.001), BLACK)
    made.paint(made.noise(0.005), GREY)
    made.paint(made.noise(0.01), WHITE)


def leaks(made):
    """Holes in the outer wall, each with a fan of rays that went through it."""
    for place, outward in made.places(5):
        hole = place + made.half * outward
        made.paint(disc(hole, made.rng.uniform(0.1, 0.45)).difference(made.ground), WHITE)
        angles = made.rng.uniform(-0.5, 0.5, 25)
        ends = hole + made.rng.uniform(1.5, 3.5, 25) * outward * np.exp(1j * angles)
        rays = shapely.linestrings([pairs([hole, end]) for end in ends])
        made.paint(shapely.buffer(rays, 0.04), WHITE, only=GREY)
        made.paint([disc(end, 0.04) for end in ends], BLACK, only=GREY)


def floor_beyond(made):
    """The lidar saw over the barrier, to the walls of the hall."""
    hall = made.whole.convex_hull.buffer(made.rng.uniform(1, 2.5))
    made.paint(hall.buffer(0.1).difference(hall), BLACK, only=GREY)
    made.paint(hall, WHITE, only=GREY)


def dotted_walls(made):
    made.paint(made.noise(0.55), WHITE, only=BLACK)


def hollow_divider(made):
    made.paint(made.inside.buffer(0.15), WHITE)
    made.trace(made.inside.buffer(0.15).boundary, BLACK)


def broken_divider(made):
    for place, outward in made.places(3):
        made.paint(disc(place - made.half * outward, made.rng.uniform(0.15, 0.4)), WHITE)


def clutter(made):
    for place, outward in made.places(5):
        center = place + made.rng.uniform(-0.8, 0.8) * made.half * outward
        size = made.rng.uniform(0.15, 0.4)
        made.paint(box(center, np.exp(7j * made.rng.random()), size, size), BLACK)


def side_rooms(made):
    """Rooms with a door and a table."""
    for place, outward in made.places(2):
        center = place + (made.half + 1.7) * outward
        room = box(center, outward, 3.4, 3.5).difference(made.whole.buffer(0.1))
        made.paint(room, WHITE, only=GREY)
        made.paint(room.buffer(0.1), BLACK, only=GREY)
        made.paint(box(center + 0.2 * outward, outward, 0.7, 1.2).intersection(room), BLACK)
        door = box(place + made.half * outward, outward, 0.8, made.rng.uniform(0.8, 1.3))
        made.paint(door, WHITE)


def grey_walls(made):
    for place, _ in made.places(3):
        made.paint(disc(place, 2.2), GREY, only=BLACK)


def grey_patches(made):
    """Floor that no ray crossed."""
    for place, outward in made.places(6):
        made.paint(disc(place + made.rng.uniform(-0.2, 0.2) * outward, 0.15), GREY)


DAMAGE = [
    black_outside,
    white_outside,
    grey_read_as_free,
    speckle,
    leaks,
    floor_beyond,
    dotted_walls,
    hollow_divider,
    broken_divider,
    clutter,
    side_rooms,
    grey_walls,
    grey_patches,
]
