"""The plane of most damage under a sequence of loads, and the damage on it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fe_fatigue.base import tensors
from fe_fatigue.base.arrays import Array, IntArray, Mask, Values
from fe_fatigue.base.compiled import inner, kernel, routine
from fe_fatigue.base.lanes import WIDTH
from fe_fatigue.base.vectors import Vector, blend, cross, inner_product
from fe_fatigue.loading.cycle import Cycle, Proportional
from fe_fatigue.loading.sequence import LoadSequence
from fe_fatigue.materials.mean_stress import LINEAR, WALKER, MeanStressRule
from fe_fatigue.materials.strength import SNLine
from fe_fatigue.searching.counting import Track, Work, count
from fe_fatigue.searching.damage_lead import PATTERN, ROOM, Lead, ascend, in_lanes, survey
from fe_fatigue.searching.damage_table import DamageTable, damage_table, is_uneven, sketch
from fe_fatigue.searching.frames import Grid, frame_sets, grid_of
from fe_fatigue.searching.miner import Law, damage, scale_for
from fe_fatigue.searching.planes import PlaneCriterion
from fe_fatigue.searching.severity import apply, mixed, weights

PEAKS = 4
FEW = 1000
"""Up to so many instants, the damage changes in steps from plane to plane."""
FEWEST = 128
"""Up to so many, counting is as cheap as its stand-in."""
NEAR_SLOPE = 1.3
LEAK = 0.01
"""All cycles under the limit together lure a search with at most this share of one above it."""
MARGIN = 1.035
"""In load: by so much a value that is not counted is lowered, so that it is safe."""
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


class SearchSettings(NamedTuple):
    kind: int
    kappa: float
    allowed: float
    """0 if no life is required."""
    required: float
    leak: float


class PointDamage(NamedTuple):
    """Everything at one point."""

    lead: Lead
    weights: Array
    track: Track
    work: Work
    leak: float


def most_damage(
    signal: Signal, line: SNLine, rows: Mask, allowed: float, required: float, ceiling: Values
) -> Damage:
    """Search the chosen points; the others get no damage.

    A point keeps a cheap value, which is safe, if that factor is not below its `ceiling`.
    """
    cycle, criterion, rule = signal.cycle, signal.criterion, signal.rule
    found, sequence, kappa = Damage.none(len(cycle)), cycle.path.sequence, float(criterion.kappa)
    assert sequence is not None
    if not rows.any():
        return found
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
    for own, axes, grid in groups:
        stress = np.ascontiguousarray(tensors.in_axes(cycle.take(own).in_time(), axes))
        known = signal.known[own]
        known = (known.reshape(len(axes), -1, 3) @ axes.mT).reshape(known.shape)
        out = np.zeros((len(axes), 9))
        for slope in np.unique(near[own]):
            track, proxy = damage_table(sequence, float(slope))
            alike = near[own] == slope
            part = out[alike]
            _search_all(
                stress[alike], laws[own][alike], known[alike], grid, in_lanes(grid), task, track,
                proxy, Work.for_track(track), PATTERN, part,
            )  # fmt: skip
            out[alike] = part
        found.total[own], found.factor[own], found.needed_limit[own] = out[:, :3].T
        found.frame[own] = (out[:, 3:].reshape(-1, 2, 3) @ axes).reshape(-1, 6)
    return found


@inner
def _project(site: PointDamage, n: Vector, p: Vector) -> tuple[float, float]:
    """Put a frame's share of each channel in `site.weights`; return its steady and static mean."""
    lead, across = site.lead, weights(n)
    stress, counted = lead.stress, mixed(across, p, lead.kappa)
    level = (1.0, 1.0, 1.0, 0.0, 0.0, 0.0) if lead.law.kind == LINEAR else across
    for c in range(len(stress) - 2):
        site.weights[0, c] = lead.gain * apply(counted, stress, c + 2)
        site.weights[1, c] = apply(level, stress, c + 2)
    return apply(level, stress, 1), apply(level, stress, 0)


@inner
def _frame(table: Array, i: int) -> tuple[Vector, Vector]:
    return (table[i, 0], table[i, 1], table[i, 2]), (table[i, 3], table[i, 4], table[i, 5])


@inner
def _keep(table: Array, i: int, n: Vector, p: Vector, value: float) -> None:
    table[i, 0], table[i, 1], table[i, 2] = n
    table[i, 3], table[i, 4], table[i, 5] = p
    table[i, 6] = value


@routine
def _cycles(site: PointDamage, exact: bool) -> int:
    """Leave the cycles of the projected frame in the site's work, or those that stand for them."""
    table = site.lead.table
    if table.side and not exact:
        return sketch(table, site.weights, site.work)
    return count(site.track if exact else table.track, site.weights, site.work)


@routine
def _severity(site: PointDamage, n: Vector, p: Vector, load: float, exact: bool) -> float:
    """Return the usage of one cycle that does a frame's whole damage."""
    (steady, static), law = _project(site, n, p), site.lead.law
    total = damage(law, site.work, _cycles(site, exact), load, load * steady + static, site.leak)
    return total ** (1 / law.slope)


@routine
def _climb(
    site: PointDamage,
    peaks: Array,
    k: int,
    turns: IntArray,
    step: float,
    last: float,
    load: float,
    exact: bool,
) -> None:
    (n, p), best = _frame(peaks, k), peaks[k, 6]
    for _ in range(200):
        if step < last:
            break
        cosine, moved = 1 / math.sqrt(1 + step * step), False
        for turn in turns:
            side = cross(n, p)
            for sine in (step * cosine, -step * cosine):
                new_n = n if turn == 2 else blend(cosine, n, sine, side if turn else p)
                new_p = (
                    p
                    if turn == 1
                    else blend(cosine, p, sine if turn else -sine, side if turn else n)
                )
                value = _severity(site, new_n, new_p, load, exact)
                if value > best * (1 + last * last / 8):
                    n, p, best, moved = new_n, new_p, value, True
                    break
        if not moved:
            step /= 3
    _keep(peaks, k, n, p, best)


@inner
def _choose_parallels(lead: Lead, grid: Grid, tried: Array) -> None:
    """Without a table: list each plane, with that of its directions p which has the largest q."""
    stress = lead.stress
    for plane in range(len(grid.frames) // grid.per_normal):
        first = chosen = plane * grid.per_normal
        n, spread = _frame(grid.frames, first)[0], -1.0
        for f in range(first, first + grid.per_normal * (grid.per_normal > 1)):
            counted, size = mixed(weights(n), _frame(grid.frames, f)[1], lead.kappa), 0.0
            for i in range(2, len(stress)):
                size += apply(counted, stress, i) ** 2
            if size > spread:
                chosen, spread = f, size
        _keep(tried, plane, n, _frame(grid.frames, chosen)[1], 0.0)


@inner
def _pick(tried: Array, planes: int, peaks: Array, known: int) -> int:
    """Add the best planes that are apart to the `known` rows of `peaks`; count all."""
    floor = 0.0
    for found in range(known, known + PEAKS):
        chosen, best = -1, floor
        for f in range(planes):
            if tried[f, 6] > best:
                chosen, best = f, tried[f, 6]
        if chosen < 0:
            return found
        (n, p), floor = _frame(tried, chosen), max(floor, 0.85 * best)
        for f in range(planes):
            if abs(inner_product(_frame(tried, f)[0], n)) > 0.9:
                tried[f, 6] = 0.0
        _keep(peaks, found, n, p, best)
    return known + PEAKS


@routine
def _search(
    site: PointDamage, grid: Grid, lanes: Array, known: Array, load: float, full: bool,
    tried: Array, peaks: Array,
) -> bool:  # fmt: skip
    """Leave the frame of most damage at this load in peaks[0]; tell if it must be counted.

    The sequence's stand-in finds the peaks. A `full` search counts to tell rivals apart.
    """
    lead, planes = site.lead, len(grid.frames) // grid.per_normal
    tabled, never = lead.table.side > 0, planes < 0  # a constant would compile the callees anew
    found, uneven = 0 * planes, not tabled or site.track.instants <= FEW
    if tabled:
        survey(lead, lanes, grid.per_normal > 1, load, tried)
        found = _pick(tried, planes, peaks, found)
        for k in range(found):
            ascend(lead, peaks, k, grid.turns, grid.step, load)
            n, p = _frame(peaks, k)
            _project(site, n, p)
            uneven |= is_uneven(lead.table, site.weights, lead.law.slope, site.work)
    else:
        _choose_parallels(lead, grid, tried)
    rough = uneven or lead.law.slope != lead.law.slope_below  # the summary knows of no knee
    if rough or full:
        for f in range(planes):
            n, p = _frame(tried, f)
            tried[f, 6] = _severity(site, n, p, load, never)
        found = _pick(tried, planes, peaks, found)
    for k in range(len(known)):
        n, p = _frame(known, k)
        _keep(peaks, found + k, n, p, 1.0)
    found += len(known)
    stand_in = _has_stand_in(site)
    for stage in range(1 + (full and stand_in)):
        exact, best, rivals = stage > 0, 0.0, 0
        for k in range(found):
            best = max(best, peaks[k, 6])
        for k in range(found):
            rival = not exact or peaks[k, 6] > (0.95 if rough else 0.985) * best
            for other in range(k):
                alike = _alike(_frame(peaks, k), _frame(peaks, other), lead.kappa, rough)
                rival &= not (alike and peaks[other, 6] > 0)
            peaks[k, 6], rivals = peaks[k, 6] if rival else -1.0, rivals + rival
        if rivals == 1 and not rough:
            break
        best = 0.0
        for k in range(found):
            if peaks[k, 6] > 0:
                n, p = _frame(peaks, k)
                peaks[k, 6] = _severity(site, n, p, load, exact)
                best = max(best, peaks[k, 6])
        last = 0.01 if exact else 0.03 if stand_in else 0.004
        for k in range(found * rough):
            if peaks[k, 6] > (0.97 if exact else 0.85) * best:
                _climb(site, peaks, k, grid.turns, grid.step, last, load, exact)
    winner = 0
    for k in range(found):
        winner = k if peaks[k, 6] > peaks[winner, 6] else winner
    n, p = _frame(peaks, winner)
    _keep(peaks, 0, n, p, peaks[winner, 6])
    return full or uneven


@inner
def _has_stand_in(site: PointDamage) -> bool:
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


@routine
def _solve(
    site: PointDamage, grid: Grid, lanes: Array, known: Array, task: SearchSettings, full: bool,
    tried: Array, peaks: Array, out: Array, i: int,
) -> None:  # fmt: skip
    """Fill a row of `out` with the damage, the factor, the needed limit and the frame."""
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
        counts = _search(site, grid, lanes, known, load, full, tried, peaks)
        n, p = _frame(peaks, 0)
        steady, static = _project(site, n, p)
        length = _cycles(site, counts)
        if attempt == 0:
            out[i, 0] = damage(law, work, length, margin, margin * steady + static, 0.0)
            for column in range(6):
                out[i, 3 + column] = peaks[0, column]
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
                lead.stress, lead.table, law, lead.kappa, lead.gain, lead.pattern, lead.room
            )
            site = PointDamage(lead, site.weights, site.track, work, site.leak)
        load = level


@kernel
def _search_all(
    stresses: Array, laws: Array, known: Array, grid: Grid, lanes: Array, task: SearchSettings,
    track: Track, proxy: DamageTable, work: Work, pattern: Array, out: Array,
) -> None:  # fmt: skip
    shares, room = (
        np.zeros((2, max(stresses.shape[1] - 2, 3 * (proxy.side > 0)))),
        np.zeros((ROOM, WIDTH), np.float32),
    )
    tried, peaks = (
        np.zeros((len(grid.frames) + WIDTH, 7)),
        np.zeros((2 * PEAKS + known.shape[1], 7)),
    )
    for i in range(len(stresses)):
        law, ceiling = (
            Law(task.kind, laws[i, 0], laws[i, 1], laws[i, 2], laws[i, 4], laws[i, 5]),
            laws[i, 6],
        )
        lead = Lead(stresses[i], proxy, law, task.kappa, laws[i, 3], pattern, room)
        site = PointDamage(lead, shares, track, work, task.leak)
        cheap = ceiling < np.inf and _has_stand_in(site) and track.instants > FEWEST
        for attempt in range(0 if cheap else 1, 2):
            _solve(site, grid, lanes, known[i], task, attempt > 0, tried, peaks, out, i)
            if not out[i, 1] < ceiling:
                break


def compile_kernels() -> None:
    """Compile them by a search for nothing."""
    track, table = damage_table(LoadSequence.whole(np.eye(3)), 5.0)
    grid, none, task = (
        grid_of("normals"),
        np.empty((0, 5, 6)),
        SearchSettings(0, 0.0, 0.0, 1.0, 0.0),
    )
    rows, work = np.empty((0, 9)), Work.for_track(track)
    _search_all(none, rows, none, grid, in_lanes(grid), task, track, table, work, PATTERN, rows)
