"""A tree of bounding boxes over groups of points, for compiled searches."""

from typing import NamedTuple

import numpy as np

from fe_fatigue.base.arrays import Array, IntArray, in_chunks, length
from fe_fatigue.base.compiled import kernel
from fe_fatigue.base.vectors import row

LEAF_SIZE = 4
STACK = 256
"""More than any tree's depth: 63 splits by position, then halving."""


class BoxTree(NamedTuple):
    """Node i holds order[span[i, 0]:span[i, 1]]; its children are child[i] and the next."""

    order: IntArray
    item_boxes: Array
    """(items, 6) in that order: the low corner, then the high one."""
    boxes: Array
    span: IntArray
    child: IntArray
    """0 for a leaf."""

    @classmethod
    def empty(cls) -> "BoxTree":
        boxes, numbers = np.empty((0, 6)), np.empty(0, np.int64)
        return cls(numbers, boxes, boxes, numbers.reshape(0, 2), numbers)


def bounds(points: Array, groups: IntArray, padding: float = 0.0) -> Array:
    """Return the boxes of points[groups]; each grows by `padding` times its size."""
    boxes = np.empty((len(groups), 6))
    in_chunks(lambda part: _bound(points, groups[part], padding, boxes[part]), len(groups))
    return boxes


def box_tree(boxes: Array) -> BoxTree:
    """Build the tree over (items, 6) boxes."""
    low = np.array([column.min() for column in boxes.T[:3]])
    size = max(float(column.max()) - start for column, start in zip(boxes.T[3:], low, strict=True))
    codes = np.empty(len(boxes), dtype=np.int64)
    in_chunks(lambda part: _z_order(boxes[part], low, size, codes[part]), len(boxes))
    order = np.argsort(codes)
    boxes = boxes.take(order, axis=0)
    nodes = np.empty((2 * len(boxes), 6))
    span, child = np.empty((len(nodes), 2), np.int64), np.zeros(len(nodes), np.int64)
    count = _split(codes[order], boxes, nodes, span, child)
    return BoxTree(order, boxes, nodes[:count].copy(), span[:count].copy(), child[:count].copy())


def z_order(points: Array) -> IntArray:
    """Return an order in which consecutive points are close, so that searches reuse the cache."""
    sample = points[:: 1 + len(points) // 1024]
    if (
        len(points) < 4096
        or np.median(length(np.diff(points[:4096], axis=0))) < 0.01 * np.ptp(sample, axis=0).max()
    ):
        return np.arange(len(points))
    codes = np.empty(len(points), dtype=np.int64)
    low = np.array([column.min() for column in points.T])
    size = max(float(np.ptp(column)) for column in points.T)
    in_chunks(lambda part: _z_order(points[part], low, size, codes[part]), len(points))
    return np.argsort(codes)


@kernel
def _bound(points: Array, groups: IntArray, padding: float, boxes: Array) -> None:
    for i in range(len(groups)):
        low, high = (np.inf, np.inf, np.inf), (-np.inf, -np.inf, -np.inf)
        for j in range(groups.shape[1]):
            x, y, z = row(points, groups[i, j])
            low = min(low[0], x), min(low[1], y), min(low[2], z)
            high = max(high[0], x), max(high[1], y), max(high[2], z)
        for axis in range(3):
            boxes[i, axis] = low[axis] - padding * (high[axis] - low[axis])
            boxes[i, axis + 3] = high[axis] + padding * (high[axis] - low[axis])


@kernel
def _z_order(boxes: Array, low: Array, size: float, codes: IntArray) -> None:
    """Interleave the bits of the centres of boxes (six columns) or of points (three)."""
    scale, high = (2**21 - 1) / max(size, 1e-300), boxes.shape[1] - 3
    for i in range(len(boxes)):
        code = 0
        for axis in range(3):
            bits = int(((boxes[i, axis] + boxes[i, axis + high]) / 2 - low[axis]) * scale)
            bits = (bits | bits << 32) & 0x1F00000000FFFF
            bits = (bits | bits << 16) & 0x1F0000FF0000FF
            bits = (bits | bits << 8) & 0x100F00F00F00F00F
            bits = (bits | bits << 4) & 0x10C30C30C30C30C3
            bits = (bits | bits << 2) & 0x1249249249249249
            code |= bits << axis
        codes[i] = code


@kernel
def _split(codes: IntArray, items: Array, boxes: Array, span: IntArray, child: IntArray) -> int:
    span[0, 0], span[0, 1] = 0, len(codes)
    count, node = 1, 0
    while node < count:
        start, stop = span[node, 0], span[node, 1]
        if stop - start > LEAF_SIZE:
            middle = (start + stop) // 2
            differing = codes[start] ^ codes[stop - 1]
            if differing:  # cut where the highest differing bit turns on
                left, middle = start, stop - 1
                while middle - left > 1:
                    probe = (left + middle) // 2
                    change = codes[start] ^ codes[probe]
                    if change > change ^ differing:
                        middle = probe
                    else:
                        left = probe
            child[node] = count
            span[count, 0], span[count, 1] = start, middle
            span[count + 1, 0], span[count + 1, 1] = middle, stop
            count += 2
        node += 1
    for node in range(count - 1, -1, -1):
        source, start, stop = items, span[node, 0], span[node, 1]
        if child[node]:
            source, start, stop = boxes, child[node], child[node] + 2
        for axis in range(3):
            low, high = np.inf, -np.inf
            for i in range(start, stop):
                low, high = min(low, source[i, axis]), max(high, source[i, axis + 3])
            boxes[node, axis], boxes[node, axis + 3] = low, high
    return count
