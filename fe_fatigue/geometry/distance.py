"""The true distance from any point to the curved free surface."""

import math
from typing import NamedTuple

import numpy as np

from fe_fatigue.base.arrays import Array, IntArray, Values, dot, in_chunks, unit
from fe_fatigue.base.compiled import inner, kernel
from fe_fatigue.base.vectors import blend, cross, direction, inner_product, put, row, scaled
from fe_fatigue.geometry.basis import basis_of, evaluate
from fe_fatigue.geometry.boxtree import STACK, BoxTree, z_order
from fe_fatigue.geometry.facets import Facets, Patch, patches, tiled
from fe_fatigue.geometry.surface import Surface
from fe_fatigue.mesh import ELEMENTS


class Nearest(NamedTuple):
    """The closest surface point to each query."""

    distance: Array
    foot: Array
    normal: Array
    """The outward normal of the face there."""
    vertex: IntArray
    """A surface vertex next to the foot."""

    def outward(self, queries: Array) -> Array:
        """Return the direction toward the surface: the face's normal, except round an edge."""
        way = unit(self.foot - queries)
        cosine = dot(way, self.normal)
        round_edge = (np.abs(cosine) < 0.95) & (self.distance > 1e-6) & (self.vertex >= 0)
        return np.where(
            round_edge[:, None], way * np.where(cosine < 0, -1, 1)[:, None], self.normal
        )


class SurfaceDistance:
    """Searches flat facets through a box tree, then settles on the curved face."""

    def __init__(self, surface: Surface, points: Array) -> None:
        self._points, self._patches = points, list(patches(surface, points))
        sizes = [len(patch.nodes) * len(patch.facets) for patch in self._patches]
        self._starts = np.cumsum([0, *sizes])
        if self._patches:
            self._tree, self._facets = tiled(self._patches, points)

    def depth(self, queries: Array, limit: Values = np.inf, enough: Values = 0.0) -> Array:
        """Return the distances, with infinity for those beyond `limit`.

        Below `enough` the search may stop early, with any value that is below it too.
        """
        distance, facet, weights = self._search(queries, limit, enough)
        rows = np.flatnonzero((facet >= 0) & (distance >= enough))
        distance[rows] = self._settle(queries[rows], facet[rows], weights[rows]).distance
        return distance

    def nearest(self, queries: Array, limit: Values = np.inf) -> Nearest:
        """Return the closest points; beyond `limit` they are infinitely far, at vertex −1."""
        return self._settle(queries, *self._search(queries, limit, 0.0)[1:])

    def _search(
        self, queries: Array, limit: Values, enough: Values
    ) -> tuple[Array, IntArray, Array]:
        count = len(queries)
        distance, facet = np.full(count, np.inf), np.full(count, -1, dtype=np.int64)
        weights = np.empty((count, 2))
        if self._patches:
            queries = np.ascontiguousarray(queries)
            limits, enoughs = np.full(count, limit, float), np.full(count, enough, float)
            order = z_order(queries)
            arguments = (self._tree, self._facets, queries, limits, enoughs)
            in_chunks(lambda s: _closest(*arguments, order[s], distance, facet, weights), count)
        return distance, facet, weights

    def _settle(self, queries: Array, facet: IntArray, weights: Array) -> Nearest:
        count = len(queries)
        found = Nearest(
            np.full(count, np.inf),
            np.zeros((count, 3)),
            np.zeros((count, 3)),
            np.full(count, -1, np.int64),
        )
        queries = np.ascontiguousarray(queries)
        owner = np.searchsorted(self._starts, facet, side="right") - 1

        def fill(part: slice) -> None:
            for index in np.flatnonzero(np.bincount(owner[part] + 1)[1:]):
                rows = part.start + np.flatnonzero(owner[part] == index)
                own = facet[rows] - self._starts[index]
                _project(self._patches[index], self._points, queries, rows, own, weights, found)

        in_chunks(fill, count)
        return found


@kernel
def _project(
    patch: Patch,
    points: Array,
    queries: Array,
    rows: IntArray,
    facet: IntArray,
    weights: Array,
    found: Nearest,
) -> None:
    """Move from each facet's closest point to the curved face's, by Newton's method."""
    element, facets = patch.element, patch.facets
    basis = np.empty((4, patch.nodes.shape[1]))
    for k in range(len(rows)):
        q, face, piece = rows[k], facet[k] // len(facets), facet[k] % len(facets)
        s, t = weights[q, 0], weights[q, 1]
        u = (1 - s - t) * facets[piece, 0, 0] + s * facets[piece, 1, 0] + t * facets[piece, 2, 0]
        v = (1 - s - t) * facets[piece, 0, 1] + s * facets[piece, 1, 1] + t * facets[piece, 2, 1]
        for _ in range(8):
            evaluate(element, u, v, 0.0, basis)
            offset = a = b = (0.0, 0.0, 0.0)
            nearest = 0
            for node in range(basis.shape[1]):
                to_node = blend(1.0, row(points, patch.nodes[face, node]), -1.0, row(queries, q))
                offset = blend(1.0, offset, basis[0, node], to_node)
                a, b = (
                    blend(1.0, a, basis[1, node], to_node),
                    blend(1.0, b, basis[2, node], to_node),
                )
                nearest = node if basis[0, node] > basis[0, nearest] else nearest
            b = b if element.dimension == 2 else (0.0, 0.0, 1.0)
            normal, distance = cross(a, b), math.sqrt(inner_product(offset, offset))
            if distance >= found.distance[q]:
                break
            found.distance[q], found.vertex[q] = distance, patch.vertices[face, nearest]
            put(found.foot, q, blend(1.0, offset, 1.0, row(queries, q)))
            put(found.normal, q, scaled(patch.sign[face], direction(normal)))
            area = inner_product(normal, normal) + 1e-300
            new_u = min(max(u - inner_product(cross(b, normal), offset) / area, 0.0), 1.0)
            new_v = min(max(v - inner_product(cross(normal, a), offset) / area, 0.0), 1.0)
            if element.simplex_axes and new_u + new_v > 1:
                new_u, new_v = new_u / (new_u + new_v), new_v / (new_u + new_v)
            if abs(new_u - u) + abs(new_v - v) * (element.dimension - 1) < 1e-7:
                break
            u, v = new_u, new_v


@inner
def _box_gap(boxes: Array, i: int, x: float, y: float, z: float) -> float:
    dx = max(boxes[i, 0] - x, x - boxes[i, 3], 0.0)
    dy = max(boxes[i, 1] - y, y - boxes[i, 4], 0.0)
    dz = max(boxes[i, 2] - z, z - boxes[i, 5], 0.0)
    return dx * dx + dy * dy + dz * dz


@inner
def _triangle_gap(
    facets: Facets, tile: int, k: int, x: float, y: float, z: float
) -> tuple[float, float, float]:
    """Return the squared distance, and the weights of the second and third corner there."""
    first, own = facets.tiles[tile, 0], facets.tiles[tile, 1] + k
    corner = row(facets.points, first + facets.corners[own, 0])
    ax, ay, az = blend(1.0, row(facets.points, first + facets.corners[own, 1]), -1.0, corner)
    bx, by, bz = blend(1.0, row(facets.points, first + facets.corners[own, 2]), -1.0, corner)
    x, y, z = blend(1.0, (x, y, z), -1.0, corner)
    aa, ab, bb = (
        ax * ax + ay * ay + az * az,
        ax * bx + ay * by + az * bz,
        bx * bx + by * by + bz * bz,
    )
    ap, bp = ax * x + ay * y + az * z, bx * x + by * y + bz * z
    area = aa * bb - ab * ab
    s, t = (bb * ap - ab * bp) / area, (aa * bp - ab * ap) / area
    if not (area > 1e-12 * aa * bb and s >= 0 and t >= 0 and s + t <= 1):
        lowest, s, t = np.inf, 0.0, 0.0
        third = min(max((bp - ap - ab + aa) / (aa - 2 * ab + bb + 1e-300), 0.0), 1.0)
        for u, v in (
            (min(max(ap / (aa + 1e-300), 0.0), 1.0), 0.0),
            (0.0, min(max(bp / (bb + 1e-300), 0.0), 1.0)),
            (1.0 - third, third),
        ):
            excess = u * (u * aa - 2 * ap) + v * (v * bb - 2 * bp) + 2 * u * v * ab
            if excess < lowest:
                lowest, s, t = excess, u, v
    x, y, z = x - s * ax - t * bx, y - s * ay - t * by, z - s * az - t * bz
    return x * x + y * y + z * z, s, t


@kernel
def _closest(
    tree: BoxTree,
    facets: Facets,
    queries: Array,
    limit: Array,
    enough: Array,
    rows: IntArray,
    distance: Array,
    facet: IntArray,
    weights: Array,
) -> None:
    stack, gaps = np.empty(STACK, np.int64), np.empty(STACK)
    boxes, item_boxes, child, span = tree.boxes, tree.item_boxes, tree.child, tree.span
    last = 0 * len(rows), 0 * len(rows)  # a constant would compile its callee twice
    anchor, clear = (0.0, 0.0, 0.0), 0.0  # a ball that the last vain search has shown to be empty
    for q in rows:
        x, y, z = queries[q, 0], queries[q, 1], queries[q, 2]
        away = blend(1.0, (x, y, z), -1.0, anchor)
        if math.sqrt(inner_product(away, away)) + limit[q] < clear:
            continue
        best, found, best_s, best_t = limit[q] ** 2, False, 0.0, 0.0
        gap, s, t = _triangle_gap(facets, *last, x, y, z)  # the neighbour's is a good bound
        if gap < best:
            best, found, best_s, best_t = gap, True, s, t
        stack[0], gaps[0], top, passed = 0, 0.0, 1, np.inf
        while top and best >= enough[q] ** 2:
            top -= 1
            node = stack[top]
            if gaps[top] >= best:
                passed = min(passed, gaps[top])
                continue
            if child[node]:
                near, far = child[node], child[node] + 1
                near_gap, far_gap = _box_gap(boxes, near, x, y, z), _box_gap(boxes, far, x, y, z)
                if far_gap < near_gap:
                    near, far, near_gap, far_gap = far, near, far_gap, near_gap
                stack[top], gaps[top], stack[top + 1], gaps[top + 1] = far, far_gap, near, near_gap
                top += 2
                continue
            for i in range(span[node, 0], span[node, 1]):
                gap = _box_gap(item_boxes, i, x, y, z)
                if gap >= best:
                    passed = min(passed, gap)
                    continue
                for k in range(facets.tiles[i, 2]):
                    gap, s, t = _triangle_gap(facets, i, k, x, y, z)
                    if gap < best:
                        best, found, last, best_s, best_t = gap, True, (i, k), s, t
                    passed = min(passed, gap)
        if found:
            distance[q], facet[q] = np.sqrt(best), facets.tiles[last[0], 3] + last[1]
            weights[q, 0], weights[q, 1] = best_s, best_t
        elif not top:
            anchor, clear = (x, y, z), 0.999 * math.sqrt(passed)


def compile_kernels() -> None:
    """Compile `_project` by a search for nothing."""
    rows, table, _, cells, _ = BoxTree.empty()
    patch = Patch(
        basis_of(ELEMENTS["triangle"]), cells, cells, np.empty(0), np.empty((0, 3, 2)), cells, table
    )
    _project(patch, table, table, rows, rows, table, Nearest(np.empty(0), table, table, rows))
