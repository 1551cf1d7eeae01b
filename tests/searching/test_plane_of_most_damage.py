"""Damage under histories of several channels, against a brute-force count over all planes."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from shapes import block, stressed

from fe_fatigue import Job, assess
from fe_fatigue.models.rainflow import turning_pairs

NAMES = ("xx", "yy", "zz", "xy", "yz", "xz")
INSIDE, ON_TOP = 13, 14
"""Nodes of a cube of eight cells."""


def along(n):
    return n[:, [0, 1, 2, 0, 1, 0]] * n[:, [0, 1, 2, 1, 2, 2]] * [1, 1, 1, 2, 2, 2]


def brute_force(stress, static, limit, kappa, below, free, rng):
    """Return the most damage of (instants, 6) stresses, by ever closer random frames."""

    def damage(normal, parallel):
        signal, level = stress @ (normal + kappa * parallel), stress @ normal + static @ normal
        one, other = turning_pairs(signal)
        size, mean = np.abs(signal[one] - signal[other]) / 2, (level[one] + level[other]) / 2
        used = size**0.744 * np.maximum(size + mean, 0) ** 0.256 / limit
        return (used ** np.where(used >= 1, 5, below)).sum() / 1e6

    axes = np.array([0, 0, 1]) if free else np.ones(3)
    frames, best = Rotation.from_rotvec(rng.normal(size=(100 if free else 600, 3)) * 3 * axes), 0
    for spread in (0.1, 0.04, 0.015, 0):
        normal, parallel = (along(frames.as_matrix()[:, :, k]) for k in (0, 1))
        found = np.array(list(map(damage, normal, parallel)))
        best, turns = max(best, found.max()), spread * rng.normal(size=(100, 3)) * axes
        frames = Rotation.from_rotvec(turns) * frames[np.argsort(-found)[:4].repeat(25)]
    return best


def job_of(rows, csv, static=False):
    table = csv(**{f"c{k}": column for k, column in enumerate(rows.T)})
    loads = [{"field": f"f{k}", "history": table, "column": f"c{k}"} for k in range(rows.shape[1])]
    return Job.from_dict({"load": loads + [{"field": "held", "static": 1}] * static})


@pytest.mark.parametrize("criterion", ["sqrt_area", "biaxial"])
@pytest.mark.parametrize(
    ("channels", "rule", "static", "buzzing"),
    [
        (2, "elementary", 0, True),
        (3, "haibach", 1, False),
        (3, "original", 0, True),
        (4, "elementary", 1, True),
        (6, "haibach", 0, False),
    ],
)
def test_damage_is_that_of_the_worst_of_all_planes(
    criterion, channels, rule, static, buzzing, rng, csv
):
    rows = rng.normal(size=(450, channels)) + rng.normal(size=channels) / 2
    if buzzing:  # many small cycles on one plane, and a few large ones on others
        rows[6:] *= 0.05
        rows[:6] *= 2.5
        rows[:, 0] += 1.5 * (-1) ** np.arange(len(rows))
    for free in (True, False):
        fields = rng.normal(size=(channels + 1, 6)) * 110 * [1, 1, not free, 1, not free, not free]
        grid = block(kind="hexahedron")
        for name, field in zip([*(f"f{k}" for k in range(channels)), "held"], fields, strict=True):
            stressed(grid, name, **dict(zip(NAMES, field, strict=True)))
        options = {
            "hardness": 300,
            "sqrt_area": 900,
            "long_crack_threshold": 50,
            "criteria": criterion,
            "rule": rule,
            "sn_slope": 5,
        }
        life = assess(grid, job=job_of(rows, csv, static), **options).point_data["life"]
        limit = (1.43 if free else 1.56) * 420 / 900 ** (1 / 6)
        below = {"elementary": 5, "haibach": 9, "original": 1e9}[rule]
        kappa = -0.18 * (criterion == "biaxial")
        expected = brute_force(
            rows @ fields[:-1], static * fields[-1], limit, kappa, below, free, rng
        )
        assert 0.3 / life[ON_TOP if free else INSIDE] == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("kind", ["compressed", "spiky"])
def test_the_full_search_is_exact_where_no_cycle_is_typical(kind, rng, csv):
    rows = rng.normal(size=(1500, 3))
    spikes = 0.3 * rows + 4 * (rng.random(rows.shape) < 0.004) * rng.normal(size=rows.shape)
    rows, fields = rows - 2.8 if kind == "compressed" else spikes, rng.normal(size=(3, 6)) * 200
    grid = block(kind="hexahedron")
    for k, field in enumerate(fields):
        stressed(grid, f"f{k}", **dict(zip(NAMES, field, strict=True)))
    options = {"sqrt_area": 900, "long_crack_threshold": 50, "sn_slope": 5, "yield_strength": 1e4}
    found = assess(
        grid, job=job_of(rows, csv), hardness=300, criteria="sqrt_area", life=True, **options
    )
    expected = brute_force(
        rows @ fields, np.zeros(6), 1.56 * 420 / 900 ** (1 / 6), 0, 5, False, rng
    )
    assert 0.3 / found.point_data["life"][INSIDE] == pytest.approx(expected, rel=1.002**5 - 1)
