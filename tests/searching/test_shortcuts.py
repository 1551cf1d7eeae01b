"""The shortcuts of the searches, against searches without them."""

from dataclasses import replace

import numpy as np
import pytest
import pyvista as pv
from scipy.spatial.transform import Rotation
from shapes import block, stressed

from fe_fatigue import Job, assess
from fe_fatigue.loading.cycle import Combined, Cycle, Proportional
from fe_fatigue.loading.history import reduce_history
from fe_fatigue.scoring import nodes
from fe_fatigue.searching.planes import PlaneCriterion, worst_planes

NAMES = ("xx", "yy", "zz", "xy", "yz", "xz")
LIMIT, ALPHA = 300.0, 0.256


def assert_allowed(found, full, required=1.0):
    """Never safer; within 0.2% near the worst place, and within 5% elsewhere."""
    ratio = found / full
    assert ratio.max() <= 1 + 1e-4
    assert ratio[full < 2 * max(required, full.min())].min() >= 0.998
    assert ratio.min() >= 0.95


def brute_force(cycle, point, kappa, rng):
    """Return the lowest safety factor of ever closer random frames, in double precision."""
    frames, lowest = Rotation.random(3000, random_state=rng), np.inf
    for spread in (0.1, 0.05, 0.02, 0.01, 0.004, 0.001, 0):
        n, p = (
            d[:, [0, 1, 2, 0, 1, 0]] * d[:, [0, 1, 2, 1, 2, 2]] * [1, 1, 1, 2, 2, 2]
            for d in frames.as_matrix().transpose(2, 0, 1)[:2]
        )
        copies = cycle.take(np.full(len(n), point))
        swing, (_, mean, static) = copies.weighted(n + kappa * p).amplitude, copies.weighted(n)
        low, high = np.zeros(len(n)), np.full(len(n), 50.0)
        for _ in range(30):
            trial = (low + high) / 2
            peak = np.maximum(trial * (swing + mean) + static, 0)
            fails = (trial * swing) ** (1 - ALPHA) * peak**ALPHA >= LIMIT
            low, high = np.where(fails, low, trial), np.where(fails, trial, high)
        lowest, turns = min(lowest, high.min()), spread * rng.normal(size=(900, 3))
        frames = Rotation.from_rotvec(turns) * frames[np.argsort(high)[:30].repeat(30)]
    return lowest


def random_cycle(kind, count, rng):
    stress = rng.normal(0, 50, (count, 6, 6))
    if kind == "preload":
        return Cycle(stress[:, :1], Proportional(0.5, 0.5), 2 * stress[:, 1])
    if kind == "sines":
        return Cycle(stress[:, :3] * [[0.5], [1], [1]], Combined())
    history = reduce_history(rng.normal(size=(2000, 3))).history
    return Cycle(stress * [[0.3], [0], [0], [0.3], [0.3], [0.3]], Combined(history))


@pytest.mark.parametrize("kappa", [0.0, -0.18])
@pytest.mark.parametrize("kind", ["preload", "sines", "history"])
def test_the_search_in_lanes_finds_the_worst_of_all_frames(kind, kappa, rng):
    cycle = random_cycle(kind, 6, rng)
    found = worst_planes(cycle, PlaneCriterion(np.full(6, LIMIT), np.full(6, ALPHA), kappa=kappa))
    full = [brute_force(cycle, point, kappa, rng) for point in range(6)]
    np.testing.assert_allclose(found.safety_factor, full, rtol=1e-3)


@pytest.mark.parametrize("kind", ["preload", "sines", "history"])
def test_a_point_does_not_depend_on_those_searched_with_it(kind, rng):
    cycle, order = random_cycle(kind, 100, rng), rng.permutation(100)[:37]
    cycle = cycle.map(lambda a: (a.T * np.geomspace(1e-4, 1e3, 100)).T)
    whole, part = (
        worst_planes(c, PlaneCriterion(np.full(len(c), LIMIT), np.full(len(c), ALPHA), kappa=-0.18))
        for c in (cycle, cycle.take(order))
    )
    np.testing.assert_array_equal(part.safety_factor, whole.safety_factor[order])
    np.testing.assert_array_equal(part.normal, whole.normal[order])


@pytest.mark.parametrize("kappa", [0.0, -0.18, -0.7])
@pytest.mark.parametrize("kind", ["preload", "sines", "history"])
def test_a_ceiling_spares_only_points_that_are_above_it(kind, kappa, rng):
    cycle = random_cycle(kind, 200, rng)
    criterion = PlaneCriterion(np.full(200, LIMIT), np.full(200, ALPHA), kappa=kappa, credit=False)
    full = worst_planes(cycle, criterion).safety_factor
    just_over, far_under = (
        worst_planes(cycle, replace(criterion, ceiling=share * full)).safety_factor
        for share in (1.001, 0.3)
    )
    np.testing.assert_array_equal(just_over, full)
    assert np.isinf(far_under).mean() > 0.9, "the shortcut was not taken"


def peaked_job(channels, static, rng, csv, count=1000):
    """Return a block whose stress is three times as high at one corner, and its loads."""
    grid = block(counts=(4, 4, 4), kind="hexahedron")
    place = (grid.points - grid.points.min(axis=0)) / np.ptp(grid.points, axis=0)
    size = 1 + 3 * np.exp(-4 * (place**2).sum(axis=1))
    for k in range(channels + static):
        field = (rng.normal(size=(6, 1)) + rng.normal(size=(6, 3)) @ place.T / 2) * size * 12
        stressed(grid, f"f{k}", **dict(zip(NAMES, field, strict=True)))
    rows = rng.normal(size=(channels, count)) + 0.3
    table = csv(**{f"c{k}": column for k, column in enumerate(rows)})
    loads = [{"field": f"f{k}", "history": table, "column": f"c{k}"} for k in range(channels)]
    return grid, Job.from_dict({"load": loads + [{"field": f"f{channels}", "static": 1}] * static})


@pytest.mark.parametrize(
    ("channels", "rule", "static", "rows"),
    [
        (3, "elementary", 0, 3000), (3, "elementary", 0, 200), (2, "elementary", 1, 1200),
        (2, "haibach", 0, 1000), (4, "elementary", 0, 1000),
    ],
)  # fmt: skip
def test_the_shortcuts_to_a_life_keep_their_limits(
    channels, rule, static, rows, rng, csv, monkeypatch
):
    grid, job = peaked_job(channels, static, rng, csv, rows)
    options = {
        "job": job,
        "hardness": 300,
        "sqrt_area": 100,
        "rule": rule,
        "repeats": 1e4,
        "scale": 0.4,
    }
    quick = assess(grid, **options)
    monkeypatch.setattr(nodes, "NEAR", np.inf)
    full, found = assess(grid, **options).point_data["sf_life"], quick.point_data["sf_life"]
    assert_allowed(found, full)
    far = full > 2.2 * max(1, full.min())
    assert far.mean() > 0.3
    assert (found[far] < 0.995 * full[far]).mean() > 0.8, "the shortcut was not taken"
    for hotspot in quick.hotspots:
        assert hotspot.sf_life == pytest.approx(full[hotspot.node_id], rel=1e-6)


@pytest.mark.parametrize("rule", ["elementary", "original"])
def test_they_keep_them_where_one_small_event_repeats_very_often(rule, rng, csv, monkeypatch):
    """Its damage changes so fast from mix to mix that the table alone would mislead."""
    grid, job = peaked_job(3, 0, rng, csv, 1200)
    buzz = csv(c=0.6 * np.sin(np.arange(17)))
    shaking = [{"field": field, "history": buzz, "column": "c"} for field in ("f0", "f1")]
    events = [{"load": job.to_dict()["load"]}, {"load": shaking, "repeats": 10**6}]
    options = {"hardness": 300, "sqrt_area": 100, "rule": rule, "repeats": 1e4, "scale": 0.2}
    quick = assess(grid, job=Job.from_dict({"event": events}), **options).point_data["sf_life"]
    monkeypatch.setattr(nodes, "NEAR", np.inf)
    full = assess(grid, job=Job.from_dict({"event": events}), **options).point_data["sf_life"]
    assert_allowed(quick, full)
    assert (quick < 0.995 * full).any(), "the shortcut was not taken"


def test_a_nodes_life_does_not_depend_on_the_size_of_the_model(rng, csv):
    grid, job = peaked_job(3, 0, rng, csv, 3000)
    copies = [grid.translate((100 * k, 0, 0)) for k in range(1, 30)]
    options = {
        "job": job,
        "hardness": 300,
        "sqrt_area": 100,
        "repeats": 1e4,
        "sn_slope": 6,
        "scale": 0.3,
    }
    small, large = (
        assess(model, **options).point_data["sf_life"]
        for model in (grid, pv.merge([grid, *copies], merge_points=False))
    )
    np.testing.assert_allclose(large.reshape(30, -1), np.tile(small, (30, 1)), rtol=1e-5)


def test_a_cheap_saddle_does_not_hide_a_hotspot(rng, csv):
    """The second place is searched in full, and the saddle before it, 17% higher, is not."""
    grid, rows = block(counts=(8, 1, 1), kind="hexahedron"), rng.normal(size=(2, 2000))
    place = np.unique(grid.points[:, 0], return_inverse=True)[1]
    stress = 20 / np.array([1, 1.5, 2, 2.25, 2.25, 2.25, 2, 2.25 / 1.17, 2])[place]
    stressed(grid, "f0", xx=stress)
    stressed(grid, "f1", xy=stress / 2)
    table = csv(c0=rows[0], c1=rows[1])
    job = {"load": [{"field": f"f{k}", "history": table, "column": f"c{k}"} for k in (0, 1)]}
    found = assess(
        grid, job=Job.from_dict(job), hardness=300, sqrt_area=100, repeats=1e4, sn_slope=6
    )
    assert place[[hotspot.node_id for hotspot in found.hotspots]].tolist() == [0, 7]


def test_results_do_not_depend_on_the_threads(rng, csv, monkeypatch):
    grid, job = peaked_job(3, 1, rng, csv)
    found = []
    for threads in "13":
        monkeypatch.setenv("FE_FATIGUE_THREADS", threads)
        found.append(assess(grid, job=job, hardness=300, sqrt_area=100, repeats=1e4).point_data)
    for name, array in found[0].items():
        np.testing.assert_array_equal(found[1][name], array)
