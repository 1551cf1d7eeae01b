"""The one path on which nodes, points on depth lines and defects are scored."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fe_fatigue.base import tensors
from fe_fatigue.base.arrays import Array, IntArray, in_chunks
from fe_fatigue.base.principal import largest_principal
from fe_fatigue.criteria import Points
from fe_fatigue.criteria.damage_sum import Lives, MinerSettings, lives, to_count
from fe_fatigue.criteria.flags import Flag, mark, validity
from fe_fatigue.criteria.notch import delta_k_b, notch_radius
from fe_fatigue.criteria.points import allowable_sizes, locate
from fe_fatigue.criteria.registry import Criteria, Selection, names
from fe_fatigue.geometry.part import Part
from fe_fatigue.loading.cycle import Cycle
from fe_fatigue.materials.material import STRENGTHS
from fe_fatigue.materials.strength import Strength
from fe_fatigue.models.defect_free import survival_divisor
from fe_fatigue.scoring import support
from fe_fatigue.scoring.maps import local_strengths
from fe_fatigue.scoring.sections import concentration
from fe_fatigue.scoring.sites import LazySites, Rows, Scores, Sites
from fe_fatigue.scoring.zones import Zone, ZoneMap

Done = Callable[[int], None] | None
Visitor = Callable[[Rows, Points], None]


@dataclass(frozen=True, eq=False)
class Scorer:
    """A loaded part with its materials and criteria."""

    part: Part
    cycle: Cycle
    """At the nodes."""
    zones: tuple[Zone, ...]
    zone_map: ZoneMap
    selection: Selection
    required: float
    survival: float = 50.0
    miner: MinerSettings | None = None
    fields: Mapping[str, Array] = field(default_factory=dict)
    """Nodal values, by their keys in `Sites`."""
    elastic: bool = True
    """Whether the solver has left it to us to allow for yielding."""

    def fields_at(self, sample: Callable[[Array], Array]) -> dict[str, Any]:
        """Return the nodal fields as keys of `Sites`, given a linear map of nodal arrays."""
        sampled = {name: sample(values) for name, values in self.fields.items()}
        return {"cycle": self.cycle.map(sample), **sampled}

    def with_concentration(self) -> "Scorer":
        """Return it with K at the nodes, which only slopes and yielding need."""
        if "concentration" in self.fields:
            return self
        return replace(
            self, fields={**self.fields, "concentration": concentration(self.part, self.cycle)}
        )

    def may_yield(self) -> bool:
        """Tell whether any point could reach the lowest yield stress of the part."""
        lowest, solved = np.inf, self.fields.get("temperature", np.zeros(1))
        stated = float(np.fmin.reduce(self.fields.get("solver_yield", []), initial=np.inf))
        for zone in (zone for zone in self.zones if not zone.excluded):
            if zone.maps & STRENGTHS:
                return self.elastic  # these change the strength from point to point
            softest = float(zone.hardness.values.min()) if zone.hardness else None
            if (own := Strength(zone.material, softest).yield_stress) is not None:
                own = min(float(own), stated) * zone.heat_factor(solved).min()
                used_up = np.abs(zone.residual.values).max() if zone.residual else 0.0
                lowest = min(lowest, float(own - used_up))
        band = self.fields.get("in_band", np.zeros(len(self.cycle)))

        def reached(rows: slice) -> bool:
            own = self.cycle.take(rows)
            own = replace(own, service=own.service * max(self.required, 1.0))
            return bool(own.reaches(np.where(band[rows] == 0, lowest, np.inf)).any())

        return self.elastic and any(in_chunks(reached, len(band)))

    @property
    def life_names(self) -> list[str]:
        if self.miner is None:
            return []
        return ["life", "sf_life"] if self.miner.settings.repeats else ["life"]

    def per_zone(self, value: Callable[[Zone], float]) -> Array:
        """Return a table that an array of zone numbers can index."""
        return np.array([value(zone) for zone in self.zones], dtype=float)

    def assumed_size(self, sites: Sites) -> Array:
        """Return the √area [µm] of the defect that could lie at each site."""
        size = self.per_zone(lambda zone: zone.sqrt_area)[sites.zone]
        if sites.mapped_sqrt_area is not None:
            mapped = self.per_zone(lambda zone: "sqrt_area" in zone.maps)[sites.zone]
            size = np.maximum(size, mapped * sites.mapped_sqrt_area)
        skin = self.per_zone(lambda zone: zone.surface_size)[sites.zone]
        # A sheet in plane stress is all surface.
        return np.maximum(size, skin * ((sites.depth <= 0) | (self.part.plane == "stress")))

    def by_zone(self, sites: Sites) -> Iterator[tuple[Rows, Points]]:
        """Yield the sites of each zone that is not excluded, with its material applied."""
        present = np.flatnonzero(np.bincount(sites.zone))
        for index in present:
            if not self.zones[index].excluded:
                rows = slice(None) if len(present) == 1 else np.flatnonzero(sites.zone == index)
                yield rows, self.points(sites.take(rows), self.zones[index])

    def points(self, sites: Sites, zone: Zone) -> Points:
        """Apply a zone's material, profiles and defect size to sites."""
        hardness, tensile, roughness = local_strengths(
            zone, lambda name: getattr(sites, f"mapped_{name}"), len(sites)
        )
        if zone.hardness:
            hardness = zone.hardness.at(sites.depth)
        cycle, peak = sites.cycle, None
        if zone.critical_distance:
            cycle, peak = (
                support.deepened(self.part, self.cycle, sites, zone.critical_distance / 2),
                cycle,
            )
        if zone.residual:
            in_surface = tensors.IDENTITY - tensors.outer(sites.outward)
            residual = zone.residual.at(sites.depth)[:, None] * in_surface
            cycle, peak = (
                cycle.with_residual(residual),
                None if peak is None else peak.with_residual(residual),
            )
        size = self.assumed_size(sites) if sites.sqrt_area is None else sites.sqrt_area
        location = locate(sites.depth, size) if sites.location is None else sites.location
        nodes = sites.node

        def averaged(rows: IntArray, size: Array) -> Points:
            chosen = replace(sites.take(rows), location=location[rows], sqrt_area=size)
            return self.points(support.averaged(self.part, self.cycle, chosen), zone)

        points = Points(
            cycle=cycle,
            material=zone.material,
            hardness=hardness,
            sqrt_area=size,
            location=location,
            surface_normal=sites.surface_normal,
            required=self.required,
            radius_along=None if nodes is None else lambda way: self.part.notch_radius(nodes, way),
            notch_depth=zone.notch_depth,
            fixed_normal=sites.fixed_normal,
            survival_divisor=survival_divisor(self.survival, zone.material.scatter),
            heat_factor=zone.heat_factor(
                0 * size if sites.temperature is None else sites.temperature
            ),
            peak=peak,
            averaged=None if sites.inward is None else averaged,
            concentration=1.0
            if sites.concentration is None
            else np.maximum(sites.concentration, 1),
            local_tensile=tensile,
            local_roughness=roughness,
            artefact=sites.in_band is not None and sites.in_band > 0.5,
            solver_yield=np.nan if sites.solver_yield is None else sites.solver_yield,
        )
        return points.after_yielding() if self.elastic else points

    def visit(
        self, sites: Sites | LazySites, visitor: Visitor, size: int = 4096, done: Done = None
    ) -> None:
        """Call the visitor on all cores, with rows of the sites and the points that they are."""

        def run(part: slice) -> None:
            chunk = sites.take(part)
            for rows, points in self.by_zone(chunk):
                visitor(part if isinstance(rows, slice) else part.start + rows, points)
            if done:
                done(len(chunk))

        in_chunks(run, len(sites), size)

    def score(
        self,
        sites: Sites | LazySites,
        *,
        factors_only: bool = False,
        size: int | None = None,
        done: Done = None,
        also: Visitor | None = None,
    ) -> Scores:
        """Score the sites. `also` gets their points while the planes are still known."""
        scores = Scores.empty(
            len(sites), names(self.selection.scored), () if factors_only else self.life_names
        )

        def fill(rows: Rows, points: Points) -> None:
            factors = self.factors(points)
            for name, values in factors.items():
                scores.factors[name][rows] = values
            if not factors_only:
                self._details(points, factors, scores, rows)
            if also:
                also(rows, points)

        closed_form = self.cycle.service.shape[1] == 1 and self.cycle.static is None
        usual, sequence = 16_384 if closed_form else 4096, self.cycle.path.sequence
        if self.miner and sequence and sequence.rows.shape[1] > 1 and not factors_only:
            usual = int(np.clip(2**25 // len(sequence.rows), 32, usual))  # so that progress shows
        self.visit(sites, fill, size or usual, done)
        return scores

    def _details(
        self, points: Points, factors: dict[str, Array], scores: Scores, rows: Rows
    ) -> None:
        deciding, sizing, flags = self.selection.deciding, self.selection.sizing, validity(points)
        if self.miner:
            found = self.lives(points, deciding, factors)
            for name, values in zip(self.life_names, found, strict=False):
                scores.lives[name][rows] = values
            scores.damage_normal[rows], scores.sn_slope[rows] = found.frame[:, :3], found.slope
            mark(flags, found.low_cycle, Flag.LOW_CYCLE)
        left = points.yield_residual
        scores.yield_residual[rows] = 0.0 if left is None else largest_principal(left, 1.0)
        scores.normal[rows], scores.flags[rows] = points.critical.normal, flags
        scores.notch_radius[rows], scores.delta_k_b[rows] = notch_radius(points), delta_k_b(points)
        if not points.material.hardness:
            return
        if "sf_life" not in scores.lives:
            needed = np.maximum.reduce([each.needed_limit(points) for each in sizing])
        elif all(each in deciding for each in sizing):
            needed = found.needed_limit
        else:
            needed = self.lives(points, sizing, factors).needed_limit
        scores.allowable[rows], scores.allowable_near[rows] = allowable_sizes(points, needed)

    def factors(self, points: Points) -> dict[str, Array]:
        """Return the safety factors of the criteria that apply to the points' material."""
        usable = (c for c in self.selection.scored if not c.missing(points.material))
        return {criterion.name: criterion.safety_factor(points) for criterion in usable}

    def lives(self, points: Points, criteria: Criteria, factors: dict[str, Array]) -> Lives:
        assert self.miner is not None
        return lives(to_count(points, criteria, factors), self.miner, points)

    def safety_factor(self, sites: Sites) -> Array:
        """Return the lowest of the deciding criteria's factors."""
        return self.score(sites, factors_only=True).lowest(self.selection.deciding)

    def full_below(self, ceiling: float) -> "Scorer":
        """Return it with the factor above which a life may keep its cheap, safe value."""
        sequence = self.cycle.path.sequence
        if self.miner is None or sequence is None or sequence.rows.shape[1] < 2:
            return self
        return replace(self, miner=replace(self.miner, ceiling=ceiling))

    def with_zones(self, zones: Sequence[Zone]) -> "Scorer":
        return replace(self, zones=tuple(zones))
