"""Life and damage: each criterion's cycles against an S-N line through its limit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fe_fatigue.base.arrays import Array, IntArray, Mask, Values
from fe_fatigue.base.formatting import LARGEST_FACTOR
from fe_fatigue.criteria.base import BaseCriterion
from fe_fatigue.criteria.points import Points
from fe_fatigue.job.settings import Life
from fe_fatigue.materials.strength import SNLine
from fe_fatigue.searching.damage import Damage, most_damage

NEAR = 2.0
"""A life is searched in full below this multiple of the required factor, or of the lowest.
Beyond the first, an allowable size keeps the present slope."""
VARIABLE_SUM = 0.3


@dataclass(frozen=True)
class MinerSettings:
    """How a run sums damage."""

    settings: Life
    damage_sum: float
    ceiling: float = np.inf
    """Points with a higher factor keep a cheap value, which is safe and at most 5% low."""

    @classmethod
    def of(cls, settings: Life, variable: bool) -> "MinerSettings":
        return cls(settings, settings.damage_sum or (VARIABLE_SUM if variable else 1.0))

    def allowed(self, knee: float) -> float:
        """Return the damage per repeat, in cycles at the limit, that gives the required life."""
        return knee * self.damage_sum / (self.settings.repeats or np.inf)

    def columns(self, lives: dict[str, Array]) -> dict[str, Array]:
        """Return the life, and with required repeats the damage and the capped sf_life."""
        if not (repeats := self.settings.repeats):
            return lives
        with np.errstate(divide="ignore"):
            damage = repeats * self.damage_sum / lives["life"]
        factor = np.minimum(lives["sf_life"], LARGEST_FACTOR)
        return {"life": lives["life"], "damage": damage, "sf_life": factor}


class Counted(NamedTuple):
    """A criterion that has a life, with the points as it sees them."""

    criterion: BaseCriterion
    points: Points
    safety: Array


class Lives(NamedTuple):
    """A row per point. NaN means that no criterion applies."""

    life: Array
    factor: Array
    """sf_life; NaN unless repeats are required."""
    needed_limit: Array
    """The σ_w for those repeats at the required factor; infinite if no defect-free metal has it."""
    deciding: IntArray
    """The place among those counted of the one that decides; −1 for none."""
    frame: Array
    """n and p of the plane of most damage under a sequence; else zero."""
    slope: Array
    """Of the S-N line of the criterion that decides."""
    low_cycle: Mask
    """Where the largest cycle is beyond the S-N line's range."""


def to_count(
    points: Points, criteria: Sequence[BaseCriterion], factors: dict[str, Array]
) -> list[Counted]:
    """Return what gives these criteria their lives. `factors` are those of the ones that apply."""
    counted = []
    for criterion in (each for each in criteria if each.name in factors):
        own = factors[criterion.name]
        for part, seen in criterion.parts(points):
            safety = (
                own if part is criterion else np.where(np.isnan(own), own, part.safety_factor(seen))
            )
            counted.append(Counted(part, seen, safety))
    return counted


def lives(counted: Sequence[Counted], miner: MinerSettings, points: Points) -> Lives:
    """Return the shortest of the criteria's lives at the points."""
    count, knee, required = len(points), points.material.sn_knee, points.required
    allowed, sequence = miner.allowed(knee), points.cycle.path.sequence
    most, lowest, needed, slope, weakest = np.full((5, count), np.nan)
    deciding, frame, short = np.full(count, -1), np.zeros((count, 6)), np.zeros(count, dtype=bool)
    once = sequence.rarest if sequence else 1.0
    for index, (criterion, seen, safety) in enumerate(counted):
        applies, line = ~np.isnan(safety), criterion.sn_line(seen, miner.settings.rule)
        # Under its limit a criterion gives an endless life, so only the required life needs more.
        rows = (safety < 1) | (not line.endless)
        if allowed:
            rows |= criterion.on_defect_curve | ~(safety >= lowest) | (safety < required)
        if not (rows := rows & np.isfinite(safety)).any():
            found = Damage.none(count)
        elif sequence:
            found = _variable(
                counted[index], rows, line, miner, [each[0] for each in counted], lowest
            )
        else:
            found = _constant(counted[index], line, allowed or None)
        total, factor, limit = found.total, found.factor, found.needed_limit
        if line.endless:  # the largest cycle does its damage as soon as it reaches the limit
            total = np.where(safety < 1, np.maximum(total, once), 0.0)
            factor = np.maximum(factor, safety) if allowed >= once else safety
        worse = applies & ~(factor >= lowest if allowed else total <= most)
        if not allowed:  # among endless lives, the lowest safety factor decides
            worse = np.where((total == 0) & ~(most > 0), applies & ~(safety >= weakest), worse)
        deciding[worse], frame[worse], slope[worse] = index, found.frame[worse], line.slope[worse]
        weakest = np.fmin(weakest, safety)
        most = np.fmax(most, np.where(applies, total, np.nan))
        lowest = np.fmin(lowest, np.where(applies, factor, np.nan))
        if criterion.on_defect_curve and allowed:
            if seen.material.sn_slope is None:
                limit = _on_own_line(
                    limit, counted, index, miner, rows & (factor < NEAR * required)
                )
            if line.endless:
                limit = np.minimum(
                    limit if allowed >= once else np.inf, criterion.needed_limit(seen)
                )
            needed = np.fmax(needed, limit)
        elif criterion.limits_size and allowed:
            needed[factor < required] = np.inf
        # A pass vouches for the loads times the required factor.
        if (beyond := safety < (load := max(required, 1.0))).any():
            short |= beyond & (load * criterion.usage(seen, safety) > line.highest_usage)
    with np.errstate(divide="ignore"):
        life = knee * miner.damage_sum / most
    return Lives(
        life, lowest if allowed else lowest * np.nan, needed, deciding, frame, slope, short
    )


def _on_own_line(
    needed: Array, counted: Sequence[Counted], index: int, miner: MinerSettings, near: Mask
) -> Array:
    """Return the needed limit, as the line turns about its first point when that moves."""
    (criterion, points, _), rule = counted[index], miner.settings.rule
    limit, line = points.fatigue_limit, criterion.sn_line(points, rule)

    def settled(tried: Array, found: Array, turned: Array) -> Array:
        share = np.clip(np.nan_to_num(turned, posinf=0), -1, 0.99)
        return np.asarray(tried * (found / tried) ** (1 / (1 - share)))

    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        if points.cycle.path.sequence is None:
            bearable = np.maximum(line.usage(miner.allowed(line.knee)), 1)
            return settled(limit, needed, np.log(bearable) / np.log(line.highest_usage))
        # Counts on the line through the last guess give the secant method.
        guess, others = needed, [each.criterion for each in counted]
        miner = replace(miner, ceiling=np.inf)  # a margin on some of them would mislead it
        for least in (1e-3, 1e-2):
            near = near & np.isfinite(guess) & (np.abs(np.log(guess / limit)) > least)
            if not near.any():
                break
            line = points.strength.sn_line(rule, np.where(near, guess, points.fatigue_limit))
            found = _variable(counted[index], near, line, miner, others).needed_limit
            better = settled(guess, found, np.log(found / needed) / np.log(guess / limit))
            limit, needed, guess = guess, found, np.where(near, better, guess)
        return guess


def _constant(counted: Counted, line: SNLine, allowed: Array | float | None) -> Damage:
    """One cycle a repeat needs no counting, and so no knowledge of the criterion."""
    criterion, points, safety = counted
    found = Damage.none(len(points))._replace(total=line.damage(criterion.usage(points, safety)))
    if allowed is None:
        return found._replace(factor=safety)
    bearable = line.usage(allowed)
    if points.cycle.static is not None:
        safety = criterion.safety_factor(points.with_static(1 / bearable))
    if criterion.on_defect_curve:
        found.needed_limit[:] = criterion.needed_limit(points, bearable)
    return found._replace(factor=bearable * safety)


def _variable(
    counted: Counted,
    rows: Mask,
    line: SNLine,
    miner: MinerSettings,
    others: list[BaseCriterion],
    lowest: Values = np.nan,
) -> Damage:
    criterion, points, safety = counted
    found, allowed = Damage.none(len(points)), miner.allowed(line.knee)
    ends = (safety < 1) | (not line.endless)
    for index, signal in enumerate(criterion.signals(points, others)):
        # Where another signal is worse, the full search could tell only in a finite life.
        ceiling = np.fmin(miner.ceiling, np.where(ends, np.inf, np.fmin(lowest, found.factor)))
        if criterion.on_defect_curve:  # or in the allowable size
            ceiling = np.maximum(ceiling, min(NEAR * points.required, miner.ceiling))
        if not allowed or miner.ceiling == np.inf:
            ceiling = np.where(safety < miner.ceiling, np.inf, 0.0)
        one = most_damage(signal, line, rows & signal.where, allowed, points.required, ceiling)
        worse = one.factor < found.factor if allowed else one.total > found.total
        found.frame[worse] = one.frame[worse]
        np.maximum(found.total, one.total, out=found.total)
        np.minimum(found.factor, one.factor, out=found.factor)
        if index == 0:
            found.needed_limit[:] = one.needed_limit
        else:  # the further signals have a limit that no defect lowers
            found.needed_limit[one.needed_limit > signal.criterion.limit] = np.inf
    if allowed and points.cycle.static is not None and not criterion.counts_static:
        # Only it knows what static stress does. Its largest cycle stands for all, that many times.
        with np.errstate(divide="ignore", invalid="ignore"):
            many = found.total / criterion.usage(points, safety) ** line.slope
        each = allowed / np.where((many > 0) & np.isfinite(many), many, 1.0)
        np.fmin(found.factor, _constant(counted, line, each).factor, out=found.factor)
    return found
