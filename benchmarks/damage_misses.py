"""How far the search for the plane of most damage is from a count on thousands of planes.

It also compares the cheap values with the full search. The stress fields are random.
"""

import model
import numpy as np
from scipy.spatial.transform import Rotation

from fe_fatigue.base import tensors
from fe_fatigue.base.arrays import Array, in_chunks
from fe_fatigue.base.compiled import kernel
from fe_fatigue.loading.cycle import Combined, Cycle
from fe_fatigue.loading.history import reduce_history
from fe_fatigue.loading.sequence import LoadSequence
from fe_fatigue.materials.mean_stress import LINEAR, WALKER, MeanStressRule
from fe_fatigue.materials.strength import SNLine
from fe_fatigue.searching.counting import Track, Work, count
from fe_fatigue.searching.damage import Signal, most_damage
from fe_fatigue.searching.miner import Law, damage
from fe_fatigue.searching.planes import PlaneCriterion, worst_planes

POINTS, ROWS, LIMIT = 300, 4000, 300.0
SIGNALS = {
    "√area": (0.0, Law(WALKER, LIMIT, 0.3, 0.3, 5.0, 5.0)),
    "Biaxial": (-0.18, Law(WALKER, LIMIT, 0.26, 0.26, 9.0, 9.0)),
    "Defect-free": (-0.56, Law(LINEAR, LIMIT, 0.25, 0.25, 14.0, 14.0)),
}


def histories(rng: np.random.Generator) -> list[Array]:
    """Return the benchmark's five, then drift, spikes, steps, sines, heavy tails, compression, two
    channels and few rows.
    """
    five, noise = model.histories(ROWS), rng.normal(size=(5, ROWS, 3))
    return [
        *five,
        noise[0].cumsum(axis=0) / 60 + 0.08 * noise[1],
        0.08 * noise[2] + (rng.random((ROWS, 3)) < 0.002) * noise[3],
        0.15 * noise[4] + 0.3 * rng.normal(size=(8, 3)).repeat(ROWS // 8, axis=0),
        np.sin(np.arange(ROWS)[:, None] * [0.31, 0.47, 0.9]) * [0.5, 0.4, 0.3] + [0.2, 0, 0],
        0.1 * rng.standard_t(3, size=(ROWS, 3)),
        five[0] - 0.7,
        five[1][:, :2],
        five[1][:500],
    ]


def cycle_of(history: Array, rng: np.random.Generator) -> Cycle:
    """Half of the points are in plane stress, and a third have channels of unlike size."""
    fields, reduced = rng.normal(0, 60, (POINTS, history.shape[1], 6)), reduce_history(history)
    fields[::2, :, [2, 4, 5]] = 0
    fields[::3] *= rng.lognormal(size=(*fields[::3].shape[:2], 1))
    steady = np.pad((reduced.centre @ fields)[:, None], ((0, 0), (0, 2), (0, 0)))
    path = Combined(reduced.history, LoadSequence.whole(reduced.rows))
    return Cycle(np.hstack([steady, reduced.channels @ fields]), path)


@kernel
def _totals(track: Track, weights: Array, means: Array, law: Law, work: Work, found: Array) -> None:
    for i in range(len(weights)):
        found[i] = damage(law, work, count(track, weights[i], work), 1.0, means[i], 0.0)


def counted(track: Track, stress: Array, kappa: float, law: Law) -> float:
    """Return the most damage on ever closer random frames."""
    rng, work, most = np.random.default_rng(0), Work.for_track(track), 0.0
    frames = Rotation.random(900, random_state=rng)
    for spread, kept in ((0.1, 16), (0.05, 10), (0.025, 6), (0.012, 4), (0.005, 3), (0.0, 1)):
        n, p = (tensors.projector(frames.as_matrix()[:, :, k]) for k in (0, 1))
        level = 0 * n + tensors.IDENTITY if law.kind == LINEAR else n
        weights, found = np.stack([n + kappa * p, level], axis=1) @ stress[2:].T, np.empty(len(n))
        _totals(track, weights, level @ stress[1], law, work, found)
        most, best = max(most, found.max()), np.argsort(-found)[:kept].repeat(18)
        frames = Rotation.from_rotvec(spread * rng.normal(size=(len(best), 3))) * frames[best]
    return most


def ratios(cycle: Cycle, kappa: float, law: Law) -> Array:
    """Return the full search's factors over the count's, and the cheap ones over the full."""
    assert cycle.path.sequence is not None
    each, track, stress = np.ones(POINTS), Track.of(cycle.path.sequence), cycle.in_time()
    exponent = law.first if law.kind == WALKER else 1e-9
    criterion = PlaneCriterion(LIMIT * each, exponent * each, kappa=kappa)
    rule = MeanStressRule(law.kind, law.first * each, law.second * each)
    signal = Signal(cycle, criterion, rule, worst_planes(cycle, criterion).frame[:, None])
    line = SNLine(1e6, law.slope * each, law.slope * each, True)
    full, cheap = (most_damage(signal, line, each > 0, 1, 1, top).factor for top in (np.inf, 0))
    most = in_chunks(lambda rows: counted(track, stress[rows][0], kappa, law), POINTS, 1)
    return np.array([full * np.array(most) ** (1 / law.slope), cheap / full])


def main() -> None:
    rng = np.random.default_rng(11)
    cycles = [cycle_of(history, rng) for history in histories(rng)]
    print("| Signal | Points | Full: 0.2% too safe | At most | Cheap: outside | From | To |")
    print("| --- " * 7 + "|")
    for name, signal in SIGNALS.items():
        full, cheap = np.hstack([ratios(cycle, *signal) for cycle in cycles]) - 1
        beyond = f"{(cheap > 0).sum()} above, {(cheap < -0.05).sum()} below"
        print(
            f"| {name} | {len(full):,} | {(full > 0.002).sum()} | {full.max():.1%} | {beyond} "
            f"| {cheap.min():+.1%} | {cheap.max():+.1%} |"
        )


if __name__ == "__main__":
    main()
