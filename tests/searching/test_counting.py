"""The rainflow count in lanes, against the standard's stack in double precision."""

import numpy as np
import pytest

from fe_fatigue.base.compiled import kernel
from fe_fatigue.base.lanes import WIDTH
from fe_fatigue.loading.sequence import LoadSequence
from fe_fatigue.searching.counting import Track, Work, count

SIGNALS = {
    "noise": lambda rng, n: rng.normal(size=n),
    "drift": lambda rng, n: rng.normal(size=n).cumsum(),
    "few levels": lambda rng, n: rng.integers(-3, 4, n),
    "held values": lambda rng, n: rng.normal(size=n).cumsum().repeat(rng.integers(1, 40, n))[:n],
    "beats": lambda rng, n: np.sin(0.9 * np.arange(n)) + np.sin(0.91 * np.arange(n)),
    "growing": lambda rng, n: np.arange(n) * (-1) ** np.arange(n),
    "steady": lambda rng, n: np.ones(n),
}


@kernel
def counted(track, weights, work):
    return count(track, weights, work)


def in_order(cycles):
    return cycles[:, np.lexsort(cycles.round(4))]


@pytest.mark.parametrize("kind", SIGNALS)
@pytest.mark.parametrize("size", [2, 3, 16, 17, 33, 64, 1000])
def test_it_finds_the_same_cycles_in_every_block(kind, size, rng):
    signal = np.round(SIGNALS[kind](rng, size) * 1024) / 1024  # exact in single precision
    cut = int(rng.integers(1, size))
    blocks, weights = np.array([[0, size], [0, cut], [cut, size]]), np.array([1.0, 7.0, 0.5])
    sequence = LoadSequence(np.column_stack([signal, -2 * signal]), blocks, weights)
    track = Track.of(sequence)
    work = Work.for_track(track)
    counted(track, np.ones((2, 2)), work)  # what it leaves behind must not matter
    found = work.cycles[:, : WIDTH * counted(track, np.eye(2), work)].astype(float)
    one, other, counts = sequence.pairs(signal)
    expected = [abs(signal[one] - signal[other]) / 2, -(signal[one] + signal[other]), counts]
    np.testing.assert_array_equal(in_order(found[:, found[2] > 0]), in_order(np.array(expected)))
