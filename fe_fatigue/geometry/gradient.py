"""The derivative of a nodal field along the inward normal, and the size of the cells behind it."""

from functools import partial

import numpy as np
from scipy import sparse

from fe_fatigue.base.arrays import Array, IntArray, dot, in_chunks, length
from fe_fatigue.geometry.surface import Surface
from fe_fatigue.mesh import FaceBlock


def inward_slope(
    surface: Surface, normals: Array, points: Array, field: Array
) -> tuple[IntArray, Array]:
    """Return the faces' vertices, ascending, and there d(field)/d(depth) in 1/mm.

    It is the shape functions' derivative, averaged over the cells behind each vertex.
    """
    flat, present = field.reshape(len(field), -1), np.zeros(len(surface.node), dtype=bool)
    for vertices in surface.vertices:
        present[vertices] = True
    vertex = np.flatnonzero(present)
    total, cells = np.zeros((len(vertex), flat.shape[1])), np.zeros(len(vertex))

    def sums(face: FaceBlock, own: IntArray, part: slice) -> tuple[IntArray, Array]:
        weights = _weights(face.take(part), -normals[own[part]], points)
        slopes = weights @ flat.take(face.owner.nodes[face.cells[part]], axis=0)
        counted: Array = np.dstack([slopes, weights.any(axis=2)])
        distinct, found = _summed(own[part].ravel(), counted.reshape(-1, counted.shape[2]))
        return np.searchsorted(vertex, distinct), found

    size = 2**17 // flat.shape[1] + 1  # all faces' sums at once would fill the memory
    for face, vertices in zip(surface.faces, surface.vertices, strict=True):
        for rows in (slice(start, start + size) for start in range(0, len(vertices), size)):
            some = partial(sums, face.take(rows), vertices[rows])
            for own, found in in_chunks(some, len(vertices[rows]), min(size // 4 + 1, 2048)):
                total[own] += found[:, :-1]
                cells[own] += found[:, -1]
    total /= np.maximum(cells, 1)[:, None]
    return vertex, total.reshape(-1, *field.shape[1:])


def _summed(keys: IntArray, rows: Array) -> tuple[IntArray, Array]:
    """Return the distinct keys, and the sum of the rows of each."""
    distinct, index = np.unique(keys, return_inverse=True)
    entries = np.ones(len(keys)), index, np.arange(len(keys) + 1)
    return distinct, sparse.csc_array(entries, (len(distinct), len(keys))) @ rows


def _weights(face: FaceBlock, inward: Array, points: Array) -> Array:
    """Return (faces, face nodes, cell nodes); zero where the cell has collapsed."""
    element = face.owner.element
    reference = element.nodes[face.local]
    if element.linear_kind == "pyramid":  # the mapping is singular at the apex
        reference = reference + 1e-6 * (element.centre - reference)
    gradient = element.gradient(reference)
    cell = points[face.owner.nodes[face.cells]]
    edges = gradient.reshape(-1, len(element.nodes)) @ (cell - cell[:, :1])
    edges = edges.reshape(len(cell), len(reference), element.dimension, 3)
    a, b = edges[:, :, 0], edges[:, :, 1]
    c = edges[:, :, 2] if element.dimension == 3 else np.array([0.0, 0.0, 1.0])
    duals = np.stack([np.cross(b, c), np.cross(c, a), np.cross(a, b)], axis=2)
    volume = dot(a, duals[:, :, 0])
    sound = np.abs(volume) > 1e-6 * length(a) * length(b) * length(c)
    step = dot(duals, inward[:, :, None]) / np.where(sound, volume, np.inf)[..., None]
    step = step[..., : element.dimension]
    return (step.transpose(1, 0, 2) @ gradient).transpose(1, 0, 2)


def node_spacing(surface: Surface, normals: Array, across: Array, points: Array) -> Array:
    """Return the coarser node spacing at each vertex: into the material, or along `across`.

    It is 0 where `across` is zero on all of the vertex's faces.
    """
    spacings = []
    for face, vertices in zip(surface.faces, surface.vertices, strict=True):
        element = face.owner.element
        rows = np.flatnonzero(across[vertices].any(axis=(1, 2)))
        own = vertices[rows]
        corners = points[face.owner.nodes[face.cells[rows], : element.corner_count]]
        on_face = points[face.nodes[rows]]
        lowest = (normals[own] @ corners.transpose(0, 2, 1)).min(axis=2)
        depth = dot(normals[own], on_face) - lowest
        width = np.ptp(across[own] @ on_face.transpose(0, 2, 1), axis=2)
        spacing = np.zeros(vertices.shape)
        spacing[rows] = np.maximum(depth, width) / (2 if element.quadratic else 1)
        spacings.append(spacing)
    return surface.mean(spacings)
