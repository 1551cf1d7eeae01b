"""The frame of most damage at one point and load.

The table's summary leads to the peaks, and its cycles rate them. The full search then counts.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from fe_fatigue.base.arrays import Array
from fe_fatigue.base.compiled import inner, routine
from fe_fatigue.base.lanes import WIDTH
from fe_fatigue.base.vectors import Vector, blend, cross, inner_product
from fe_fatigue.materials.mean_stress import LINEAR
from fe_fatigue.searching.counting import Track, Work, count
from fe_fatigue.searching.damage_lead import (
    ROWS,
    VALUE,
    Lead,
    ascend,
    frame_at,
    note,
    pick,
    survey,
)
from fe_fatigue.searching.damage_table import is_uneven, sketch
from fe_fatigue.searching.frames import Grid
from fe_fatigue.searching.miner import damage
from fe_fatigue.searching.severity import apply, mixed, weights

STAND_IN, SHORT, WHOLE = cast("list[int]", np.arange(3))
"""The ways to a frame's cycles: the table if there is one, the short sequence, the whole one.

Numba would compile a callee anew for each plain number.
"""
FEW = 1000
"""Up to so many instants, the damage changes in steps from plane to plane."""
TRUSTED = 1.1, 1.2
"""In load: how far a plane's damage may exceed the summary's promise; and where it is rough."""
_SPREAD = 0.8192, 0.6710, 0.5497
"""Their multiples fill a cube evenly."""


class PointDamage(NamedTuple):
    """Everything at one point."""

    lead: Lead
    weights: Array
    track: Track
    work: Work
    leak: float


@inner
def project(site: PointDamage, n: Vector, p: Vector) -> tuple[float, float]:
    """Put a frame's share of each channel in `site.weights`; return its steady and static mean."""
    lead, across = site.lead, weights(n)
    stress, counted = lead.stress, mixed(across, p, lead.kappa)
    level = (1.0, 1.0, 1.0, 0.0, 0.0, 0.0) if lead.law.kind == LINEAR else across
    for c in range(len(stress) - 2):
        site.weights[0, c] = lead.gain * apply(counted, stress, c + 2)
        site.weights[1, c] = apply(level, stress, c + 2)
    return apply(level, stress, 1), apply(level, stress, 0)


@inner
def frame_of(table: Array, i: int) -> tuple[Vector, Vector]:
    return (table[i, 0], table[i, 1], table[i, 2]), (table[i, 3], table[i, 4], table[i, 5])


@inner
def keep(table: Array, i: int, n: Vector, p: Vector, value: float) -> None:
    table[i, 0], table[i, 1], table[i, 2] = n
    table[i, 3], table[i, 4], table[i, 5] = p
    table[i, 6] = value


@routine
def cycles_of(site: PointDamage, way: int, short: bool) -> int:
    """Leave the cycles of the projected frame in the site's work, or those that stand for them."""
    table = site.lead.table
    if table.side and way == STAND_IN:
        return sketch(table, site.weights, site.work, short)
    return count(site.track if way == WHOLE else table.track, site.weights, site.work)


@routine
def _severity(site: PointDamage, n: Vector, p: Vector, load: float, way: int) -> float:
    """Return the usage of one cycle that does a frame's whole damage."""
    (steady, static), law = project(site, n, p), site.lead.law
    length = cycles_of(site, way, law.slope == law.slope_below)
    total = damage(law, site.work, length, load, load * steady + static, site.leak)
    return total ** (1 / law.slope)


@inner
def _turned(n: Vector, p: Vector, turn: int, angle: float) -> tuple[Vector, Vector]:
    """Turn a frame in one of the ways of `Grid.turns`."""
    cosine, side = 1 / math.sqrt(1 + angle * angle), cross(n, p)
    sine = angle * cosine
    if turn == 0:
        return blend(cosine, n, sine, p), blend(cosine, p, -sine, n)
    return (blend(cosine, n, sine, side), p) if turn == 1 else (n, blend(cosine, p, sine, side))


@routine
def _climb(
    site: PointDamage, peaks: Array, k: int, grid: Grid, last: float, load: float, way: int
) -> None:
    (n, p), best, step = frame_of(peaks, k), peaks[k, 6], grid.step
    for _ in range(200):
        if step < last:
            break
        moved = False
        for turn in grid.turns:
            for angle in (step, -step):
                new_n, new_p = _turned(n, p, turn, angle)
                value = _severity(site, new_n, new_p, load, way)
                if value > best * (1 + last * last / 8):
                    n, p, best, moved = new_n, new_p, value, True
                    break
        if not moved:
            step /= 3
    keep(peaks, k, n, p, best)


@inner
def _look_round(site: PointDamage, peaks: Array, k: int, grid: Grid, load: float, way: int) -> None:
    """Move a peak to the best of frames that are spread evenly within a step of it."""
    start = frame_of(peaks, k)
    for j in range(1, 49):
        n, p = start
        for turn in grid.turns:
            n, p = _turned(n, p, turn, grid.step * (2 * (j * _SPREAD[turn] % 1) - 1))
        value = _severity(site, n, p, load, way)
        if value > peaks[k, 6]:
            keep(peaks, k, n, p, value)


@inner
def _choose_parallels(lead: Lead, grid: Grid, tried: Array) -> None:
    """Without a table: list each plane, with that of its directions p which has the largest q."""
    stress = lead.stress
    for plane in range(len(grid.frames) // grid.per_normal):
        first = chosen = plane * grid.per_normal
        n, spread = frame_of(grid.frames, first)[0], -1.0
        for f in range(first, first + grid.per_normal * (grid.per_normal > 1)):
            counted, size = mixed(weights(n), frame_of(grid.frames, f)[1], lead.kappa), 0.0
            for i in range(2, len(stress)):
                size += apply(counted, stress, i) ** 2
            if size > spread:
                chosen, spread = f, size
        note(tried, plane, n, frame_of(grid.frames, chosen)[1])


@inner
def _strains_table(site: PointDamage) -> bool:
    """Tell whether a knee or repeated blocks set cycles apart, which the table scales together."""
    return site.lead.law.slope != site.lead.law.slope_below or len(site.track.blocks) > 1


@inner
def table_holds(site: PointDamage, n: Vector, p: Vector, load: float) -> bool:
    """Tell whether a cheap value may rest on the table: if it is strained, a count must agree."""
    if not (site.lead.table.side and _strains_table(site)):
        return True
    counted = _severity(site, n, p, load, WHOLE)
    return abs(_severity(site, n, p, load, STAND_IN) - counted) <= 0.01 * counted


@inner
def _candidates(
    site: PointDamage, grid: Grid, lanes: Array, load: float, full: bool, way: int, tried: Array,
    peaks: Array,
) -> tuple[int, bool]:  # fmt: skip
    """Put the frames that the stand-in favours in `peaks`. Return their number, and whether the
    damage is rough, so that the table's summary can lead only to their neighbourhood.
    """
    lead, planes = site.lead, len(grid.frames) // grid.per_normal
    law, found, floor = lead.law, 0 * planes, 0.0  # a constant would compile the callees anew
    rough = not lead.table.side or site.track.instants <= FEW or _strains_table(site)
    if lead.table.side:
        survey(lead, lanes, grid.per_normal > 1, load, tried)
        found = pick(tried, planes, peaks, found)
        for k in range(found):
            ascend(lead, peaks, k, grid, 2 + full, load)
            n, p = frame_of(peaks, k)
            steady, static = project(site, n, p)
            shift = np.inf if law.kind == LINEAR else steady + static / load
            rough |= is_uneven(lead.table, site.weights, shift, site.work)
            floor = max(floor, peaks[k, 6])
        if not (rough or full):
            for k in range(found):
                peaks[k, 6] *= peaks[k, 6] > 0.97 * floor
            return found, rough
        n, p = frame_of(peaks, 0)
        floor = law.limit * _severity(site, n, p, load, STAND_IN) / TRUSTED[int(rough)]
    else:
        _choose_parallels(lead, grid, tried)
    for f in range(planes):
        at, (n, p) = f // WIDTH * ROWS + VALUE, frame_at(tried, f)
        hopeful = not tried[at, f % WIDTH] < floor or law.slope > law.slope_below
        tried[at, f % WIDTH] = _severity(site, n, p, load, way) if hopeful else 0.0
    return pick(tried, planes, peaks, found), rough


@routine
def _rate(site: PointDamage, peaks: Array, load: float, way: int, rough: bool) -> float:
    """Give each of the peaks left its severity, and drop its likes. Return the highest."""
    best = 0.0
    for k in range(len(peaks)):
        n, p = frame_of(peaks, k)
        for other in range(k):
            if peaks[other, 6] > 0 and _alike(
                (n, p), frame_of(peaks, other), site.lead.kappa, rough
            ):
                peaks[k, 6] = 0.0
        if peaks[k, 6] > 0:
            peaks[k, 6] = _severity(site, n, p, load, way)
            best = max(best, peaks[k, 6])
    return best


@inner
def _settle(site: PointDamage, grid: Grid, peaks: Array, load: float, rough: bool) -> None:
    """Count the peaks that may be highest, and turn them to where the count has its peak."""
    law, best = site.lead.law, 0.0
    for k in range(len(peaks)):
        best = max(best, peaks[k, 6])
    for k in range(len(peaks)):
        peaks[k, 6] *= peaks[k, 6] > (0.95 if rough else 0.985) * best
    best = _rate(site, peaks, load, WHOLE, rough)
    # Only the largest cycles make the damage jump, and the short sequence holds those.
    way = SHORT if site.lead.table.side and law.slope == law.slope_below else WHOLE
    for k in range(len(peaks)):
        (n, p), counted = frame_of(peaks, k), peaks[k, 6]
        if counted > (0.0 if rough else 0.995) * best:
            peaks[k, 6] = start = _severity(site, n, p, load, way)
            if rough and _severity(site, n, p, load, STAND_IN) > 1.01 * counted:
                _look_round(site, peaks, k, grid, load, way)  # the table saw worse cycles nearby
            _climb(site, peaks, k, grid, 0.01 if rough else 0.03, load, way)
            (new_n, new_p), moved = frame_of(peaks, k), peaks[k, 6] > 1.0005 * start
            peaks[k, 6] = _severity(site, new_n, new_p, load, WHOLE) if moved else 0.0
            if peaks[k, 6] < counted:
                keep(peaks, k, n, p, counted)


@inner
def worst_frame(
    site: PointDamage, grid: Grid, lanes: Array, known: Array, load: float, full: bool,
    tried: Array, peaks: Array,
) -> tuple[Vector, Vector]:  # fmt: skip
    """Return the frame of most damage at this load: by the stand-in, or in `full` by counting.

    Where the table is strained, the short sequence leads a second search: either can miss.
    """
    stand_in, twice = has_stand_in(site), full and site.lead.table.side > 0 and _strains_table(site)
    worst, most = frame_of(known, 0), -1.0
    for way in range(STAND_IN, (SHORT if twice else STAND_IN) + 1):
        found, rough = _candidates(site, grid, lanes, load, full, way, tried, peaks)
        for k in range(len(known)):
            n, p = frame_of(known, k)
            keep(peaks, found + k, n, p, 1.0)
        own = peaks[: found + len(known)]
        best = _rate(site, own, load, way, rough)
        for k in range(len(own) * rough):
            if own[k, 6] > 0.85 * best:
                _climb(site, own, k, grid, 0.03 if stand_in else 0.004, load, way)
        if full and stand_in:
            _settle(site, grid, own, load, rough)
        for k in range(len(own)):
            if own[k, 6] > most:
                worst, most = frame_of(own, k), own[k, 6]
    return worst


@inner
def has_stand_in(site: PointDamage) -> bool:
    table = site.lead.table
    return table.side > 0 or table.track.instants < site.track.instants


@inner
def _alike(
    one: tuple[Vector, Vector], other: tuple[Vector, Vector], kappa: float, rough: bool
) -> bool:
    """Tell whether two frames are on one peak of the damage."""
    beside = inner_product(one[1], other[1]) if kappa else 1.0
    return abs(inner_product(one[0], other[0])) > (0.9995 if rough else 0.97) and (
        abs(beside) > (0.99 if rough else 0.8)
    )
