"""Finding the cell that holds a point, and interpolating nodal fields inside it."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fe_fatigue.base.arrays import Array, IntArray, Mask, in_chunks
from fe_fatigue.base.compiled import inner, kernel
from fe_fatigue.geometry.basis import Basis, basis_of, evaluate
from fe_fatigue.geometry.boxtree import STACK, BoxTree, bounds, box_tree, z_order
from fe_fatigue.mesh import ELEMENTS, Mesh

INSIDE = 1e-7
"""How far beyond its reference cell a point still counts as inside."""
SKIN = 0.05
"""How far beyond it a field may be extrapolated."""


@dataclass(frozen=True, eq=False)
class Samples:
    """Points within the mesh."""

    cell: IntArray
    """−1 where no cell is near."""
    excess: Array
    """How far the point lies outside its cell, in reference coordinates."""
    matrix: sparse.csr_array
    """points × nodes: the shape functions. Rows without a cell are zero."""

    @property
    def found(self) -> Mask:
        return self.cell >= 0

    @property
    def inside(self) -> Mask:
        return self.excess <= INSIDE

    def of(self, field: Array) -> Array:
        """Interpolate a field with one row per node."""
        values = self.matrix @ field.reshape(len(field), -1)
        return values.reshape(len(values), *field.shape[1:])


class Sampler:
    """Locates points in the curved cells through one box tree per block."""

    def __init__(self, mesh: Mesh, points: Array) -> None:
        self._mesh, self._points = mesh, points
        self._cells = [np.ascontiguousarray(block.nodes, np.int64) for block in mesh.blocks]
        self._trees = [box_tree(bounds(points, cells, SKIN)) for cells in self._cells]

    def locate(self, queries: Array) -> Samples:
        """Return the cell and shape functions at each point. A plane model ignores z."""
        queries, count = np.ascontiguousarray(queries), len(queries)
        width = max(cells.shape[1] for cells in self._cells)
        cell, excess = np.full(count, -1, dtype=np.int64), np.full(count, SKIN)
        nodes, shape = np.zeros((count, width), dtype=np.int64), np.zeros((count, width))
        order = z_order(queries)

        def fill(part: slice) -> None:
            for block, cells, tree, first in zip(
                self._mesh.blocks, self._cells, self._trees, self._mesh.cell_offsets, strict=False
            ):
                _locate(
                    tree, self._points, cells, first, basis_of(block.element),
                    queries, order[part], cell, excess, nodes, shape,
                )  # fmt: skip

        in_chunks(fill, count, 4096)
        starts = np.arange(0, count * width + 1, width)
        matrix = sparse.csr_array(
            (shape.ravel(), nodes.ravel(), starts), (count, len(self._points))
        )
        return Samples(cell, excess, matrix)


@inner
def _holds(boxes: Array, i: int, x: float, y: float, z: float, plane: bool) -> bool:
    in_plane = boxes[i, 0] <= x <= boxes[i, 3] and boxes[i, 1] <= y <= boxes[i, 4]
    return in_plane and (plane or boxes[i, 2] <= z <= boxes[i, 5])


@inner
def _newton_step(basis: Array, offsets: Array, plane: bool) -> tuple[float, float, float]:
    """Return the change of reference coordinates that brings the point onto the query."""
    x = y = z = ax = ay = az = bx = by = bz = cx = cy = cz = 0.0
    for node in range(len(offsets)):
        px, py, pz = offsets[node, 0], offsets[node, 1], offsets[node, 2]
        x, y, z = x - basis[0, node] * px, y - basis[0, node] * py, z - basis[0, node] * pz
        ax, ay, az = ax + basis[1, node] * px, ay + basis[1, node] * py, az + basis[1, node] * pz
        bx, by, bz = bx + basis[2, node] * px, by + basis[2, node] * py, bz + basis[2, node] * pz
        cx, cy, cz = cx + basis[3, node] * px, cy + basis[3, node] * py, cz + basis[3, node] * pz
    if plane:
        z, az, bz, cz = 0.0, 0.0, 0.0, 1.0
    ex, ey, ez = by * cz - bz * cy, bz * cx - bx * cz, bx * cy - by * cx
    fx, fy, fz = ay * z - az * y, az * x - ax * z, ax * y - ay * x
    volume = ax * ex + ay * ey + az * ez
    return (
        (x * ex + y * ey + z * ez) / volume,
        (cx * fx + cy * fy + cz * fz) / volume,
        -(bx * fx + by * fy + bz * fz) / volume,
    )


@kernel
def _locate(
    tree: BoxTree,
    points: Array,
    cells: IntArray,
    first_cell: int,
    element: Basis,
    queries: Array,
    rows: IntArray,
    cell: IntArray,
    excess: Array,
    nodes: IntArray,
    shape: Array,
) -> None:
    plane, count, centre = element.dimension == 2, cells.shape[1], element.centre
    stack, offsets = np.empty(STACK, np.int64), np.empty((count, 3))
    at_centre, basis = np.empty((4, count)), np.empty((4, count))
    evaluate(element, centre[0], centre[1], centre[2], at_centre)
    # A strongly curved cell can look wrong at first, so a failed quick search is repeated in full.
    for q in rows:
        x, y, z = queries[q, 0], queries[q, 1], queries[q, 2]
        for patience in (0.1, 2.0):
            stack[0], top = 0, 1
            while top and excess[q] > INSIDE:
                top -= 1
                branch = stack[top]
                if not _holds(tree.boxes, branch, x, y, z, plane):
                    continue
                if tree.child[branch]:
                    stack[top], stack[top + 1] = tree.child[branch], tree.child[branch] + 1
                    top += 2
                    continue
                for item in range(tree.span[branch, 0], tree.span[branch, 1]):
                    if excess[q] <= INSIDE or not _holds(tree.item_boxes, item, x, y, z, plane):
                        continue
                    candidate = tree.order[item]
                    for node in range(count):
                        for axis in range(3):
                            offsets[node, axis] = (
                                points[cells[candidate, node], axis] - queries[q, axis]
                            )
                    u, v, w = centre[0], centre[1], centre[2]
                    du, dv, dw = _newton_step(at_centre, offsets, plane)
                    for _ in range(16):
                        u, v, w = u + du, v + dv, w + dw
                        total = (0.0, u, u + v, u + v + w)[element.simplex_axes]
                        beyond = max(-u, -v, -w, u - 1, v - 1, w - 1, total - 1)
                        if not beyond < patience:
                            break
                        evaluate(element, u, v, w, basis)
                        du, dv, dw = _newton_step(basis, offsets, plane)
                        change = abs(du) + abs(dv) + abs(dw)
                        if patience < 1 and beyond > 3 * change + INSIDE:
                            break  # it will not come inside
                        if change < 1e-9:
                            if beyond < excess[q]:
                                cell[q], excess[q] = first_cell + candidate, beyond
                                for node in range(shape.shape[1]):
                                    nodes[q, node] = cells[candidate, min(node, count - 1)]
                                    shape[q, node] = basis[0, node] if node < count else 0.0
                            break


def compile_kernels() -> None:
    """Compile `_locate` by a search for nothing."""
    tree, element = BoxTree.empty(), basis_of(ELEMENTS["tetra"])
    table, rows, cells = tree.boxes, tree.order, tree.span
    _locate(tree, table, cells, 0, element, table, rows, rows, np.empty(0), cells, table)
