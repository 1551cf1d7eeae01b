"""The linearised stress of the section through a node, and the stress concentration over it."""

from dataclasses import replace

import numpy as np

from fe_fatigue.base import tensors
from fe_fatigue.base.arrays import Array, IntArray, Mask, dot, in_chunks, length, unit
from fe_fatigue.base.principal import principal
from fe_fatigue.geometry.minima import distinct_minima
from fe_fatigue.geometry.part import Part
from fe_fatigue.loading.cycle import Cycle, Proportional

_ANGLES = 2 * np.pi * np.arange(16) / 16
RAYS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_GAUSS, _WEIGHTS = np.polynomial.legendre.leggauss(8)
STATIONS, WIDTHS = ((1 + _GAUSS) / 2) ** 2, _WEIGHTS * (1 + _GAUSS) / 2
"""Along a ray of length 1, closer together near the node."""
NEAR = 0.2
"""The share of a section's depth that a notch may disturb."""
SECTIONS = 3000
"""Beyond so many nodes, the linearised stress is interpolated between sections."""
PER_PEAK, DENSEST = 30, 8
"""A model with many stress peaks gets so many for each, but at most one in so many nodes."""


def concentration(part: Part, cycle: Cycle, at: IntArray | None = None) -> Array:
    """Return K at all nodes or some: the stress amplitude over the linearised one, at least 1."""
    from scipy.spatial import cKDTree

    def swing(rows: IntArray | slice) -> Array:
        return _swing(cycle.take(rows)).at_peak() * part.mesh.used[rows, None]

    # Under a notch the von Mises stress falls faster than the stress that the section carries.
    stress = np.concatenate(
        in_chunks(lambda rows: abs(principal(swing(rows)).values[:, ::2]).max(axis=1), len(cycle))
    )
    nodes, wanted = _section_nodes(part, stress), np.arange(len(stress)) if at is None else at
    found = np.ones(len(wanted))
    if not len(nodes):
        return found
    tree, radius = cKDTree(part.points[nodes]), _neighbourhood(part, nodes)

    def around(rows: IntArray | slice) -> tuple[IntArray, IntArray]:
        """Return the sections near each of some, in one array, and where each one's start."""
        lists = tree.query_ball_point(tree.data[rows], radius[rows], return_sorted=False)
        counts = np.fromiter(map(len, lists), np.intp, len(lists))
        return np.concatenate(lists), np.cumsum(counts) - counts

    def nearest(rows: IntArray) -> tuple[Array, IntArray]:
        distance, near = tree.query(part.points[rows], [1, 2, 3, 4])
        return distance, np.minimum(near, len(nodes) - 1)

    laid = np.arange(len(nodes))
    if at is not None:
        laid = np.unique(around(np.unique(nearest(at)[1]))[0])
    section = np.zeros(len(nodes))

    def lay(rows: slice) -> Array:
        return linearised_stress(part, cycle, nodes[laid[rows]], swing=True)

    section[laid] = np.concatenate(in_chunks(lay, len(laid), 256))
    section *= stress[nodes] / (tensors.von_mises(swing(nodes)) + 1e-300)

    def highest(rows: slice) -> Array:
        near, starts = around(rows)
        return np.maximum.reduceat(section[near], starts)

    own = np.minimum(np.concatenate(in_chunks(highest, len(nodes), 256)), stress[nodes])
    ratio = stress[nodes] / np.maximum(own, 1e-6 * stress[nodes])

    def fill(chunk: slice) -> None:
        """The section's stress varies slowly, and no node gets more than the sections round it."""
        rows = chunk.start + np.flatnonzero(stress[wanted[chunk]] > own.min())
        distance, near = nearest(wanted[rows])
        weights = 1 / (distance + 1e-9 * part.diagonal) ** 2
        between = dot(weights, own[near]) / np.einsum("ni->n", weights)
        most = np.maximum.reduce(ratio[near.T.copy()])
        found[rows] = np.clip(stress[wanted[rows]] / (between + 1e-300), 1, most)

    in_chunks(fill, len(wanted))
    return found


def _swing(cycle: Cycle) -> Cycle:
    """Return the cycle without mean and static stress."""
    if isinstance(cycle.path, Proportional):  # `centred` would decompose every tensor
        return Cycle(cycle.service, replace(cycle.path, mean=0.0))
    return replace(cycle.centred(), preload=None, residual=None)


def _section_nodes(part: Part, stress: Array) -> IntArray:
    """Return the nodes to lay sections through: the highest stressed, peaks, and some all over."""
    nodes = np.flatnonzero(part.on_surface & (stress > 0))
    if len(nodes) <= SECTIONS:
        return nodes
    ranked = nodes[np.argsort(-stress[nodes], kind="stable")]
    with np.errstate(divide="ignore"):
        peaks = distinct_minima(part.mesh, np.where(part.mask(nodes), 1 / stress, np.inf), 0.15)[0]
    count = max(SECTIONS, min(PER_PEAK * len(peaks), len(nodes) // DENSEST))
    spread = ranked[:: len(nodes) // count + 1]
    return np.unique(np.concatenate([ranked[: count // 3], spread, peaks[: count // 3]]))


def _neighbourhood(part: Part, nodes: IntArray) -> Array:
    """Return how far round each node it takes the highest of the section stresses.

    From a fillet, the section across the stress leans into the thick side, which bears nothing.
    """
    points, inward = part.points[nodes], -part.outward(nodes)
    start = points + 1e-5 * part.diagonal * inward
    return NEAR / 2 * _reach(part, start, inward[:, None], np.ones((len(nodes), 1), bool))[:, 0]


def by_rank(stress: Array) -> IntArray:
    """Return rows to lay sections through: the 32 highest stressed, and 160 spread over all."""
    order = np.argsort(-stress, kind="stable")[: np.count_nonzero(stress)]
    return np.union1d(order[:32], order[np.linspace(0, len(order) - 1, 160).astype(int)])


def linearised_stress(
    part: Part,
    cycle: Cycle,
    nodes: IntArray,
    depth: Array | None = None,
    *,
    local: bool = False,
    swing: bool = False,
) -> Array:
    """Return the von Mises stress of membrane plus bending at nodes, at their worst instant.

    The section stands across the node's largest principal stress, as far as it is seen from the
    node. With a `depth` it is for static strength: the value is taken at that depth, and the
    bending is fitted away from the node, so that a notch's own peak does not count. A `local`
    section is about as wide as it is deep. `swing` leaves out mean and static stress.
    """
    at_nodes, rows = cycle.take(nodes), np.arange(len(nodes))
    at_nodes = _swing(at_nodes) if swing else at_nodes
    instants = at_nodes.instants() + (0.0 if at_nodes.static is None else at_nodes.static[:, None])
    instant = tensors.von_mises(instants).argmax(axis=1)
    values, directions = principal(instants[rows, instant])
    largest = np.abs(values).argmax(axis=1)
    normal, peak = directions[rows, largest], values[rows, largest]

    start, ways, line = _rays(part, nodes, normal)
    reach = _reach(part, start, ways, ~line[:, None] | (np.abs(RAYS[:, 1]) < 1e-9))[..., None]
    reach = np.minimum(reach, 1.5 * reach[:, :1]) if local else reach
    radius = reach * STATIONS
    places = start[:, None, None] + ways[:, :, None] * radius[..., None]
    # In a thin wall, a ray stands for no more than the wall's width.
    width = np.minimum(
        radius, np.roll(reach, 1, axis=1) + np.roll(reach, -1, axis=1) + 1e-6 * reach
    )
    width[line] = np.abs(places[line, ..., 0]) if part.plane == "axisymmetric" else 1.0
    area, across = reach * WIDTHS * width, np.zeros(radius.shape)
    owner = np.nonzero(inside := area > 0)[0]
    folded, normals = part.fold(places[inside], normal[owner])
    samples = part.sampler.locate(folded)
    there = cycle.map(samples.of)
    there = _swing(there) if swing else there
    stress = np.einsum("nm,nmi->ni", at_nodes.factors[instant[owner]], there.service)
    across[inside] = tensors.along(
        stress if there.static is None else stress + there.static, normals
    )
    area[inside] *= samples.found

    in_plane = (RAYS[:, None] * radius[..., None]).reshape(len(nodes), -1, 2)
    fitted, slope = _fit(
        area.reshape(len(nodes), -1), in_plane, across.reshape(len(nodes), -1), depth is not None
    )
    if depth is not None:
        fitted += np.where(slope * fitted < 0, slope * depth, 0.0).clip(-abs(fitted), abs(fitted))
    share = np.where(area.any(axis=(1, 2)), np.abs(fitted / peak), 1.0)
    return np.minimum(share, 1.0) * tensors.von_mises(instants[rows, instant])


def _rays(part: Part, nodes: IntArray, normal: Array) -> tuple[Array, Array, Mask]:
    """Return a point just under each node, directions in its section, and where that is a line."""
    inward = -part.outward(nodes)
    first: Array = inward - dot(inward, normal)[:, None] * normal
    spare = np.eye(3)[np.abs(normal).argmin(axis=1)]
    first = unit(np.where(length(first)[:, None] > 0.1, first, np.cross(normal, spare)))
    line = (np.abs(normal[:, 2]) < 0.5) & bool(part.plane)  # across a stress in a 2D model's plane
    first[line] = unit(np.cross(normal[line], [0.0, 0.0, 1.0]))
    first[line & (dot(first, inward) < 0)] *= -1
    ways = RAYS @ np.stack([first, np.cross(normal, first)], axis=1)
    return part.points[nodes] + 1e-5 * part.diagonal * inward, ways, line


def _reach(part: Part, start: Array, ways: Array, wanted: Mask) -> Array:
    """Return how far each ray stays in the part."""
    owner, ray = np.nonzero(wanted)

    def within(rows: IntArray, radius: Array) -> Mask:
        points = start[owner[rows]] + ways[owner[rows], ray[rows]] * radius[:, None]
        return part.sampler.locate(part.fold(points, points)[0]).excess < 1e-3

    low, high = np.zeros(len(owner)), np.full(len(owner), 5e-4 * part.diagonal)
    rows: IntArray = np.arange(len(owner))
    while len(rows := rows[high[rows] < 2 * part.diagonal]):
        rows = rows[within(rows, high[rows])]
        low[rows], high[rows] = high[rows], 1.6 * high[rows]
    rows = np.flatnonzero(low)
    for _ in range(5):
        middle = (low[rows] + high[rows]) / 2
        inside = within(rows, middle)
        low[rows[inside]], high[rows[~inside]] = middle[inside], middle[~inside]
    reach = np.zeros(wanted.shape)
    reach[owner, ray] = low
    return reach


def _fit(area: Array, places: Array, stress: Array, away: bool) -> tuple[Array, Array]:
    """Fit a plane to each row of stresses; return its value at the origin and its inward slope."""

    def shares(weights: Array) -> Array:
        return weights / (weights.sum(axis=1, keepdims=True) + 1e-300)

    area = shares(area)
    centre = np.einsum("np,npi->ni", area, places)
    offsets = places - centre[:, None]
    inertia = np.einsum("np,npi,npj->nij", area, offsets, offsets)
    moment = np.einsum("np,np,npi->ni", area, stress, offsets)
    slope = np.einsum("nij,nj->ni", np.linalg.pinv(inertia, rtol=1e-10, hermitian=True), moment)
    if away:  # along the section's long axis, a notch's peak would pass for bending
        along = np.einsum("npi,ni->np", places, np.linalg.eigh(inertia).eigenvectors[..., 1])
        far = shares(
            area * (abs(along) > NEAR * (abs(along) * (area > 0)).max(axis=1, keepdims=True))
        )
        lever = along - (far * along).sum(axis=1, keepdims=True)
        left = stress - np.einsum("npi,ni->np", offsets, slope)
        more = (far * lever * left).sum(axis=1) / ((far * lever**2).sum(axis=1) + 1e-300)
        stress = stress - more[:, None] * along
    return (area * stress).sum(axis=1) - (slope * centre).sum(axis=1), slope[:, 0]
