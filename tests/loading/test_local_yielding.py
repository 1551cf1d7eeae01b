"""The residual stress at a hole, against ideal plasticity's closed form."""

import numpy as np
import pytest
from shapes import block, kirsch, node_at

from fe_fatigue import Job, assess
from fe_fatigue.base import tensors
from fe_fatigue.loading.cycle import Combined, Cycle

YIELD = 400.0


@pytest.fixture(scope="module")
def plate():
    """Its root carries 300 MPa."""
    return kirsch(kind="hexahedron20")


def run(plate, load, **options):
    options = {"hardness": 200, "sqrt_area": 200, "yield_strength": YIELD} | options
    return assess(plate, job=Job.from_dict({"load": [load]}), **options)


def between(low, high):
    return {"amplitude": (high - low) / 600, "mean": (high + low) / 600}


def left(result):
    return result.point_data["yield_residual_stress"].max()


def test_compression_leaves_its_excess_as_tension(plate, rng):
    for peak in rng.uniform(420, 780, 4):
        assert left(run(plate, between(-peak, 0))) == pytest.approx(peak - YIELD, rel=1e-3)


def test_a_profiles_own_stress_can_make_the_root_yield(plate):
    """Neither the load nor the residual stress would do so alone."""
    profile = [[0, -250], [100, -250]]
    assert left(run(plate, between(-360, 0))) == 0
    assert left(run(plate, between(-360, 0), residual_profile=profile)) > 100


def test_the_tension_lowers_the_factor_and_is_worked_in_the_report(plate, tmp_path):
    result = run(plate, between(-570, 0))
    assert result.verdict == "fail"
    assert run(plate, between(-570, 0), yield_strength=600).min_safety_factor > 1
    result.write(tmp_path)
    assert "Residual tension that this yielding leaves" in (tmp_path / "report.html").read_text(
        "utf-8"
    )


@pytest.mark.parametrize("ends", [(-390, 0), (-300, 390), (300, 570)])
def test_no_yielding_or_a_helpful_one_changes_nothing_at_the_root(plate, ends):
    result, elastic = (run(plate, between(*ends), yield_strength=y) for y in (YIELD, 630))
    assert result.hotspots[0].yield_residual_stress == 0
    assert result.min_safety_factor == elastic.min_safety_factor


def test_it_is_found_at_the_required_load(plate):
    assert left(run(plate, between(-300, 0), fail_below=2)) == pytest.approx(200, rel=1e-3)


def test_an_overload_leaves_it_to_all_later_cycles(plate, csv):
    small = np.tile([0.1, 0.9], 20)
    with_it, without = (
        run(plate, {"history": csv(f=[first, *small])}, life=True) for first in (-1.6, 0.1)
    )
    assert left(with_it) == pytest.approx(1.6 * 300 - YIELD, rel=1e-3)
    assert left(without) == 0


def events(plate, *cycles):
    loads = [between(low, high) | {"repeats": count} for low, high, count in cycles]
    job = Job.from_dict({"event": loads})
    return assess(plate, job=job, hardness=200, yield_strength=YIELD, life=True)


def test_an_earlier_overload_does_not_erase_what_a_repeated_cycle_leaves(plate):
    assert left(events(plate, (0, 800, 1), (-600, 0, 1e6))) == pytest.approx(200, rel=1e-3)


def test_harmless_cycles_do_not_dilute_it(plate):
    first = [(-800, 0, 1), (-400, 0, 5e5), (0, 800, 1)]
    assert left(events(plate, *first, (0, 400, 1e8))) == pytest.approx(400, rel=1e-3)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_spectrum_has_no_helpful_order(plate, sign, csv):
    table = csv(amplitude=[700 / 300, 0.5], count=[1, 3e5])
    result = run(plate, {"spectrum": table, "amplitude": sign}, life=True)
    at_root = result.point_data["yield_residual_stress"][node_at(plate, (0, 2, 0))]
    assert at_root == pytest.approx(YIELD - 150, rel=1e-3)  # the first small cycle trims it


def test_a_lower_required_factor_keeps_it(plate):
    assert left(run(plate, between(-600, 0), fail_below=0.5)) == pytest.approx(200, rel=1e-3)


def test_a_factor_that_yielding_would_cut_short_is_warned_of(plate):
    near, far = (run(plate, between(-peak, 0)) for peak in (395, 150))
    assert any("no margin on the load" in text for text in near.warnings)
    assert not any("no margin on the load" in text for text in far.warnings)


def test_a_plain_bar_keeps_nothing():
    assert left(run(block(xx=300.0), between(-600, 0))) == 0


def test_the_peak_is_the_instant_of_the_highest_von_mises_stress(rng):
    stress = rng.normal(size=(50, 6, 6))
    cycle = Cycle(stress[:, :5], Combined(rng.normal(size=(9, 2))), stress[:, 5])
    highest = tensors.von_mises(cycle.instants() + stress[:, 5:]).max(axis=1)
    np.testing.assert_allclose(cycle.peak_von_mises(), highest)
