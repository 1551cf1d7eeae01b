"""Rainflow counting of a mix of channels, compiled.

A range that lies within both of its neighbours is a cycle, whatever the rest does. Sweeps close
all such ranges at once, in lanes, and leave little for the standard's stack.
"""

from typing import NamedTuple

import numpy as np

from fe_fatigue.base.arrays import Array, IntArray
from fe_fatigue.base.compiled import inner, routine
from fe_fatigue.base.lanes import WIDTH, load, load_from, pack, same, some, store
from fe_fatigue.loading.sequence import LoadSequence
from fe_fatigue.models.rainflow import close_cycles

WORTH = 0.96
"""Sweeps cost less than the stack as long as each leaves at most this share."""


class Track(NamedTuple):
    """A sequence as kernels read it, padded to whole lanes and one more."""

    rows: Array
    """(channels, instants); none if each channel is an instant.

    If it is counted already, they are its amplitudes, means and counts.
    """
    blocks: IntArray
    """None if it is counted."""
    weights: Array
    instants: int

    @classmethod
    def of(cls, sequence: LoadSequence) -> "Track":
        counted = sequence.rows.shape[1] == 1
        rows = sequence.classes if counted else sequence.rows.T
        padded = np.zeros((len(rows), (-(-rows.shape[1] // WIDTH) + 1) * WIDTH), np.float32)
        padded[:, : rows.shape[1]] = rows
        blocks = np.ascontiguousarray(sequence.blocks[: 0 if counted else None], np.int64)
        return cls(padded, blocks, np.ascontiguousarray(sequence.weights, float), rows.shape[1])


class Work(NamedTuple):
    """Room for counting. It grows with the rows, and never with the points."""

    signals: Array
    """Two sides, each with the values and their levels, from place WIDTH on. NaN marks the ends."""
    stack: IntArray
    pairs: IntArray
    cycles: Array
    """Amplitudes, means and counts."""

    @classmethod
    def for_track(cls, track: Track) -> "Work":
        rows = track.rows.shape[1]
        most = max(
            int(np.diff(track.blocks, axis=1).sum()) // 2 + len(track.blocks),
            rows * (not len(track.blocks)),
        )
        return cls(
            np.full((4, rows + 3 * WIDTH), np.nan, np.float32), np.empty(rows + 2, np.int32),
            np.empty((rows // 2 + 1, 2), np.int32),
            np.zeros((3, (most // WIDTH + 3) * WIDTH), np.float32),
        )  # fmt: skip


@inner
def _mix(track: Track, weights: Array, start: int, size: int, signals: Array) -> None:
    """Put a block's values and levels on the first side."""
    rows, levels = track.rows, signals.shape[1] // WIDTH
    for i in range((size + WIDTH - 1) // WIDTH if len(rows) else 0):
        value, level = same(0), same(0)
        for c in range(len(rows)):
            channel = load_from(rows, c * rows.shape[1] + start + i * WIDTH)
            value, level = value + weights[0, c] * channel, level + weights[1, c] * channel
        store(signals, 1 + i, value)
        store(signals, 1 + levels + i, level)
    for i in range(0 if len(rows) else size):
        signals[0, WIDTH + i], signals[1, WIDTH + i] = weights[0, start + i], weights[1, start + i]


@inner
def _ends(signals: Array, side: int, size: int) -> tuple[int, int, int]:
    """Mark the end of a side. Return where it and the other start, and the step to the levels."""
    room = signals.shape[1]
    source, every = 2 * side * room + WIDTH, same(0) == 0
    pack(signals, source + size, same(np.nan), every)
    pack(signals, source + size + WIDTH, same(np.nan), every)
    return source, 2 * (1 - side) * room + WIDTH, room


@inner
def _reversals(signals: Array, side: int, size: int) -> tuple[int, bool]:
    """Copy the reversals to the other side. Return their number, and whether any value was held.

    Of equal values the last stays, even on a flank: a second pass drops it there.
    """
    source, target, room = _ends(signals, side, size)
    kept, held = 0, same(0) > 0
    for i in range(source, source + size, WIDTH):
        a, b, c = load_from(signals, i - 1), load_from(signals, i), load_from(signals, i + 1)
        turns = (b == b) & ~((b == c) | ((a < b) & (b < c)) | ((a > b) & (b > c)))
        held = held | (b == c)
        pack(signals, target + room + kept, load_from(signals, i + room), turns)
        kept += pack(signals, target + kept, b, turns)
    return kept, some(held)


@inner
def _sweep(signals: Array, side: int, size: int, cycles: Array, found: int) -> tuple[int, int]:
    """Close the inner ranges, and copy what is left to the other side. Return both numbers."""
    source, target, room = _ends(signals, side, size)
    kept = 0
    for i in range(source, source + size, WIDTH):
        a, b, c = load_from(signals, i - 1), load_from(signals, i), load_from(signals, i + 1)
        earlier, before = abs(a - load_from(signals, i - 2)), abs(b - a)
        span, after = abs(c - b), abs(load_from(signals, i + 2) - c)
        closes, level = (span < before) & (span <= after), load_from(signals, i + room)
        stays = (b == b) & ~(closes | ((before < earlier) & (before <= span)))
        mean = (level + load_from(signals, i + room + 1)) * 0.5
        pack(cycles, cycles.shape[1] + found, mean, closes)
        found += pack(cycles, found, span * 0.5, closes)
        pack(signals, target + room + kept, level, stays)
        kept += pack(signals, target + kept, b, stays)
    return kept, found


@routine
def count(track: Track, weights: Array, work: Work) -> int:
    """Count the mix weights[0], with the means of weights[1]; return the rows of lanes filled."""
    rows, signals, cycles = track.rows, work.signals, work.cycles
    length, room = rows.shape[1] // WIDTH, cycles.shape[1] // WIDTH
    if not len(track.blocks):
        for i in range(length - 1):
            store(cycles, i, abs(weights[0, 0]) * load(rows, i))
            store(cycles, room + i, weights[1, 0] * load(rows, length + i))
            store(cycles, 2 * room + i, load(rows, 2 * length + i))
        return length - 1
    found = 0 * length  # a constant would compile the callees twice
    for block in range(len(track.blocks)):
        start, first = track.blocks[block, 0], found
        side, size = 0 * start, track.blocks[block, 1] - start
        _mix(track, weights, start, size, signals)
        held, before = size > WIDTH, 2 * size
        while held:
            (size, held), side = _reversals(signals, side, size), 1 - side
        while WIDTH < size < WORTH * before:
            before = size
            (size, found), side = _sweep(signals, side, size, cycles, found), 1 - side
        values, levels = signals[2 * side], signals[2 * side + 1]
        for k in range(close_cycles(values, WIDTH, WIDTH + size, work.stack, work.pairs, 0)):
            one, other = np.uint64(work.pairs[k, 0]), np.uint64(work.pairs[k, 1])
            cycles[0, found] = abs(values[one] - values[other]) / 2
            cycles[1, found], found = (levels[one] + levels[other]) / 2, found + 1
        for k in range(first, found, WIDTH):
            pack(cycles, 2 * cycles.shape[1] + k, same(track.weights[block]), same(0) == 0)
    for row in range(3):
        pack(cycles, row * cycles.shape[1] + found, same(0), same(0) == 0)
    return (found + WIDTH - 1) // WIDTH
