"""Rainflow counting of a block that repeats, by ASTM E1049, 5.4.5: every cycle closes."""

import numpy as np

from fe_fatigue.base.arrays import Array, IntArray
from fe_fatigue.base.compiled import inner, kernel


def count(signal: Array) -> tuple[Array, Array]:
    """Return the range and the mean of each cycle.

    >>> ranges, means = count(np.array([-2, 1, -3, 5, -1, 3, -4, 4, -2]))
    >>> print(sorted(ranges.tolist()))
    [3.0, 4.0, 7.0, 9.0]
    """
    signal = np.ascontiguousarray(signal, dtype=float)
    first, second = turning_pairs(signal)
    return np.abs(signal[first] - signal[second]), (signal[first] + signal[second]) / 2


def turning_pairs(signal: Array) -> tuple[IntArray, IntArray]:
    """Return the two instants of each cycle."""
    stack, pairs = (
        np.empty(len(signal) + 2, np.int64),
        np.empty((len(signal) // 2 + 1, 2), np.int64),
    )
    found = _whole(np.ascontiguousarray(signal, dtype=float), stack, pairs) if len(signal) else 0
    return pairs[:found, 0], pairs[:found, 1]


@kernel
def _whole(signal: Array, stack: IntArray, pairs: IntArray) -> int:
    return close_cycles(signal, 0, len(signal), stack, pairs, 0)


@inner
def close_cycles(
    signal: Array, start: int, stop: int, stack: IntArray, pairs: IntArray, found: int
) -> int:
    """Add the cycles of signal[start:stop] to `pairs` after the `found`; return the new count."""
    top, highest = start, signal[start]
    for i in range(start, stop):
        if signal[i] > highest:
            top, highest = i, signal[i]
    # The reversals, from the highest peak round to it again. Branches would cost most of the time.
    stack[0], turns, falling, last = top, 1, True, highest
    for first, end in ((top, stop), (start, top + 1)):
        for i in range(np.uint64(first), np.uint64(end)):
            value = signal[i]
            turned = (value > last) if falling else (value < last)
            turns, falling, last = turns + turned, falling ^ turned, value
            stack[np.uint64(turns)] = i
    depth = 0
    for turn in range(turns + 1):
        new = stack[np.uint64(turn)]
        value = signal[np.uint64(new)]
        while depth >= 2:
            one, other = stack[np.uint64(depth - 2)], stack[np.uint64(depth - 1)]
            middle = signal[np.uint64(other)]
            span = abs(signal[np.uint64(one)] - middle)
            if abs(value - middle) < span:
                break
            pairs[np.uint64(found), 0], pairs[np.uint64(found), 1] = one, other
            found, depth = found + (span > 0), depth - 2
        stack[np.uint64(depth)], depth = new, depth + 1
    return found
