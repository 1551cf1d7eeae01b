"""Each point's damage and factor: a cheap value, and the full search where that could matter."""

from typing import NamedTuple

import numpy as np

from fe_fatigue.base.arrays import Array, IntArray
from fe_fatigue.base.compiled import inner, kernel, routine
from fe_fatigue.base.lanes import WIDTH
from fe_fatigue.base.vectors import Vector, inner_product, row
from fe_fatigue.materials.mean_stress import WALKER
from fe_fatigue.searching.counting import Track, Work
from fe_fatigue.searching.damage_lead import (
    PEAKS,
    ROOM,
    ROWS,
    Lead,
)
from fe_fatigue.searching.damage_search import (
    STAND_IN,
    WHOLE,
    PointDamage,
    cycles_of,
    frame_of,
    has_stand_in,
    keep,
    project,
    table_holds,
    worst_frame,
)
from fe_fatigue.searching.damage_table import DamageTable
from fe_fatigue.searching.frames import Grid
from fe_fatigue.searching.miner import Law, damage, scale_for
from fe_fatigue.searching.severity import into_axes

FEWEST = 128
"""Up to so many, counting is as cheap as its stand-in."""
MARGIN = 1.035
"""In load: by so much a value that is not counted is lowered, so that it is safe."""


class SearchSettings(NamedTuple):
    kind: int
    kappa: float
    allowed: float
    """0 if no life is required."""
    required: float
    leak: float


@routine
def _solve(
    site: PointDamage, grid: Grid, lanes: Array, known: Array, task: SearchSettings, full: bool,
    tried: Array, peaks: Array, out: Array, i: int,
) -> bool:  # fmt: skip
    """Fill a row of `out` with the damage, the factor, the needed limit and the frame.

    Tell whether that could be done, as it always can in `full`.
    """
    lead, work, allowed, required = site.lead, site.work, task.allowed, task.required
    law, preloaded, margin = lead.law, False, 1.0 if full else MARGIN
    for c in range(6):
        preloaded |= lead.stress[0, c] != 0
    # Otherwise the plane depends on the load, and is sought again near the factor found.
    scales = law.slope == law.slope_below and not preloaded
    load, out[i, 1], out[i, 2] = 1.0, np.inf, 0.0
    # A lower limit raises static stress too, so the allowable defect may have its own plane.
    last, for_limit = 3 + (preloaded and full and law.kind == WALKER), False
    for attempt in range(last + 1):
        n, p = worst_frame(site, grid, lanes, known, load, full, tried, peaks)
        if not (full or table_holds(site, n, p, load)):
            return False
        steady, static = project(site, n, p)
        length = cycles_of(site, STAND_IN if lead.table.side and not full else WHOLE, attempt < 0)
        if attempt == 0:
            out[i, 0] = damage(law, work, length, margin, margin * steady + static, 0.0)
            out[i, 3], out[i, 4], out[i, 5], out[i, 6], out[i, 7], out[i, 8] = n + p
        if not allowed:
            break
        if scales and 1e-20 < out[i, 0] < 1e20:
            out[i, 1] = (allowed / out[i, 0]) ** (1 / law.slope)
            out[i, 2] = law.limit * required / out[i, 1]
            break
        more = scale_for(law, work, length, required, required * steady + static, 0.0, allowed)
        out[i, 2] = max(out[i, 2], margin * law.limit / more)
        if for_limit:
            break
        factor = load * scale_for(law, work, length, load, load * steady, static, allowed)
        out[i, 1] = min(out[i, 1], factor / margin)
        level = min(margin * out[i, 1], 100.0)
        if scales or not level > 0 or 0.97 < level / load < 1.03 or attempt == 3:
            if last == 3 or not out[i, 2] > 0:
                break
            for_limit, level = True, required
            law = Law(law.kind, out[i, 2], law.first, law.second, law.slope, law.slope_below)
            lead = Lead(
                lead.stress,
                lead.single,
                lead.table,
                law,
                lead.kappa,
                lead.gain,
                lead.pattern,
                lead.room,
            )
            site = PointDamage(lead, site.weights, site.track, work, site.leak)
        load = level
    return True


@inner
def _in_axes(axes: Array, way: Vector) -> Vector:
    return (
        inner_product(row(axes, 0), way), inner_product(row(axes, 1), way),
        inner_product(row(axes, 2), way),
    )  # fmt: skip


@kernel
def search_all(
    stresses: Array, laws: Array, known: Array, rows: IntArray, axes: Array, grid: Grid,
    lanes: Array, task: SearchSettings, track: Track, table: DamageTable, work: Work,
    pattern: Array, out: Array,
) -> None:  # fmt: skip
    """Search the points in `rows`, each in its `axes`.

    The columns of `laws` are the limit, the mean-stress rule's two numbers, the gain, the two
    slopes and the ceiling.
    """
    count, tries = stresses.shape[1], known.shape[1]
    stress, single = np.zeros((count, 6)), np.zeros((count, 6), np.float32)
    shares, room = (
        np.zeros((2, max(count - 2, 3 * (table.side > 0)))),
        np.zeros((ROOM, WIDTH), np.float32),
    )
    tried = np.zeros((len(lanes) // 6 * ROWS, WIDTH), np.float32)
    given, peaks = np.zeros((tries, 7)), np.zeros((2 * PEAKS + tries, 7))
    flat = stress.reshape(-1)
    for k in range(len(rows)):
        i, own = rows[k], axes[k]
        for c in range(len(flat)):
            flat[c] = stresses[i, c // 6, c % 6]
        into_axes(flat, own)
        for c in range(len(flat)):
            single[c // 6, c % 6] = flat[c]
        for j in range(tries):
            n, p = frame_of(known[i], j)
            keep(given, j, _in_axes(own, n), _in_axes(own, p), 1.0)
        law = Law(task.kind, laws[i, 0], laws[i, 1], laws[i, 2], laws[i, 4], laws[i, 5])
        lead, ceiling = (
            Lead(stress, single, table, law, task.kappa, laws[i, 3], pattern, room),
            laws[i, 6],
        )
        site = PointDamage(lead, shares, track, work, task.leak)
        cheap = ceiling < np.inf and has_stand_in(site) and track.instants > FEWEST
        for attempt in range(0 if cheap else 1, 2):
            done = _solve(site, grid, lanes, given, task, attempt > 0, tried, peaks, out, i)
            if done and not out[i, 1] < ceiling:
                break
        n, p = (out[i, 3], out[i, 4], out[i, 5]), (out[i, 6], out[i, 7], out[i, 8])
        for c in range(3):
            axis = own[0, c], own[1, c], own[2, c]
            out[i, 3 + c], out[i, 6 + c] = inner_product(n, axis), inner_product(p, axis)
