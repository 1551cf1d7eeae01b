"""The compiled search for the worst plane of any cycle: a grid, then a climb from its peaks.

Lanes of points are searched in single precision. The frames found are then scored in double.
"""

from typing import NamedTuple

import numpy as np

from fe_fatigue.base.arrays import Array, IntArray
from fe_fatigue.base.compiled import inner, kernel
from fe_fatigue.base.lanes import WIDTH, Lanes, load, lower, same, some, store, where
from fe_fatigue.base.vectors import Vector, blend, direction, inner_product, put
from fe_fatigue.searching.climbing import (
    FINEST_STEP,
    NONE,
    PEAKS,
    Peak,
    climb,
    climb_peaks,
    either,
    frame_in,
    pick_peaks,
    put_peak,
)
from fe_fatigue.searching.frames import Grid
from fe_fatigue.searching.severity import (
    LARGEST_FACTOR,
    PointCycle,
    amplitude_and_mean,
    apply,
    factor_of,
    into_axes,
    load_on,
    mixed,
    severity,
    weights,
)


class Rule(NamedTuple):
    kappa: float
    required: float
    """The safety factor at which the demand is reported."""
    all_peaks: bool
    """Whether peaks that cannot govern are climbed too."""
    with_mean: bool


class Answers(NamedTuple):
    factors: Array
    equivalents: Array
    normals: Array
    parallels: Array
    rivals: Array
    """With `all_peaks`, the normal and relative severity of every peak of each searched point."""


@inner
def _survey(grid: Grid, loading: PointCycle, loads: Array) -> None:
    """Note the Load on each frame."""
    plain = mean = static = same(0)
    for f in range(len(grid.frames)):
        n, p = frame_in(grid.frames, f)
        across = weights(n)
        if f % grid.per_normal == 0 and (loading.with_mean or not loading.kappa):
            (plain, mean), static = (
                amplitude_and_mean(across, loading),
                apply(across, loading.stress, 0),
            )
        if loading.kappa:
            plain = amplitude_and_mean(mixed(across, p, loading.kappa), loading)[0]
        store(loads, 4 * f, plain)
        store(loads, 4 * f + 1, mean)
        store(loads, 4 * f + 2, static)


@inner
def _follow(
    peak: Peak, busy: Lanes, grid: Grid, exponent: Lanes, limit: Lanes, loading: PointCycle
) -> Peak:
    """Follow a peak, whose plane shifts with the load factor. Its value becomes that factor."""
    factor = same(np.inf)
    for _ in range(20):
        previous, factor = factor, factor_of(load_on(peak.n, peak.p, loading), exponent, limit)
        busy &= factor < previous * (1 - 1e-4)
        if not some(busy):
            break
        step, start = where(busy, grid.step / 3, 0), Peak(peak.n, peak.p, limit)
        peak = climb(start, grid.turns, step, FINEST_STEP, factor, exponent, loading)
    return Peak(peak.n, peak.p, factor)


@inner
def _search_lanes(
    grid: Grid,
    rule: Rule,
    loading: PointCycle,
    given: Array,
    loads: Array,
    peaks: Array,
    kept: Array,
) -> None:
    """Keep the frame of the demand, that of the safety factor, and then all peaks if wanted.

    The rows of `given` are the exponent, the limit and the size of the static stress.
    """
    exponent, limit, has_static = load(given, 0), load(given, 1), load(given, 2) > 0
    share = 0.2 if rule.all_peaks else 0.7
    apart = 0.96 if len(loading.scratch) else 0.87  # each pair of instants has a peak of its own
    factor, busy = same(rule.required), same(0) == 0
    n, p = frame_in(grid.frames, 0)
    worst = Peak(n, p, same(np.inf))
    _survey(grid, loading, loads)
    # With static stress, search again at the factor found until no other peak is worse.
    for attempt in range(10):
        count = pick_peaks(grid, loads, busy, factor, exponent, share, apart, peaks)
        best = climb_peaks(peaks, count, grid, factor, exponent, rule.all_peaks, worst, loading)
        for i in range(7 * PEAKS * rule.all_peaks):
            row = load(peaks, i) if i < 7 * count else same(NONE)
            store(kept, 14 + i, where(busy, row, load(kept, 14 + i)))
        if attempt == 0:
            put_peak(kept, 0, best)
            worst = Peak(best.n, best.p, worst.value)
        busy &= has_static & ((best.value > limit * (1 + 1e-5)) | (same(attempt) == 0))
        if not some(busy):
            break
        found = _follow(best, busy, grid, exponent, limit, loading)
        busy &= (found.value < worst.value * (1 - 1e-6)) | (same(attempt) == 0)
        worst = either(busy, found, worst)
        factor = lower(worst.value, LARGEST_FACTOR)
    put_peak(kept, 1, worst)


@inner
def _outward(kept: Array, row: int, lane: int, axes: Array, i: int) -> Vector:
    """Return a direction that is kept in a point's own axes."""
    a, b, c = kept[row, lane], kept[row + 1, lane], kept[row + 2, lane]
    return (
        a * axes[i, 0, 0] + b * axes[i, 1, 0] + c * axes[i, 2, 0],
        a * axes[i, 0, 1] + b * axes[i, 1, 1] + c * axes[i, 2, 1],
        a * axes[i, 0, 2] + b * axes[i, 1, 2] + c * axes[i, 2, 2],
    )


@kernel
def search(
    stresses: Array,
    history: Array,
    rows: IntArray,
    axes: Array,
    grid: Grid,
    rule: Rule,
    exponents: Array,
    limits: Array,
    answers: Answers,
) -> None:
    """Find the safety factor, demand and worst frame of the points in `rows`.

    `stresses` has a Loading's stress for each point; `axes` are those of the grid, for each row.
    """
    size, single = stresses.shape[1], np.float32
    stress, turn = np.zeros((size, WIDTH), single), np.zeros((9, WIDTH), single)
    given, loads = np.zeros((3, WIDTH), single), np.zeros((4 * len(grid.frames), WIDTH), single)
    peaks, kept = np.zeros((7 * PEAKS, WIDTH), single), np.zeros((7 * (PEAKS + 2), WIDTH), single)
    short = np.zeros(history.shape, single)
    for k in range(len(history)):
        for c in range(history.shape[1]):
            short[k, c] = history[k, c]
    lanes = PointCycle(
        stress, short, np.zeros((size // 6 - 4, WIDTH), single), rule.kappa, rule.with_mean
    )
    one = PointCycle(np.zeros(size), history, np.zeros(size // 6 - 4), rule.kappa, rule.with_mean)
    for first in range(0, len(rows), WIDTH):
        for lane in range(WIDTH):
            i = min(first + lane, len(rows) - 1)
            point, static, unit = rows[i], 0.0, 1e-12
            for c in range(6):
                static = max(static, abs(stresses[point, c]))
            for c in range(6, size):
                unit = max(unit, abs(stresses[point, c]))
            for c in range(size):
                stress[c, lane] = stresses[point, c] / unit
            for c in range(9):
                turn[c, lane] = axes[i, c // 3, c % 3]
            given[0, lane], given[1, lane] = exponents[point], limits[point] / unit
            given[2, lane] = static > 0
        into_axes(stress, turn)
        _search_lanes(grid, rule, lanes, given, loads, peaks, kept)
        for lane in range(min(WIDTH, len(rows) - first)):
            i, point = first + lane, rows[first + lane]
            for c in range(size):
                one.stress[c] = stresses[point, c]
            for which in range(2 if given[2, lane] else 1):
                n = direction(_outward(kept, 7 * which, lane, axes, i))
                p = _outward(kept, 7 * which + 3, lane, axes, i)
                p = direction(blend(1.0, p, -inner_product(n, p), n))
                on = load_on(n, p, one)
                if which:
                    answers.factors[point] = factor_of(on, exponents[point], limits[point])
                else:
                    equivalent = max(severity(on, rule.required, exponents[point]), 0.0)
                    answers.equivalents[point] = equivalent
                    answers.factors[point] = limits[point] * rule.required / equivalent
                put(answers.normals, point, n)
                put(answers.parallels, point, p)
            for k in range(PEAKS * rule.all_peaks):
                if kept[20 + 7 * k, lane] > NONE / 2:
                    n = direction(_outward(kept, 14 + 7 * k, lane, axes, i))
                    for c in range(3):
                        answers.rivals[i, k, c] = n[c]
                    answers.rivals[i, k, 3] = kept[20 + 7 * k, lane]
