"""How severe a cycle is on a frame: a plane's normal n and a direction p in it.

With q = s_n + κ·s_p the severity is q_a^(1−α) · (q_a + s_m)^α, where s_m is the mean of s_n.
Each function serves lanes of points in single precision, or one point in double.
"""

from typing import NamedTuple

import numpy as np

from fe_fatigue.base.arrays import Array
from fe_fatigue.base.compiled import inner, routine
from fe_fatigue.base.lanes import Lanes, exp2, higher, load, log2, lower, some, sqrt, store, where
from fe_fatigue.base.vectors import Vector, inner_product

LARGEST_FACTOR = 1e6

Weights = tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]


class PointCycle(NamedTuple):
    stress: Array
    """Six rows each: static, mean, sine, cosine, then the channels."""
    history: Array
    """As in a Combined cycle, with each instant's distance from the origin as a last column."""
    scratch: Array
    """A row per channel."""
    kappa: float
    with_mean: bool
    """Whether the mean stress counts at all."""


class PlaneStress(NamedTuple):
    """On a frame."""

    amplitude: Lanes
    """Of q."""
    mean: Lanes
    """Of s_n, from the service loads."""
    static: Lanes


@inner
def into_axes(stress: Array, axes: Array) -> None:
    """Express each tensor in the axes, which have nine rows."""
    for i in range(0, len(stress), 6):
        xx, yy, zz = load(stress, i), load(stress, i + 1), load(stress, i + 2)
        xy, yz, xz = load(stress, i + 3), load(stress, i + 4), load(stress, i + 5)
        for j in range(3):
            k = (j + 1) % 3
            a = load(axes, 3 * j), load(axes, 3 * j + 1), load(axes, 3 * j + 2)
            b = load(axes, 3 * k), load(axes, 3 * k + 1), load(axes, 3 * k + 2)
            pull = (
                inner_product((xx, xy, xz), a),
                inner_product((xy, yy, yz), a),
                inner_product((xz, yz, zz), a),
            )
            store(stress, i + j, inner_product(pull, a))
            store(stress, i + 3 + j, inner_product(pull, b))


@inner
def weights(d: Vector) -> Weights:
    x, y, z = d
    return x * x, y * y, z * z, 2 * x * y, 2 * y * z, 2 * x * z


@inner
def apply(w: Weights, t: Array, tensor: int) -> Lanes:
    i = 6 * tensor
    normal = w[0] * load(t, i) + w[1] * load(t, i + 1) + w[2] * load(t, i + 2)
    return normal + (w[3] * load(t, i + 3) + w[4] * load(t, i + 4) + w[5] * load(t, i + 5))


@inner
def amplitude_and_mean(w: Weights, loading: PointCycle) -> tuple[Lanes, Lanes]:
    """Return the amplitude and the service mean."""
    stress, history, scratch, _, _ = loading
    sine, cosine = apply(w, stress, 2), apply(w, stress, 3)
    amplitude, mean = sqrt(sine * sine + cosine * cosine), apply(w, stress, 1)
    channels = len(scratch)
    if channels == 0:
        return amplitude, mean
    reach = 0 * mean
    high, low = reach - 1e30, reach + 1e30
    for c in range(channels):
        value = apply(w, stress, 4 + c)
        store(scratch, c, value)
        reach += value * value
        if not len(history):
            high, low = higher(high, value), lower(low, value)
    reach = sqrt(reach) * 1.0001  # so that rounding cannot end the loop early
    a, b = load(scratch, 0), load(scratch, min(1, channels - 1))
    third = load(scratch, min(2, channels - 1))
    for first in range(0, len(history), 4):
        if not some(history[first, -1] * reach > lower(high, -low)):
            break
        for k in range(first, first + 4):
            value = history[k, 0] * a + history[k, 1] * b + history[k, 2] * third
            for c in range(3, channels):
                value += history[k, c] * load(scratch, c)
            high, low = higher(high, value), lower(low, value)
    return amplitude + (high - low) * 0.5, mean + (high + low) * 0.5


def padded(history: Array) -> Array:
    """Return a history as `amplitude_and_mean` reads it: in fours, with at least three channels."""
    rows = np.minimum(np.arange(-(-len(history) // 4) * 4), len(history) - 1)
    spare = np.zeros((len(history), max(3 - history.shape[1], 0)))
    return np.column_stack([history, spare, np.linalg.norm(history, axis=1)])[rows]


@inner
def mixed(a: Weights, p: Vector, kappa: float) -> Weights:
    b = weights(p)
    return (
        a[0] + kappa * b[0], a[1] + kappa * b[1], a[2] + kappa * b[2],
        a[3] + kappa * b[3], a[4] + kappa * b[4], a[5] + kappa * b[5],
    )  # fmt: skip


@inner
def load_on(n: Vector, p: Vector, loading: PointCycle) -> PlaneStress:
    across = weights(n)
    amplitude = mean = 0 * across[0]
    for counted in range(
        0 if loading.with_mean else 1, 2 if loading.kappa or not loading.with_mean else 1
    ):
        found = amplitude_and_mean(mixed(across, p, counted * loading.kappa), loading)
        amplitude, mean = found[0], mean if counted else found[1]
    return PlaneStress(amplitude, mean, apply(across, loading.stress, 0))


@inner
def severity(on: PlaneStress, factor: Lanes, exponent: Lanes) -> Lanes:
    """Return the worst equivalent amplitude up to the load factor.

    A closed crack gets its negative peak stress, which leads a search toward opening.
    """
    rising = on.amplitude + on.mean
    closing = (rising < 0) & (on.static > 0)  # more load would close the crack again
    if some(closing):
        factor = where(closing, lower(factor, (exponent - 1) * on.static / rising), factor)
    amplitude, peak = factor * on.amplitude, factor * rising + on.static
    value = amplitude * exp2(exponent * log2(peak / higher(amplitude, 1e-30)))
    return where(peak > 0, value, peak)


@routine
def factor_of(on: PlaneStress, exponent: Lanes, limit: Lanes) -> Lanes:
    """Return the least load factor at which the severity reaches the limit."""
    reached = severity(on, 0 * limit + LARGEST_FACTOR, exponent) > limit
    # Newton's method on the logarithm of what is added to the load that opens the crack. That
    # function is convex, or concave with the start below its root, so it needs no bracket.
    rising, static = on.amplitude + on.mean, higher(on.static, 0)
    opening = where(on.static < 0, -on.static / rising, 0)
    lift = where(static > 0, log2(limit / static) * exponent / (1 - exponent), 0)
    added, busy = limit / on.amplitude * exp2(lift), reached
    for turn in range(60):
        factor, peak = opening + added, static + rising * added
        excess = (1 - exponent) * log2(factor * on.amplitude / limit)
        excess += exponent * log2(peak / limit)
        slope = (1 - exponent) * added / factor + exponent * rising * added / peak
        step = lower(higher(-excess / slope, -20), 20)
        change = where(busy & (slope > 0), added * (exp2(step) - 1), 0)
        added = higher(added + change, 1e-25)
        busy &= (abs(change) > 1e-5 * factor) | (0 * factor + turn < 1)
        if not some(busy):
            break
    return where(reached, opening + added, np.inf)
