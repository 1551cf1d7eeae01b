"""Which defects are close enough to act as one."""

import math

import numpy as np

from fe_fatigue.base.arrays import Array, IntArray, length
from fe_fatigue.base.compiled import inner, kernel
from fe_fatigue.base.vectors import blend, inner_product, row, scaled
from fe_fatigue.defects.bodies import Bodies, farthest
from fe_fatigue.geometry.boxtree import STACK, BoxTree, box_tree


def bounding_radius(bodies: Bodies) -> Array:
    """Return the radius [mm] of a sphere about each centre that holds the body."""
    radius = np.sqrt(np.einsum("nij,nij->nj", bodies.axes, bodies.axes).max(axis=1))
    owner = np.repeat(np.arange(len(radius)), np.diff(bodies.start))
    np.maximum.at(radius, owner, length(bodies.corners))
    return radius


def groups(bodies: Bodies, rows: IntArray, gap: Array) -> IntArray:
    """Return a group number for each row. Two merge where they are closer than the smaller gap."""
    if not len(rows):
        return rows
    half = (bounding_radius(bodies)[rows] + gap / 2)[:, None]
    tree = box_tree(np.hstack([bodies.centres[rows] - half, bodies.centres[rows] + half]))
    parent, labels = np.arange(len(rows), dtype=np.int64), np.empty(len(rows), dtype=np.int64)
    _unite(tree, bodies, rows[tree.order].astype(np.int64), gap[tree.order], parent)
    labels[tree.order] = np.unique(parent, return_inverse=True)[1]
    return labels


@inner
def _closer(bodies: Bodies, i: int, j: int, gap: float) -> bool:
    # Gilbert's method brackets the distance. A pair that it leaves undecided counts as close.
    offset = between = blend(1.0, row(bodies.centres, j), -1.0, row(bodies.centres, i))
    for _ in range(100):
        distance = math.sqrt(inner_product(between, between))
        if distance <= gap:
            break
        corner = blend(
            1.0, farthest(bodies, j, scaled(-1.0, between)), -1.0, farthest(bodies, i, between)
        )
        corner = blend(1.0, corner, 1.0, offset)
        if inner_product(corner, between) >= gap * distance:
            return False
        step = blend(1.0, corner, -1.0, between)
        share = min(-inner_product(between, step) / (inner_product(step, step) + 1e-300), 1.0)
        between = blend(1.0, between, share, step)
    return True


@inner
def _root(parent: IntArray, i: int) -> int:
    while parent[i] != i:
        parent[i] = parent[parent[i]]
        i = parent[i]
    return i


@inner
def _overlap(a: Array, i: int, b: Array, j: int) -> bool:
    apart = False
    for axis in range(3):
        apart |= a[i, axis] > b[j, axis + 3] or b[j, axis] > a[i, axis + 3]
    return not apart


@kernel
def _unite(tree: BoxTree, bodies: Bodies, rows: IntArray, gap: Array, parent: IntArray) -> None:
    """Point each item, in the tree's order, at the first of its group.

    A branch that is already one group is skipped by its members, or a dense cloud would take n².
    """
    stack, united = np.empty(STACK, np.int64), np.zeros(len(tree.child), np.bool_)
    for i in range(len(rows)):
        stack[0], top = 0, 1
        while top:
            top -= 1
            branch = stack[top]
            first, child = tree.span[branch, 0], tree.child[branch]
            if not _overlap(tree.boxes, branch, tree.item_boxes, i):
                continue
            if child and united[child] and united[child + 1]:
                united[branch] = _root(parent, first) == _root(parent, tree.span[child + 1, 0])
            if united[branch] and _root(parent, first) == _root(parent, i):
                continue
            if child:
                stack[top], stack[top + 1] = child, child + 1
                top += 2
                continue
            united[branch] = True
            for j in range(first, tree.span[branch, 1]):
                one, other = _root(parent, i), _root(parent, j)
                near = one != other and _overlap(tree.item_boxes, i, tree.item_boxes, j)
                if near and _closer(bodies, rows[i], rows[j], min(gap[i], gap[j])):
                    parent[max(one, other)] = min(one, other)
                united[branch] &= _root(parent, j) == _root(parent, first)
    for i in range(len(rows)):
        parent[i] = _root(parent, i)
