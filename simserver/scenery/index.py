"""Finding what is near: a tree of bounding boxes for fixed things, and a hashed grid for cars."""

from typing import TypeAlias

import numpy as np

from protocol.wire.codec import Array
from simserver.kernels.jit import inlined

Bounds: TypeAlias = tuple[float, float, float, float]  # least x and y, greatest x and y

_LAST_CELL = 2.0**40


def build_tree(bounds: Array) -> tuple[Array, Array]:
    """An order for (n, 4) bounding boxes, and the tree over them in that order.

    Node i has children 2i and 2i + 1, and the boxes themselves are the tree's second half. Each
    node splits its boxes in two equal halves, so the size is the same however they are spread.
    """
    count = len(bounds)
    leaves = 1 << max(count - 1, 0).bit_length()
    centres = np.full((2, leaves), np.nan)  # the padding sorts last, and fmin ignores it
    centres[:, :count] = (bounds[:, :2] + bounds[:, 2:]).T
    order = np.arange(leaves)
    size = leaves
    while size > 1:
        groups = centres.take(order, axis=1).reshape(2, -1, size)
        spread = np.fmax.reduce(groups, axis=2) - np.fmin.reduce(groups, axis=2)
        keys = np.where((spread[0] > spread[1])[:, None], groups[0], groups[1])
        halves = np.argpartition(keys, size // 2, axis=1)
        order = np.take_along_axis(order.reshape(-1, size), halves, axis=1).ravel()
        size //= 2
    order = order[order < count]

    tree = np.tile([np.inf, np.inf, -np.inf, -np.inf], (2 * leaves, 1))
    tree[leaves : leaves + count] = bounds[order]
    while leaves > 1:
        left, right = tree[leaves : 2 * leaves : 2], tree[leaves + 1 : 2 * leaves : 2]
        tree[leaves // 2 : leaves, :2] = np.minimum(left[:, :2], right[:, :2])
        tree[leaves // 2 : leaves, 2:] = np.maximum(left[:, 2:], right[:, 2:])
        leaves //= 2
    return order, tree


@inlined
def overlaps(boxes: Array, row: int, box: Bounds) -> bool:
    meets: bool = (
        (boxes[row, 0] <= box[2])
        & (boxes[row, 1] <= box[3])
        & (boxes[row, 2] >= box[0])
        & (boxes[row, 3] >= box[1])
    )
    return meets


@inlined
def next_node(tree: Array, level: int, box: Bounds, node: int) -> int:
    """The next node after `node` that overlaps a box, among nodes `level` to 2·`level` − 1.

    0 stands for both before the first and after the last.
    """
    descend = node == 0
    while True:
        if descend:
            node = 2 * node if node else 1
        else:
            while node & 1:
                node >>= 1
            if node == 0:
                return 0
            node += 1
        descend = overlaps(tree, node, box)
        if descend and node >= level:
            return node


@inlined
def cell_of(position: float) -> int:
    """The cell of a position that is given in cell widths. NaN also gets a cell."""
    return int(np.floor(position)) if abs(position) < _LAST_CELL else 0


@inlined
def bucket_of(column: int, row: int, buckets: int) -> int:
    """Where a grid's cell is kept in a hash table whose size is a power of two."""
    return (column + ((row * 0x5851F42D4C957F2D) >> 40)) & (buckets - 1)
