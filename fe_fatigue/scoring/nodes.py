"""Scoring every node."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from fe_fatigue.base.arrays import Array, IntArray, Mask
from fe_fatigue.base.formatting import LARGEST_FACTOR
from fe_fatigue.base.progress import Progress, share_done, silent
from fe_fatigue.criteria import Points
from fe_fatigue.criteria.damage_sum import NEAR
from fe_fatigue.criteria.flags import Flag, mark
from fe_fatigue.criteria.notch import notch_radius
from fe_fatigue.criteria.points import at_depth, near_surface_depth
from fe_fatigue.scoring.lines import Origins, score_lines
from fe_fatigue.scoring.resolution import (
    Gradients,
    surface_gradients,
)
from fe_fatigue.scoring.scorer import Done, Scorer
from fe_fatigue.scoring.sites import Rows, Scores, Sites

AT_MOST_LOW = 1.05
"""The full search's factor over the cheap one."""


@dataclass(frozen=True, eq=False)
class Nodes:
    """The nodes' place relative to the surface."""

    scorer: Scorer
    zone: IntArray
    depth: Array
    """mm; infinite where no profile and no defect of the assumed size reaches."""
    outward: Array | None
    above: IntArray | None
    """For a node within a case, a surface node over it; else −1."""
    inward: Array | None = None
    """Where gradient support counts: the direction in which it averages."""

    @classmethod
    def of(cls, scorer: Scorer, only: Mask | None = None) -> "Nodes":
        part, zones = scorer.part, scorer.zones
        depth, zone = np.where(part.on_surface, 0.0, np.inf), scorer.zone_map.of_nodes.copy()
        used = part.mesh.used
        if only is not None:  # the others are put in a zone that is not scored
            scorer = scorer.with_zones([*zones, replace(zones[0], excluded=True)])
            zone[~only], used = len(zones), used & only
        inside = np.flatnonzero(used & ~part.on_surface)
        case = max(zone.extent for zone in zones)
        sizes = np.max(scorer.fields.get("mapped_sqrt_area", 0.0)), *(z.sqrt_area for z in zones)
        limit = max(case, float(near_surface_depth(float(max(sizes)))))
        deepened = max(zone.critical_distance or 0.0 for zone in zones) / 2
        limit = max(limit, deepened)
        if any(zone.residual and zone.residual.values[-1] for zone in zones):
            limit = np.inf  # it acts at every depth, along the nearest surface
        if not (scorer.selection.supported or deepened or any(zone.profiles for zone in zones)):
            if limit and len(inside):
                depth[inside] = part.distance.depth(part.points[inside], limit)
            return cls(scorer, zone, depth, None, None)
        nearest = part.distance.nearest(part.points[inside], limit)
        outward, above = np.zeros((len(depth), 3)), np.full(len(depth), -1)
        depth[inside], outward[inside] = nearest.distance, nearest.outward(part.points[inside])
        outward[part.on_surface] = part.outward(np.flatnonzero(part.on_surface))
        in_case = nearest.distance < case
        above[inside[in_case]] = part.surface.node[nearest.vertex[in_case]]
        nodes = cls(scorer, zone, depth, outward, above)
        return nodes._with_inward(-outward) if scorer.selection.supported else nodes

    def _with_inward(self, inward: Array) -> "Nodes":
        """On an edge, the side to average under depends on the critical plane."""
        part, surface = self.scorer.part, np.flatnonzero(self.scorer.part.on_surface)
        found = Scores.empty(len(self), ())

        def note(rows: Rows, points: Points) -> None:
            found.normal[surface[rows]] = points.critical.normal
            found.notch_radius[surface[rows]] = notch_radius(points)

        self.scorer.visit(self.take(surface), note)
        gradients = surface_gradients(part, self.scorer.cycle, found)
        inward[gradients.nodes] = gradients.inward
        return replace(self, inward=inward)

    def __len__(self) -> int:
        return len(self.zone)

    def take(self, rows: Rows) -> Sites:
        nodes = np.arange(*rows.indices(len(self.zone))) if isinstance(rows, slice) else rows
        normal = self.scorer.part.face_normal(nodes)
        outward = normal if self.outward is None else self.outward[rows]
        return Sites(
            **self.scorer.fields_at(lambda field: field[rows]),
            zone=self.zone[rows],
            depth=self.depth[rows],
            outward=outward,
            surface_normal=normal,
            node=nodes,
            position=self.scorer.part.points[rows],
            inward=None if self.inward is None else self.inward[rows],
        )

    def points(self, node: int) -> Points:
        """Return one node with its material applied."""
        zone = self.scorer.zones[self.zone[node]]
        return self.scorer.points(self.take(np.array([node])), zone)


@dataclass(frozen=True, eq=False)
class NodeScores:
    """The results at the nodes. A surface node holds the worst of the line beneath it."""

    nodes: Nodes
    scores: Scores
    gradients: Gradients
    origins: Origins | None
    safety_factor: Array
    """Not capped."""
    ceiling: float
    """Lives with a higher factor have their cheap value."""

    def search_in_full(self, nodes: IntArray) -> None:
        """Give these nodes their exact life and size, unless a line or another material decided."""
        full = self.nodes.scorer
        if (cheap := full.full_below(self.ceiling)) is not full:
            nodes = nodes[~(self.verdict_factor[nodes] < self.ceiling)]
            before, after = (scorer.score(self.nodes.take(nodes)) for scorer in (cheap, full))
            for name, lives in self.scores.lives.items():
                own = np.isclose(lives[nodes], before.lives[name], 1e-6, 0)
                lives[nodes[own]] = after.lives[name][own]
            was, size = (
                at_depth(each.allowable, each.allowable_near, self.nodes.depth[nodes])
                for each in (before, after)
            )
            own = np.isclose(self.scores.allowable[nodes], was, 1e-6, 0)
            self.scores.allowable[nodes[own]] = size[own]

    @property
    def verdict_factor(self) -> Array:
        """The factors that the verdict compares with the required one."""
        return self.scores.lives.get("sf_life", self.safety_factor)

    def inward(self, nodes: IntArray) -> Array:
        """Return the direction into the part at surface nodes."""
        return self.gradients.inward[np.searchsorted(self.gradients.nodes, nodes)]


def score_nodes(
    scorer: Scorer, jumps: Mask | None = None, progress: Progress = silent, only: Mask | None = None
) -> NodeScores:
    """Score the nodes and the depth lines. `jumps` are nodes whose elements disagree.

    With `only`, the results at all other nodes mean nothing.
    """
    part, selection = scorer.part, scorer.selection
    part.prepare_surface()
    nodes = Nodes.of(scorer, only)
    scorer = nodes.scorer
    done = share_done(progress, "Scoring the nodes", len(part.points))
    nodes, scores, ceiling = _scored(nodes, done)
    _score_other_sides(nodes, scores)
    scores.blank(np.flatnonzero(~part.mesh.used))
    with ThreadPoolExecutor(1) as background:
        settled = background.submit(_settle_allowable, nodes, scores)
        gradients = surface_gradients(part, scorer.cycle, scores)
        settled.result()
    mark(scores.flags, part.at_sharp_edge, Flag.SINGULAR)
    if jumps is not None:
        mark(scores.flags, jumps, Flag.UNDER_RESOLVED)
    origins = score_lines(nodes.scorer, scores, only)
    nodes, lowest = replace(nodes, scorer=scorer), scores.lowest(selection.deciding)
    return NodeScores(nodes, scores, gradients, origins, lowest, ceiling)


def _scored(nodes: Nodes, done: Done) -> tuple[Nodes, Scores, float]:
    """Return the nodes with the scorer that they had, their scores, and that scorer's ceiling."""
    scorer, first = nodes.scorer, NEAR * nodes.scorer.required
    cheap = scorer.full_below(first)
    scores = cheap.score(nodes, done=done)
    if cheap is scorer:
        return nodes, scores, np.inf
    factors = scores.judged(scorer.selection.deciding)
    lowest = np.fmin.reduce(factors[scorer.part.mesh.used], initial=LARGEST_FACTOR)
    ceiling = max(first, NEAR * float(lowest) * (AT_MOST_LOW if lowest >= first else 1))
    nodes = replace(nodes, scorer=scorer.full_below(ceiling))
    rows = np.flatnonzero(
        (first <= factors)
        & (factors < ceiling)
        & (scores.lives["life"] < np.inf if len(scores.lives) == 1 else True)
    )
    scores.put_lives(rows, nodes.scorer.score(_Some(nodes, rows)))
    return nodes, scores, ceiling


@dataclass(frozen=True, eq=False)
class _Some:
    nodes: Nodes
    rows: IntArray

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, rows: Rows) -> Sites:
        return self.nodes.take(self.rows[rows])


def _score_other_sides(nodes: Nodes, scores: Scores) -> None:
    """A node between two materials is in both: keep the weaker."""
    shared, zones = nodes.scorer.zone_map.other_sides()
    deciding = nodes.scorer.selection.deciding
    for zone in np.unique(zones):
        rows = shared[zones == zone]
        other = nodes.scorer.score(replace(nodes.take(rows), zone=zones[zones == zone]))
        worse = other.lowest(deciding) < scores.lowest(deciding)[rows]
        scores.keep_lower(rows, other, worse)
        nodes.zone[rows[worse]] = zone


def _settle_allowable(nodes: Nodes, scores: Scores) -> None:
    """Allow for a large defect coming near the surface; seek the depth only where it decides."""
    part, depth = nodes.scorer.part, nodes.depth.copy()
    rows = np.flatnonzero(np.isinf(depth) & (scores.allowable > scores.allowable_near))
    if len(rows):
        limit, enough = (
            near_surface_depth(a[rows]) for a in (scores.allowable, scores.allowable_near)
        )
        depth[rows] = part.distance.depth(part.points[rows], limit, enough)
    scores.allowable[:] = at_depth(scores.allowable, scores.allowable_near, depth)
