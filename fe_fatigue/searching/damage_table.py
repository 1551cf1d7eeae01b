"""Cheap stand-ins for counting a long sequence on a plane.

The signal on any plane is a mix of the channels. With two or three, the cycles of every mix are
counted once, and a few that stand for them are kept in a table. The sequence is also cut down to
the instants that matter, which with more channels is all there is. Neither depends on the model.
"""

import threading
from typing import NamedTuple

import numpy as np

from fe_fatigue.base.arrays import Array, IntArray, in_chunks, length
from fe_fatigue.base.compiled import inner, kernel
from fe_fatigue.base.lanes import WIDTH, Lanes, floor, load, lower, sqrt, store, where
from fe_fatigue.loading.sequence import LoadSequence
from fe_fatigue.searching.counting import Track, Work, count

KEPT = 256
"""Cycles for each mix. The largest are themselves, and each other stands for its like."""
SHORT = 400
"""The fewest instants that a sequence is cut down to."""
EVEN = 1.04
"""What is left of it must keep the same share of every mix's strength, within this factor."""
ENOUGH = 0.97
"""A search is led by the largest cycles, which do this share of the damage."""
WIDE, SEVERAL, CLOSING = 0.3, 3.0, 0.2
"""The scatter of the means and a compressive one, over the amplitude; the number of cycles."""
_BINS = 1024
_LOCK = threading.Lock()


class DamageTable(NamedTuple):
    """Mixes of length 1 lie on three faces of a cube, with `side` by `side` on each."""

    side: int
    """0 if there is no table."""
    slope: float
    """Of the S-N line for which the summary is made."""
    summary: Array
    """A row of lanes for each mix: the amplitude of one cycle that does all the damage, the typical
    amplitude of those that do it, the scatter of their means, and their mean in each channel; then
    the rows of `cycles` that do ENOUGH of it, and their share."""
    cycles: Array
    """For each mix: amplitudes, counts, and the means in each channel, as rows of lanes."""
    track: Track
    """The instants that matter most. Without a table, they stand for the sequence."""


def damage_table(sequence: LoadSequence, slope: float) -> tuple[Track, DamageTable]:
    """Return the sequence for kernels, and its stand-in, summed up for S-N lines of a slope."""
    with _LOCK:
        known, none = sequence.guides, np.zeros((0, WIDTH), np.float32)
        if 0.0 not in known:
            track = Track.of(sequence)
            tabled = sequence.rows.shape[1] in (2, 3)
            short = Track.of(_thinned(sequence, 8.0, 400, np.inf)) if tabled else track
            known[0.0] = track, short, _cycles(track) if tabled else None
        if slope not in known:
            _, short, cycles = known[0.0]
            known[slope] = DamageTable(0, slope, none, none, short)
            if cycles is not None:
                side, rows = round((len(cycles) / 3) ** 0.5), cycles.reshape(-1, WIDTH)
                known[slope] = DamageTable(side, slope, _summary(cycles, slope), rows, short)
            elif sequence.rows.shape[1] > 3:
                known[slope] = DamageTable(
                    0, slope, none, none, Track.of(_thinned(sequence, slope, 48, EVEN))
                )
    return known[0.0][0], known[slope]


def _cycles(track: Track) -> Array:
    """Return (mixes, 5, cycles)."""
    steps = np.linspace(-1, 1, 25 if track.instants < 100_000 else 17)
    u, v = np.meshgrid(steps, steps, indexing="ij")
    face = np.stack([np.ones_like(u), u, v], axis=-1)
    mixes = np.stack([np.roll(face, axis, axis=-1) for axis in range(3)]).reshape(-1, 3)
    mixes[:, len(track.rows) :] = 0.0
    mixes /= np.maximum(length(mixes), 1e-300)[:, None]
    mixes, entry = np.unique(mixes.round(12), axis=0, return_inverse=True)
    found = np.zeros((len(mixes), 8, KEPT))
    in_chunks(
        lambda rows: _fill(track, mixes[rows], Work.for_track(track), found[rows]), len(mixes), 64
    )
    powers, counts, middles, sums = found[:, :1], found[:, 1:2], found[:, 2:5], found[:, 5:]
    # Each group has the mean of one member. Together they get the true mean back.
    error = sums - powers * middles
    several = np.abs(error).max(axis=1, keepdims=True) > 1e-9 * powers
    weight = np.maximum((powers * several).sum(axis=2, keepdims=True), 1e-300)
    middles += several * error.sum(axis=2, keepdims=True) / weight
    found[:, :1] = (powers / np.maximum(counts, 1e-300)) ** 0.2
    used = -(-int((counts > 0).sum(axis=2).max(initial=1)) // WIDTH) * WIDTH
    return np.ascontiguousarray(found[entry.ravel(), :5, :used], np.float32)


@kernel
def _fill(track: Track, mixes: Array, work: Work, found: Array) -> None:
    """Group each mix's cycles by size, into groups that matter alike to any slope."""
    weights, cycles = np.empty((2, len(track.rows))), work.cycles
    middles = np.empty((len(track.rows), cycles.shape[1]))
    first, following = np.empty(_BINS, np.int64), np.empty(cycles.shape[1], np.int64)
    for i in range(len(mixes)):
        size, largest = 0, 1e-30
        for channel in range(len(track.rows)):  # the same cycles, with their means in each
            for c in range(len(track.rows)):
                weights[0, c], weights[1, c] = mixes[i, c], c == channel
            size = count(track, weights, work) * WIDTH
            for k in range(size):
                middles[channel, k] = cycles[1, k]
        for k in range(size):
            largest = max(largest, cycles[0, k])
        for rank in range(_BINS):
            first[rank] = -1
        every = flat = steep = 1e-300
        for k in range(size):
            if cycles[0, k] > 0 and cycles[2, k] > 0:
                share = cycles[0, k] / largest
                rank, cube = int((1 - share) * (_BINS - 1)), share * share * share
                first[rank], following[k] = k, first[rank]
                every, flat = every + cycles[2, k], flat + cycles[2, k] * cube
                steep += cycles[2, k] * cube * cube * cube
        group, filled = 0, 0.0
        for rank in range(_BINS):
            k = first[rank]
            while k >= 0:
                share, times = cycles[0, k] / largest, cycles[2, k]
                cube, power = share * share * share, times * float(cycles[0, k]) ** 5
                own = times * (0.15 / every + 0.4 * cube / flat + 0.45 * cube**3 / steep)
                # The largest few stay apart however rare they are, as a knee may leave only them.
                if filled and (group < 16 or filled + own > 1.6 / KEPT) and group < KEPT - 1:
                    group, filled = group + 1, 0.0
                for c in range(len(track.rows)):
                    middle = middles[c, k]
                    found[i, 2 + c, group] += 0.0 if filled else middle
                    found[i, 5 + c, group] += power * middle
                found[i, 0, group] += power
                found[i, 1, group] += times
                filled, k = filled + own + 1e-300, following[k]


def _summary(cycles: Array, slope: float) -> Array:
    amplitudes, middles = cycles[:, 0].astype(float), cycles[:, 2:]
    largest = np.maximum(amplitudes.max(axis=1), 1e-30)
    harm = cycles[:, 1] * (amplitudes / largest[:, None]) ** slope
    total = np.maximum(harm.sum(axis=1), 1e-300)
    harm /= total[:, None]
    mean = np.einsum("nck,nk->nc", middles, harm)
    spread = np.einsum("nck,nk->n", middles**2, harm) - (mean**2).sum(axis=1)
    held = harm.reshape(len(harm), -1, WIDTH).sum(axis=2).cumsum(axis=1)
    short = (held >= ENOUGH).argmax(axis=1)
    columns = (
        largest * total ** (1 / slope),
        (harm * amplitudes).sum(axis=1),
        abs(spread / 4) ** 0.5,
    )
    table = np.column_stack([*columns, mean, short + 1, held[np.arange(len(held)), short]])
    return np.pad(table, ((0, 0), (0, WIDTH - 8))).astype(np.float32)


@inner
def place_of(table: DamageTable, x: Lanes, y: Lanes, z: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return the row of the mixes before (x, y, z), and how far it is to those after them."""
    second = abs(y) > abs(x)
    own, u, v = where(second, y, x), where(second, z, y), where(second, x, z)
    third = abs(z) > abs(own)
    own, u, v = where(third, z, own), where(third, x, u), where(third, y, v)
    half = (table.side - 1) / 2
    scale = half / where(abs(own) > 1e-30, own, 1.0)
    u, v = (
        lower(abs(u * scale + half), 2 * half - 1e-4),
        lower(abs(v * scale + half), 2 * half - 1e-4),
    )
    face = where(third, 2.0, where(second, 1.0, 0.0))
    return (face * table.side + floor(u)) * table.side + floor(v), u - floor(u), v - floor(v)


@inner
def summary_at(table: DamageTable, row: int, u: float, v: float) -> Lanes:
    rows, side = table.summary, table.side
    low, high = load(rows, row), load(rows, row + side)
    low, high = (
        low + v * (load(rows, row + 1) - low),
        high + v * (load(rows, row + side + 1) - high),
    )
    return low + u * (high - low)


@inner
def sketch(table: DamageTable, weights: Array, work: Work, short: bool) -> int:
    """Like `count`: the cycles of the nearest mix, scaled to the strength of this one."""
    x, y, z = weights[0, 0], weights[0, 1], weights[0, 2]
    place, u, v = place_of(table, x, y, z)
    store(work.cycles, 0, summary_at(table, int(place), u, v))
    row = int(place) + table.side * (u > 0.5) + (v > 0.5)
    scale = sqrt(x * x + y * y + z * z) * work.cycles[0, 0] / (table.summary[row, 0] + 1e-30)
    size, room = len(table.cycles) // (5 * len(table.summary)), work.cycles.shape[1] // WIDTH
    used, more = (int(table.summary[row, 6]), 1 / table.summary[row, 7]) if short else (size, 1.0)
    for k in range(used):
        at = 5 * size * row + k
        mean = weights[1, 0] * load(table.cycles, at + 2 * size)
        mean += weights[1, 1] * load(table.cycles, at + 3 * size)
        store(work.cycles, k, scale * load(table.cycles, at))
        store(work.cycles, room + k, mean + weights[1, 2] * load(table.cycles, at + 4 * size))
        store(work.cycles, 2 * room + k, more * load(table.cycles, at + size))
    return used


@inner
def is_uneven(table: DamageTable, weights: Array, shift: float, work: Work) -> bool:
    """Tell whether a few cycles do a mix's damage, their means scatter widely, or many stay closed.

    No one cycle is then typical, so the summary cannot be trusted. `shift` adds to the means.
    """
    x, y, z = weights[0, 0], weights[0, 1], weights[0, 2]
    place, u, v = place_of(table, x, y, z)
    store(work.cycles, 0, summary_at(table, int(place), u, v))
    equivalent, typical, scatter = work.cycles[0, 0], work.cycles[0, 1], work.cycles[0, 2]
    for c in range(3):
        shift += weights[1, c] * work.cycles[0, 3 + c]
    closing = shift < -CLOSING * typical * sqrt(x * x + y * y + z * z)
    return bool(
        closing or scatter > WIDE * typical or (equivalent / typical) ** table.slope < SEVERAL
    )


def _thinned(sequence: LoadSequence, slope: float, tried: int, even: float) -> LoadSequence:
    """Keep the instants of the cycles that do most of the damage in some mix, or else all."""
    rows, share = sequence.rows, np.zeros(len(sequence.rows))
    if len(rows) <= 2 * SHORT:
        return sequence
    rank, tried = rows.shape[1], min(tried, max(48, 10**7 // len(rows)))
    mixes = np.vstack([np.eye(rank), np.random.default_rng(0).normal(size=(tried + 48, rank))])

    def harm(of: LoadSequence, mix: Array) -> tuple[IntArray, IntArray, Array]:
        signal = of.rows @ mix
        first, second, counts = of.pairs(signal)
        return first, second, counts * np.abs(signal[first] - signal[second]) ** slope

    whole = np.empty(len(mixes))
    for index, mix in enumerate(mixes):
        *ends, each = harm(sequence, mix)
        whole[index] = max(each.sum(), 1e-300)
        for end in ends if index < rank + tried else ():  # the other mixes are the test
            np.maximum.at(share, end, each / whole[index])
    order, size = np.argsort(-share, kind="stable"), SHORT
    while size < len(rows) / 2:
        kept = np.sort(order[:size])
        blocks = np.searchsorted(kept, sequence.blocks)
        left = np.diff(blocks, axis=1)[:, 0] > 1
        short = LoadSequence(rows[kept], blocks[left], sequence.weights[left])
        shares = (np.array([harm(short, mix)[2].sum() for mix in mixes]) / whole) ** (1 / slope)
        if shares.max() < even * max(shares.min(), 1e-300):
            return short
        size *= 2
    return sequence
