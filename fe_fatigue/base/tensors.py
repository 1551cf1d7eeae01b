"""Symmetric tensors as six components in the order xx, yy, zz, xy, yz, xz."""

import numpy as np

from fe_fatigue.base.arrays import Array

COMPONENTS = ("xx", "yy", "zz", "xy", "yz", "xz")
ROWS = np.array([0, 1, 2, 0, 1, 0])
COLUMNS = np.array([0, 1, 2, 1, 2, 2])
IDENTITY = np.array([1.0, 1.0, 1.0, 0.0, 0.0, 0.0])

_MATRIX = np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2]])
_OCCURRENCES = np.array([1.0, 1.0, 1.0, 2.0, 2.0, 2.0])
_DEVIATORS = np.zeros((6, 5))
"""A deviator's coordinates in a basis of unit tensors."""
_DEVIATORS[:3, :2] = np.array([[1, 1], [-1, 1], [0, -2]]) / np.sqrt([2, 6])
_DEVIATORS[3:, 2:] = np.sqrt(2) * np.eye(3)


def to_matrix(tensor: Array) -> Array:
    """Return (..., 3, 3) matrices."""
    return tensor[..., _MATRIX]


def from_matrix(matrix: Array) -> Array:
    """Return the six components of symmetric (..., 3, 3) matrices."""
    return matrix[..., ROWS, COLUMNS]


def outer(direction: Array) -> Array:
    """Return the tensor d ⊗ d."""
    found = np.empty((*direction.shape[:-1], 6), dtype=np.result_type(direction, 1.0))
    for slot, (row, column) in enumerate(zip(ROWS, COLUMNS, strict=True)):
        np.multiply(direction[..., row], direction[..., column], out=found[..., slot])
    return found


def projector(direction: Array) -> Array:
    """Return the six weights whose dot product with a tensor T is d·T·d."""
    return outer(direction) * _OCCURRENCES


def along(tensor: Array, direction: Array) -> Array:
    """Return d·T·d: for a stress, the normal stress on the plane with normal d."""
    return np.einsum("...i,...i->...", tensor, projector(direction))


def traction(tensor: Array, normal: Array) -> Array:
    """Return the vector T·n."""
    return np.einsum("...ij,...j->...i", to_matrix(tensor), normal)


def magnitude(tensor: Array) -> Array:
    """Return the Frobenius norm."""
    return np.sqrt(np.einsum("...i,...i,i->...", tensor, tensor, _OCCURRENCES))


def von_mises(stress: Array) -> Array:
    """Return the von Mises equivalent stress."""
    xx, yy, zz, xy, yz, xz = np.moveaxis(stress, -1, 0)
    normal = (xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2
    return np.sqrt(0.5 * normal + 3.0 * (xy**2 + yz**2 + xz**2))


def deviator_products(tensors: Array) -> Array:
    """Return the inner products of the deviators of (n, m, 6) tensors, as (n, m, m)."""
    parts = (tensors.reshape(-1, 6) @ _DEVIATORS).reshape(*tensors.shape[:2], 5)
    return parts @ parts.mT


def in_axes(tensors: Array, axes: Array) -> Array:
    """Return (n, m, 6) tensors in other axes, given as the rows of (n, 3, 3) matrices."""
    a, b = axes[:, ROWS], axes[:, COLUMNS]
    turn = (a[..., ROWS] * b[..., COLUMNS] + a[..., COLUMNS] * b[..., ROWS]) * (_OCCURRENCES / 2)
    return tensors @ turn.transpose(0, 2, 1)


def turned(tensor: Array, one: Array, other: Array) -> Array:
    """Return the tensors after the smallest rotation that lays one unit normal along another."""
    cosine = np.einsum("...i,...i->...", one, other)[..., None]
    if (np.abs(cosine) > 1 - 1e-10).all():
        return tensor
    # Two reflections: in the first plane, and in that which lies midway between the two.
    between = one + np.where(cosine < 0, -other, other)
    for normal in (one, between / np.sqrt(np.maximum(2 + 2 * np.abs(cosine), 1e-300))):
        pull = traction(tensor, normal)
        pull = pull - np.einsum("...i,...i->...", pull, normal)[..., None] * normal
        tensor = tensor - 2 * (pull[..., ROWS] * normal[..., COLUMNS])
        tensor -= 2 * (normal[..., ROWS] * pull[..., COLUMNS])
    return tensor
