"""The planes that the damage table promises most, tried in lanes of frames for one point."""

from typing import NamedTuple

import numpy as np

from fe_fatigue.base.arrays import Array
from fe_fatigue.base.compiled import inner, routine
from fe_fatigue.base.lanes import (
    WIDTH,
    Lanes,
    columns,
    exp2,
    higher,
    load,
    log2,
    same,
    some,
    sqrt,
    store,
    where,
)
from fe_fatigue.base.vectors import Vector, blend, cross, inner_product
from fe_fatigue.materials.mean_stress import LINEAR
from fe_fatigue.searching.damage_table import DamageTable, place_of, summary_at
from fe_fatigue.searching.frames import Grid
from fe_fatigue.searching.miner import Law
from fe_fatigue.searching.severity import Weights, mixed, weights

PEAKS = 4
"""The most planes that are picked from a table of frames."""
_FOUR = np.array([-1, -1 / 3, 1 / 3, 1])
PATTERN = np.array([_FOUR.repeat(4), np.tile(_FOUR, 4), np.linspace(-1, 1, WIDTH)], np.float32)
"""Turns round a frame: a square of them, and a row."""
VALUE, SPARE, ROWS = 6, 7, 8
"""A table of frames has ROWS for each WIDTH of them: n, p, the severity, and one to work in."""
_PLACE, _FOUND = ROWS, ROWS + 3
ROOM = _FOUND + WIDTH
"""The rows of lanes in `Lead.room`."""


class Lead(NamedTuple):
    stress: Array
    """Rows: static, steady, then the channels."""
    single: Array
    """The same in single precision."""
    table: DamageTable
    law: Law
    kappa: float
    gain: float
    pattern: Array
    room: Array


def in_lanes(grid: Grid) -> Array:
    """Return a frame for each of the grid's planes, as six rows for each WIDTH of them."""
    frames = grid.frames[:: grid.per_normal]
    frames = np.resize(frames, (-(-len(frames) // WIDTH), WIDTH, 6))
    return np.ascontiguousarray(frames.mT, np.float32).reshape(-1, WIDTH)


@inner
def _of(w: Weights, stress: Array, row: int) -> Lanes:
    normal = w[0] * stress[row, 0] + w[1] * stress[row, 1] + w[2] * stress[row, 2]
    return normal + (w[3] * stress[row, 3] + w[4] * stress[row, 4] + w[5] * stress[row, 5])


@inner
def _mix(w: Weights, stress: Array) -> Vector:
    third = _of(w, stress, 4) if len(stress) > 4 else same(0)
    return _of(w, stress, 2), _of(w, stress, 3), third


@routine
def _try(lead: Lead, n: Vector, p: Vector, factor: float, frames: Array, at: int) -> None:
    """Put the frames in a table, with the logarithm of their equivalent amplitude."""
    room, law, across = lead.room, lead.law, weights(n)
    x, y, z = _mix(mixed(across, p, lead.kappa), lead.single)
    place, u, v = place_of(lead.table, x, y, z)
    store(room, _PLACE, place)
    store(room, _PLACE + 1, u)
    store(room, _PLACE + 2, v)
    for lane in range(WIDTH):
        row, a, b = int(room[_PLACE, lane]), room[_PLACE + 1, lane], room[_PLACE + 2, lane]
        store(room, _FOUND + lane, summary_at(lead.table, row, a, b))
    equivalent, typical, spread, mean_a, mean_b, mean_c, _, _ = columns(room, _FOUND)
    if law.kind == LINEAR:
        across = same(1), same(1), same(1), same(0), same(0), same(0)
    size, (a, b, c) = factor * lead.gain * sqrt(x * x + y * y + z * z), _mix(across, lead.single)
    mean = a * mean_a + b * mean_b + c * mean_c
    mean = factor * (mean + _of(across, lead.single, 1)) + _of(across, lead.single, 0)
    per_typical = 1 / higher(size * typical, 1e-15)
    mean *= per_typical
    if law.kind == LINEAR:
        gain = log2(1 + law.first * higher(mean, 0.5 * higher(mean, -1)))
    else:
        # Of cycles whose peaks scatter, the higher do the damage, even where most stay closed.
        exponent, peak = where(mean > 0, law.first, law.second), higher(1 + mean, -1e3)
        scatter = factor * sqrt(a * a + b * b + c * c) * spread * per_typical + 0.05
        likely = (peak + sqrt(peak * peak + 4 * law.slope * exponent * scatter * scatter)) / 2
        odds = (likely - peak) / scatter
        gain = exponent * log2(likely) - odds * odds * (0.7213 / law.slope)
    many = log2(equivalent / typical) * (lead.table.slope / law.slope)
    store(frames, at + VALUE, log2(size * typical) + many + gain)
    for axis in range(3):
        store(frames, at + axis, n[axis])
        store(frames, at + 3 + axis, p[axis])


@inner
def _turned(a: Vector, b: Vector, angle: Lanes) -> tuple[Vector, Vector]:
    cosine = 1 / sqrt(1 + angle * angle)
    return blend(cosine, a, angle * cosine, b), blend(cosine, b, -angle * cosine, a)


@routine
def survey(lead: Lead, frames: Array, spins: bool, factor: float, tried: Array) -> None:
    """Fill a table with each plane's frame and severity. If p `spins`, it has the largest q."""
    for block in range(len(frames) // 6):
        at = 6 * block
        n = load(frames, at), load(frames, at + 1), load(frames, at + 2)
        p = best = load(frames, at + 3), load(frames, at + 4), load(frames, at + 5)
        most = same(-1)
        for _ in range(4 * spins):
            x, y, z = _mix(mixed(weights(n), p, lead.kappa), lead.single)
            better, most = x * x + y * y + z * z > most, higher(x * x + y * y + z * z, most)
            best = (
                where(better, p[0], best[0]), where(better, p[1], best[1]),
                where(better, p[2], best[2]),
            )  # fmt: skip
            p = _turned(p, cross(n, p), same(1))[0]
        at = ROWS * block
        _try(lead, n, best, factor, tried, at)
        store(tried, at + VALUE, exp2(load(tried, at + VALUE)))


@inner
def frame_at(tried: Array, f: int) -> tuple[Vector, Vector]:
    at, lane = f // WIDTH * ROWS, f % WIDTH
    n = (
        np.float64(tried[at, lane]),
        np.float64(tried[at + 1, lane]),
        np.float64(tried[at + 2, lane]),
    )
    return n, (
        np.float64(tried[at + 3, lane]),
        np.float64(tried[at + 4, lane]),
        np.float64(tried[at + 5, lane]),
    )


@inner
def note(tried: Array, f: int, n: Vector, p: Vector) -> None:
    at, lane = f // WIDTH * ROWS, f % WIDTH
    for axis in range(3):
        tried[at + axis, lane], tried[at + 3 + axis, lane] = n[axis], p[axis]


@inner
def highest(tried: Array, row: int) -> tuple[int, float]:
    """Return the first frame with the highest value in a row of each block, and that value."""
    chosen, best = 0, np.float32(0)
    for block in range(len(tried) // ROWS):
        if some(load(tried, ROWS * block + row) > best):
            for lane in range(WIDTH):
                value = tried[ROWS * block + row, lane]
                chosen, best = WIDTH * block + lane if value > best else chosen, max(best, value)
    return chosen, np.float64(best)


@routine
def pick(tried: Array, planes: int, peaks: Array, known: int) -> int:
    """Add the best planes that are apart to the `known` rows of `peaks`; count all."""
    for f in range(planes, len(tried) // ROWS * WIDTH):
        tried[f // WIDTH * ROWS + VALUE, f % WIDTH] = 0
    for at in range(0, len(tried), ROWS):
        store(tried, at + SPARE, load(tried, at + VALUE))
    floor = 0.0
    for found in range(known, known + PEAKS):
        chosen, best = highest(tried, SPARE)
        if not best > floor:
            return found
        floor, peaks[found, 6] = max(floor, 0.85 * best), best
        for column in range(6):
            peaks[found, column] = tried[chosen // WIDTH * ROWS + column, chosen % WIDTH]
        n = peaks[found, 0], peaks[found, 1], peaks[found, 2]
        for at in range(0, len(tried), ROWS):
            other = load(tried, at), load(tried, at + 1), load(tried, at + 2)
            near = abs(inner_product(other, n)) > 0.9
            store(tried, at + SPARE, where(near, 0, load(tried, at + SPARE)))
    return known + PEAKS


@inner
def ascend(lead: Lead, peaks: Array, k: int, grid: Grid, levels: int, factor: float) -> None:
    """Move a row of `peaks` to the best of ever closer frames round it."""
    best, room, turns, step = np.log2(peaks[k, 6] + 1e-300), lead.room, grid.turns, grid.step
    tilts = (turns[0] == 0) + (len(turns) > 1) if len(turns) else 0
    spins = len(turns) > 0 and turns[-1] == 2
    for _ in range(12):
        far = False
        for spin in range(0 if tilts else 1, 1 + spins):
            n = same(peaks[k, 0]), same(peaks[k, 1]), same(peaks[k, 2])
            p = same(peaks[k, 3]), same(peaks[k, 4]), same(peaks[k, 5])
            side = cross(n, p)
            if spin:
                p = _turned(p, side, 6 * step * load(lead.pattern, 2))[0]
            else:
                n, p = _turned(n, p, step * load(lead.pattern, 0 if tilts > 1 else 2))
                n = _turned(n, side, step * (tilts - 1) * load(lead.pattern, 1))[0]
            _try(lead, n, p, factor, room, 0 * k)
            value = load(room, VALUE)
            store(room, SPARE, where(value > best, value - best, 0))
            chosen, gain = highest(room[:ROWS], SPARE)
            for column in range(6 * (gain > 0)):
                peaks[k, column] = room[column, chosen]
            best += gain
            far |= gain > 1.5 * step * step  # more than a peak so near could add
        if not far:
            step, levels = step / 3, levels - 1
            if not levels:
                break
    peaks[k, 6] = 2.0**best
