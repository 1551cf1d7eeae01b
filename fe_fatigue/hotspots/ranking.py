"""Ranking the weak places."""

from dataclasses import replace

import numpy as np

from fe_fatigue.base import tensors
from fe_fatigue.base.arrays import Array, IntArray, in_chunks, length
from fe_fatigue.criteria import Location, Points
from fe_fatigue.criteria.flags import Flag, mark
from fe_fatigue.criteria.registry import names
from fe_fatigue.errors import FatigueError
from fe_fatigue.geometry.conditions import Conditions
from fe_fatigue.hotspots.detail import HotspotDetail
from fe_fatigue.hotspots.mesh_bound import MeshBound
from fe_fatigue.hotspots.places import Places, find_places
from fe_fatigue.job.settings import Assessment
from fe_fatigue.scoring.nodes import NodeScores
from fe_fatigue.scoring.scorer import Scorer
from fe_fatigue.scoring.sites import Rows
from fe_fatigue.searching.damage_points import MARGIN


def weak_places(scored: NodeScores, conditions: Conditions, prominence: float) -> Places:
    """Return one node per distinct weak place, and what kind of place it is."""
    nodes, factors = scored.nodes, scored.verdict_factor
    if np.isnan(factors).all():
        governing = ", ".join(names(nodes.scorer.selection.governing))
        raise FatigueError(
            f"None of the criteria {governing} applies at any "
            "node (notch needs a notch root). Give a hardness and let the √area criteria govern."
        )
    values = np.where(np.isnan(factors), np.inf, factors)
    if "sf_life" in scored.scores.lives and scored.ceiling < np.inf:
        # Cheap values lie low and scatter. Neither may hide a saddle, and with it a place.
        values[values >= scored.ceiling] *= MARGIN
        prominence *= 0.98
    if nodes.above is not None:  # a hard case must not part a surface node from its own origin
        within = np.flatnonzero((nodes.above >= 0) & np.isfinite(values))
        values[within] = np.minimum(values[within], values[nodes.above[within]])
    values *= 1 + 1e-7 * _obscurity(nodes.scorer)
    return find_places(scored, conditions, values, prominence)


def _obscurity(scorer: Scorer) -> Array:
    """Break ties: a node on a free face tells most, then a loaded face, an edge, and the inside."""
    surface, sides = scorer.part.surface, np.diff(scorer.part.vertex_start)
    node, normal = surface.node[~surface.of_sheet], surface.normal[~surface.of_sheet]
    rank = np.where(sides, 0.0, 3.0)

    def loaded(rows: slice) -> None:
        stress = scorer.cycle.service[node[rows]]
        pull = length(tensors.traction(stress, normal[rows, None])).sum(axis=1)
        rank[node[rows]] = pull / np.maximum(tensors.magnitude(stress).sum(axis=1), 1e-300)

    in_chunks(loaded, len(node))
    rank[sides > 1] = 2.0
    if layers := scorer.part.mesh.layers:  # a shell has its results at its faces
        rank = np.where(
            scorer.part.in_sheet & (layers.face == 0), 4.0, rank + (layers.face < 0) / 9
        )
    return rank


def hotspot_details(
    scored: NodeScores, places: Places, bound: MeshBound, settings: Assessment
) -> tuple[HotspotDetail, ...]:
    """Return the details of the places that are listed, and complete their flags."""
    scores, rows = (
        scored.scores,
        places.listed(scored.verdict_factor, settings.hotspots, settings.required),
    )
    nodes = places.nodes[rows]
    supported = _with_gradient(scored, nodes)
    crack = settings.final_crack
    details = tuple(
        HotspotDetail(scored, rank, int(node), float(sf), crack, places.kinds[row], bound.at(node))
        for rank, (row, node, sf) in enumerate(zip(rows, nodes, supported, strict=True), 1)
    )
    inside = np.array([detail.origin.location[0] == Location.INTERNAL for detail in details])
    mark(scores.flags, nodes[inside], Flag.SUBSURFACE)
    return details


def _with_gradient(scored: NodeScores, nodes: IntArray) -> Array:
    """Return the nodes' factors with gradient support, whether or not the run counts it."""
    scorer, criterion = scored.nodes.scorer, scored.nodes.scorer.selection.with_gradient
    if criterion.name in scored.scores.factors:
        return scored.scores.factors[criterion.name][nodes]
    factors = scored.scores.lowest(criterion.criteria)[nodes]
    factors[scorer.part.lacks_thickness[nodes]] = np.nan
    chosen = np.flatnonzero(scorer.part.on_surface[nodes] & ~np.isnan(factors))

    def support(rows: Rows, points: Points) -> None:
        factors[chosen[rows]] = criterion.safety_factor(points)

    scorer.visit(
        replace(scored.nodes.take(nodes[chosen]), inward=scored.inward(nodes[chosen])), support
    )
    return factors if scored.origins is None else np.fmin(factors, scored.origins.beneath[nodes])
