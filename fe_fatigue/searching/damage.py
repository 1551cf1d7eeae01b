"""The plane of most damage under a sequence of loads, and the damage on it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fe_fatigue.base.arrays import Array, Mask, Values
from fe_fatigue.loading.cycle import Cycle, Proportional
from fe_fatigue.loading.sequence import LoadSequence
from fe_fatigue.materials.mean_stress import MeanStressRule
from fe_fatigue.materials.strength import SNLine
from fe_fatigue.searching.counting import Work
from fe_fatigue.searching.damage_lead import PATTERN, in_lanes
from fe_fatigue.searching.damage_points import SearchSettings, search_all
from fe_fatigue.searching.damage_table import damage_table
from fe_fatigue.searching.frames import Grid, frame_sets, grid_of
from fe_fatigue.searching.planes import PlaneCriterion

NEAR_SLOPE = 1.3
LEAK = 0.01
"""All cycles under the limit together lure a search with at most this share of one above it."""
_NO_GRID = Grid(np.empty((0, 6)), np.empty(0, dtype=np.int64), 0.0)


@dataclass(frozen=True, eq=False)
class Signal:
    """What is counted on each plane: the criterion's q = s_n + κ·s_p, against its limit."""

    cycle: Cycle
    criterion: PlaneCriterion
    rule: MeanStressRule
    known: Array
    """(points, frames, 6) to try in any case. Where nothing else can be worse, they are all."""
    gain: Values = 1.0
    """A factor on the amplitudes."""
    where: Mask | bool = True
    """The points at which it can decide."""


class Damage(NamedTuple):
    """In cycles at the limit, so that it is the Miner sum times the knee."""

    total: Array
    """Of one repeat."""
    factor: Array
    """On the service loads, at which it is the allowed damage."""
    needed_limit: Array
    """The limit [MPa] at which it is that under the required factor."""
    frame: Array

    @classmethod
    def none(cls, size: int) -> "Damage":
        return cls(np.zeros(size), np.full(size, np.inf), np.zeros(size), np.zeros((size, 6)))


def most_damage(
    signal: Signal, line: SNLine, rows: Mask, allowed: float, required: float, ceiling: Values
) -> Damage:
    """Search the chosen points; the others get no damage.

    A point keeps a cheap value, which is safe, if that factor is not below its `ceiling`.
    """
    cycle, criterion, rule = signal.cycle, signal.criterion, signal.rule
    sequence, kappa = cycle.path.sequence, float(criterion.kappa)
    assert sequence is not None
    if not rows.any():
        return Damage.none(len(cycle))
    task = SearchSettings(
        rule.kind, kappa, float(allowed), float(required),
        LEAK * sequence.rarest / float(sequence.weights @ np.diff(sequence.blocks)[:, 0]),
    )  # fmt: skip
    surface = criterion.surface_normal
    surface = np.zeros((len(cycle), 3)) if surface is None else surface
    groups = frame_sets(cycle, rows, surface, criterion.fixed_normal, bool(kappa))
    if isinstance(cycle.path, Proportional) and cycle.static is None:  # principal planes, all known
        groups = iter([(rows, np.tile(np.eye(3), (int(rows.sum()), 1, 1)), _NO_GRID)])
    laws = np.column_stack(
        np.broadcast_arrays(
            criterion.limit, *rule[1:], signal.gain, line.slope, line.slope_below, ceiling
        )
    )
    # A table for a slope near each point's own will do to lead the search.
    near = NEAR_SLOPE ** np.round(np.log(line.slope / 5) / np.log(NEAR_SLOPE)) * 5
    stress, out = cycle.in_time(), np.zeros((len(cycle), 9))
    out[:, 1] = np.inf
    for chosen, axes, grid in groups:
        own = np.flatnonzero(chosen)
        for slope in np.unique(near[own]):
            (track, table), alike = damage_table(sequence, float(slope)), near[own] == slope
            search_all(
                stress, laws, np.ascontiguousarray(signal.known), own[alike], axes[alike], grid,
                in_lanes(grid), task, track, table, Work.for_track(track), PATTERN, out,
            )  # fmt: skip
    return Damage(out[:, 0], out[:, 1], out[:, 2], out[:, 3:])


def compile_kernels() -> None:
    """Compile them by a search for nothing."""
    track, table = damage_table(LoadSequence.whole(np.eye(3)), 5.0)
    grid, task = grid_of("normals"), SearchSettings(0, 0.0, 0.0, 1.0, 0.0)
    none, rows, work = np.empty((0, 5, 6)), np.empty((0, 9)), Work.for_track(track)
    search_all(
        none, rows, none, np.empty(0, np.intp), none, grid, in_lanes(grid), task, track, table,
        work, PATTERN, rows,
    )  # fmt: skip
