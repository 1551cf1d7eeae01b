"""The curved surface cut into flat facets, which a box tree holds in tiles."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from fe_fatigue.base.arrays import Array, IntArray, dot, length, unit
from fe_fatigue.geometry.basis import Basis, basis_of
from fe_fatigue.geometry.boxtree import BoxTree, bounds, box_tree
from fe_fatigue.geometry.surface import Surface
from fe_fatigue.mesh import ELEMENTS, Element

TILE = 8
"""The most facets in one box. A box for each would take most of a run's memory."""


class Facets(NamedTuple):
    points: Array
    """The corners, face by face."""
    corners: IntArray
    """For each facet of a kind of face, its three among that face's points."""
    tiles: IntArray
    """In the tree's order: the face's first point, the first row of `corners`, the number of
    facets, and the number of the first among all."""


class Patch(NamedTuple):
    """Faces of one block that are cut into the same flat facets."""

    element: Basis
    nodes: IntArray
    vertices: IntArray
    sign: Array
    facets: Array
    """(facets, 3, 2) in reference coordinates."""
    corners: IntArray
    shape: Array
    """The shape functions at the facets' distinct corners, which `corners` index."""


def patches(surface: Surface, points: Array) -> Iterator[Patch]:
    """Cut each face so finely that its facets turn by a few degrees."""
    for face, vertices in zip(surface.faces, surface.vertices, strict=True):
        element, nodes = face.element, points[face.nodes]
        corners, normal = nodes[:, : element.corner_count], unit(face.area_vectors(points))
        bow = nodes - ELEMENTS[element.linear_kind].shape(element.nodes) @ corners
        bulge = np.abs(dot(bow, normal[:, None]))
        rise = np.array([bulge.max(axis=1)] * 2)
        if element.linear_kind == "quad":
            rise = np.array(
                [(bulge * (along % 1 > 0)).max(axis=1) for along in element.nodes.T[:2]]
            )
            twist = corners[:, 0] - corners[:, 1] + corners[:, 2] - corners[:, 3]
            rise += np.abs(dot(twist, normal)) / 4
        size = length(corners - np.roll(corners, 1, axis=1)).max(axis=1)
        level = np.searchsorted(np.radians([2, 5, 15]), 8 * rise / np.maximum(size, 1e-300))
        level = np.maximum(level, length(bow).max(axis=1) > 0.005 * size)  # a flat face's round rim
        # Only a straight direction, as along a cylinder, gets fewer cuts than the other.
        level = np.where(rise < 1e-4 * size, level, level.max(axis=0))
        both = 4 * level[0] + level[1]
        for index in np.unique(both).tolist():
            rows, facets = both == index, _lattice(element, 2 ** (index // 4), 2 ** (index % 4))
            own = (array[rows].astype(np.int64) for array in (face.nodes, vertices))
            places, which = np.unique(facets.reshape(-1, 2), axis=0, return_inverse=True)
            shape = element.shape(places[:, : element.dimension])
            yield Patch(
                basis_of(element), next(own), next(own), face.sign[rows], facets,
                which.reshape(-1, 3).astype(np.int64), shape,
            )  # fmt: skip


@cache
def _lattice(element: Element, count: int, across: int) -> Array:
    if element.dimension == 1:
        return (np.arange(count)[:, None] + [0, 1, 1])[..., None] * [1 / count, 0.0]
    halves = np.array([[[0, 0], [1, 0], [0, 1]], [[1, 1], [0, 1], [1, 0]]])
    facets = (np.indices((count, across)).reshape(2, -1).T[:, None, None] + halves).reshape(
        -1, 3, 2
    )
    facets = facets[(facets.sum(axis=2) <= count).all(axis=1) | (not element.simplex_axes)]
    u, v = facets.min(axis=1).T // 2
    order = np.lexsort((np.where(u % 2, -v, v), u))  # so that tiles are compact
    return facets[order] / [count, across]


def tiled(cut: Sequence[Patch], points: Array) -> tuple[BoxTree, Facets]:
    """Return the tree of all tiles, and their facets."""
    lattices, corners, tiles, boxes = [], [], [], []
    first_point = first_corner = first_facet = 0
    for patch in cut:
        faces, count = np.arange(len(patch.nodes))[:, None], len(patch.facets)
        lattice, starts = (
            (patch.shape @ points[patch.nodes]).reshape(-1, 3),
            np.arange(0, count, TILE),
        )
        own = len(patch.shape) * faces
        columns = (
            first_point + own,
            first_corner + starts,
            min(count, TILE),
            first_facet + count * faces + starts,
        )
        tiles.append(np.stack(np.broadcast_arrays(*columns), axis=-1).reshape(-1, 4))
        groups = patch.corners.reshape(len(starts), -1)
        boxes.append(
            np.hstack([bounds(lattice, own + np.unique(each)) for each in groups]).reshape(-1, 6)
        )
        lattices.append(lattice)
        corners.append(patch.corners)
        first_point, first_corner = first_point + len(lattice), first_corner + count
        first_facet += count * len(faces)
    tree = box_tree(np.concatenate(boxes))
    ordered = np.concatenate(tiles).take(tree.order, axis=0)
    return tree, Facets(np.concatenate(lattices), np.concatenate(corners), ordered)
