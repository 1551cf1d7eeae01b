"""Miner's sum over counted cycles, compiled."""

import math
from typing import NamedTuple

import numpy as np

from fe_fatigue.base.compiled import inner, routine
from fe_fatigue.base.lanes import (
    WIDTH,
    Lanes,
    exp2,
    higher,
    load,
    log2,
    lower,
    same,
    total_of,
    where,
)
from fe_fatigue.materials.mean_stress import LINEAR, WALKER
from fe_fatigue.models.defect_free import COMPRESSION_CREDIT
from fe_fatigue.searching.counting import Work


class Law(NamedTuple):
    """How much damage a cycle does. One at the limit does 1."""

    kind: int
    limit: float
    first: float
    second: float
    """As in MeanStressRule."""
    slope: float
    slope_below: float


@inner
def log_usage(law: Law, amplitude: Lanes, mean: Lanes) -> Lanes:
    """Return lb of the equivalent amplitude of cycles, or a very low number if they do nothing."""
    if law.kind == LINEAR:
        credited = COMPRESSION_CREDIT * higher(mean, -amplitude)
        return where(amplitude > 0, log2(amplitude + law.first * higher(mean, credited)), -200)
    peak = amplitude + mean
    size = log2(amplitude)
    ratio = log2(peak) - size
    if law.kind == WALKER:
        size += where(ratio > 0, law.first, law.second) * ratio
    else:
        size += lower(ratio, 0) + law.second * higher(ratio + math.log2(law.first / 2), 0)
    return where((peak > 0) & (amplitude > 0), size, -200)


@routine
def damage(
    law: Law, work: Work, length: int, load_factor: float, shift: float, leak: float
) -> float:
    """Sum the counted cycles, times a load factor and with a shift of their means [MPa].

    Below the limit they do at least `leak` of their damage, which gives a search a slope to climb.
    """
    cycles, room = work.cycles, work.cycles.shape[1] // WIDTH
    scale, offset, total = load_factor / law.limit, shift / law.limit, 0.0
    for start in range(0, length, 64):  # single precision would lose small cycles in a long sum
        part = same(0)
        for i in range(start, min(start + 64, length)):
            usage = log_usage(law, scale * load(cycles, i), scale * load(cycles, room + i) + offset)
            power = law.slope * usage
            if law.slope_below != law.slope:
                power = where(
                    usage < -1e-6,
                    higher(law.slope_below * usage, power + math.log2(leak + 1e-300)),
                    power,
                )
            part += where(power > -119, exp2(lower(power, 70)), 0) * load(cycles, 2 * room + i)
        total += total_of(part)
    return total


@routine
def scale_for(
    law: Law,
    work: Work,
    length: int,
    load_factor: float,
    scaled: float,
    fixed: float,
    allowed: float,
) -> float:
    """Return the further factor on the cycles at which the damage is `allowed`.

    Of the two shifts of their means, one grows with it. It errs low where the damage jumps.
    """
    low, high, trial, slope = -np.inf, np.inf, 0.0, law.slope
    last_trial = last_excess = np.nan
    for attempt in range(60):
        more = math.exp(trial)
        found = damage(law, work, length, more * load_factor, more * scaled + fixed, 0.0)
        excess = math.log(max(found, 1e-300) / allowed)
        if abs(excess) < 2e-5:
            return more
        low, high = (low, trial) if excess > 0 else (trial, high)
        if high - low < 1e-5 or low > 16 or high < -16:
            break
        secant = (excess - last_excess) / (trial - last_trial)
        slope = secant if found > 0 and 0.3 < secant < 100 else slope
        last_trial, last_excess = trial, excess
        trial -= min(max(excess / slope, -3.0), 3.0) if found > 0 else -1.0
        if not low < trial < high or (attempt > 6 and high - low < np.inf):
            trial = (low + high) / 2
    return np.inf if low > 16 else math.exp(low)
