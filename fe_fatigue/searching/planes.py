"""The plane with the lowest safety factor: in closed form where the cycle is proportional."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fe_fatigue.base import tensors
from fe_fatigue.base.arrays import Array, IntArray, Mask, length
from fe_fatigue.base.principal import principal
from fe_fatigue.loading.cycle import Combined, Cycle, Proportional
from fe_fatigue.models.sqrt_area import equivalent_amplitude
from fe_fatigue.searching.climbing import PEAKS
from fe_fatigue.searching.eigenplanes import principal_planes, worst_phase
from fe_fatigue.searching.frames import Grid, frame_sets, grid_of, on_free_surface
from fe_fatigue.searching.search import Answers, Rule, search
from fe_fatigue.searching.severity import padded


@dataclass(frozen=True, eq=False)
class Planes:
    """The worst plane at each point."""

    safety_factor: Array
    """Infinite where no load opens a crack."""
    amplitude: Array
    """The largest equivalent amplitude at the required safety factor, in MPa."""
    normal: Array
    parallel: Array
    """The direction of s_p."""

    @property
    def frame(self) -> Array:
        return np.hstack([self.normal, self.parallel])

    @classmethod
    def none(cls, count: int) -> "Planes":
        return cls(
            np.full(count, np.inf), np.zeros(count), np.zeros((count, 3)), np.zeros((count, 3))
        )

    def keep_worse(self, rows: IntArray, other: "Planes") -> None:
        worse = other.safety_factor < self.safety_factor[rows]
        for name in ("safety_factor", "normal", "parallel"):
            getattr(self, name)[rows[worse]] = getattr(other, name)[worse]
        self.amplitude[rows] = np.maximum(self.amplitude[rows], other.amplitude)


@dataclass(frozen=True, eq=False)
class PlaneCriterion:
    """What is compared on each plane: q = s_n + κ·s_p with a limit at R = −1."""

    limit: Array
    exponent: Array
    required: float = 1.0
    kappa: float = 0.0
    credit: bool = True
    """Whether s_p may lower the amplitude."""
    surface_normal: Array | None = None
    """Where it is not zero, s_p lies in the surface. Elsewhere it is the most damaging."""
    fixed_normal: Array | None = None
    """The only plane to consider."""
    ceiling: Array | None = None
    """A safety factor above which infinity will do, with no amplitude and no plane."""
    closing: Array | None = None
    """The exponent under a compressive mean, where that is a smaller one."""


def worst_planes(cycle: Cycle, criterion: PlaneCriterion) -> Planes:
    """Return the plane with the lowest safety factor at each point."""
    found = _worst_planes(cycle, criterion)
    reversed_only = isinstance(cycle.path, Proportional) and not cycle.path.mean
    if criterion.closing is None or (reversed_only and cycle.static is None):
        return found
    # Each exponent is the more severe one on its own side of R = −1.
    if (rows := criterion.closing < criterion.exponent).any():
        arrays: dict[str, Any] = {
            k: v[rows] for k, v in vars(criterion).items() if isinstance(v, np.ndarray)
        }
        arrays["exponent"] = arrays["closing"]
        found.keep_worse(
            np.flatnonzero(rows), _worst_planes(cycle.take(rows), replace(criterion, **arrays))
        )
    return found


def _worst_planes(cycle: Cycle, criterion: PlaneCriterion) -> Planes:
    found = Planes.none(len(cycle))
    surface = (
        np.zeros((len(cycle), 3)) if criterion.surface_normal is None else criterion.surface_normal
    )
    closed = _closed_form(cycle) & (criterion.fixed_normal is None)
    if closed.any():
        assert isinstance(cycle.path, Proportional)
        principal_planes(
            *cycle.principal, surface, cycle.path.amplitude, cycle.path.mean, criterion.exponent,
            criterion.kappa, criterion.credit, found.amplitude, found.normal, found.parallel,
        )  # fmt: skip
        with np.errstate(divide="ignore"):
            np.divide(criterion.limit, found.amplitude, out=found.safety_factor)
        found.amplitude[:] *= criterion.required
    if closed.all():
        return found
    _searched(cycle, criterion, ~closed, surface, found)
    if not criterion.credit:  # the worse of two searches: one objective would be flat in p
        plain = Planes.none(len(cycle))
        _searched(cycle, replace(criterion, kappa=0.0), ~closed, surface, plain)
        found.keep_worse(np.arange(len(cycle)), plain)
    return found


def _searched(
    cycle: Cycle, criterion: PlaneCriterion, rows: Mask, surface: Array, found: Planes
) -> None:
    """Search the chosen points, each among the frames that it may have."""
    fixed, rows = criterion.fixed_normal, rows & _can_matter(cycle, criterion)
    if fixed is None and cycle.service.shape[1] == 3 and not cycle.service[:, 0].any():
        waves = rows & _without_static(cycle) & ~on_free_surface(cycle, rows, surface)
        amplitude, found.normal[waves], found.parallel[waves] = worst_phase(
            cycle.service[waves, 1:], criterion.kappa
        )
        with np.errstate(divide="ignore"):
            found.safety_factor[waves] = criterion.limit[waves] / amplitude
        found.amplitude[waves] = amplitude * criterion.required
        rows = rows & ~waves
    for own, axes, grid in frame_sets(cycle, rows, surface, fixed, bool(criterion.kappa)):
        _search(cycle, criterion, own, axes, grid, found)


def _can_matter(cycle: Cycle, criterion: PlaneCriterion) -> Mask:
    """Return where a bound on the severity of any frame reaches the limit below the ceiling."""
    if criterion.ceiling is None:
        return np.ones(len(cycle), dtype=bool)
    service, history, kappa = cycle.table[:, 1:], _history(cycle), criterion.kappa
    amplitude, mean = _largest_q(service[:, 1:3], kappa, 0.0)[0], _largest_q(service[:, :1], 0.0)[0]
    if len(history):  # it runs round zero, so no mid-range is beyond half of its reach
        history, spread, mixes = np.linalg.svd(history, full_matrices=False)  # a rounder hull
        size, normal = _largest_q(spread[:, None] * mixes @ service[:, 3:], kappa, 0.0)
        reach = float(length(history).max())
        across = 2 * reach if len(history) > 300 else length(history - history[:, None]).max()
        amplitude += size * across / 2
        mean += normal * reach / (2 if len(history) > 1 else 1)
    elif service.shape[1] > 3:
        each = _largest_q(service[:, 3:].reshape(-1, 1, 6), kappa, 0.0)
        size, normal = each.reshape(2, len(cycle), -1).max(axis=2)
        amplitude, mean = amplitude + size, mean + normal
    with np.errstate(invalid="ignore"):
        peak = criterion.ceiling * (amplitude + mean)
        if cycle.static is not None:
            peak += np.maximum(principal(cycle.static).values[:, 0], 0)
        return ~(
            equivalent_amplitude(criterion.ceiling * amplitude, peak, criterion.exponent)
            < criterion.limit
        )


def _largest_q(stress: Array, *kappas: float) -> Array:
    """Bound |q| on any frame, for any sum of (n, m, 6) tensors whose weights have length 1."""
    if not stress.any():
        return np.zeros((len(kappas), len(stress)))
    pressure = np.einsum("nmi->nm", stress[..., :3]) / 3
    products = tensors.deviator_products(stress)
    square = products @ products  # the higher the power, the more its largest root stands out
    shear, kappa = np.einsum("nij,nij->n", square, square) ** 0.125, np.array(kappas)[:, None]
    return np.abs(1 + kappa) * length(pressure) + np.sqrt(2 * (1 - kappa + kappa**2) / 3) * shear


def rival_planes(cycle: Cycle, criterion: PlaneCriterion) -> tuple[Array, Array]:
    """Return the planes on which s_n peaks, (n, planes, 3), and their share of the worst severity.

    Where planes all round an axis are loaded alike, several of them stand for the rest.
    """
    count, spare = len(cycle), 11
    normals, shares = np.zeros((count, 3 + spare, 3)), np.zeros((count, 3 + spare))
    closed = _closed_form(cycle)
    if closed.any():
        values, directions = cycle.principal
        top = np.where(values[:, 0] - values[:, 1] <= values[:, 1] - values[:, 2], 0, 2)
        outer = directions[np.arange(count), top]
        alike = np.abs(values[np.arange(count), top] - values[:, 1]) < 0.02 * np.abs(values[:, 1])
        angle = np.pi * np.arange(1, spare + 1)[:, None] / (spare + 1)
        between = np.cos(angle) * outer[:, None] + np.sin(angle) * directions[:, None, 1]
        normals[:, :3], normals[:, 3:] = directions, between * alike[:, None, None]
        for k in range(3 + spare * alike.any()):
            swing = cycle.on_plane(normals[:, k])
            shares[:, k] = equivalent_amplitude(swing.amplitude, swing.peak, criterion.exponent)
    if not closed.all():
        rows = ~closed
        unused = Planes.none(count)
        axes = cycle.axes[rows]
        peaks = _search(cycle, criterion, rows, axes, grid_of("normals"), unused, all_peaks=True)
        normals[rows], shares[rows] = 0.0, 0.0
        normals[rows, :PEAKS], shares[rows, :PEAKS] = peaks[..., :3], peaks[..., 3]
    return normals, np.maximum(shares, 0) / np.maximum(shares.max(axis=1, keepdims=True), 1e-300)


def _closed_form(cycle: Cycle) -> Mask:
    if not isinstance(cycle.path, Proportional):
        return np.zeros(len(cycle), dtype=bool)
    return _without_static(cycle)


def _without_static(cycle: Cycle) -> Mask:
    if cycle.static is None:
        return np.ones(len(cycle), dtype=bool)
    return np.abs(cycle.static).max(axis=1) == 0


def _search(
    cycle: Cycle,
    criterion: PlaneCriterion,
    rows: Mask,
    axes: Array,
    grid: Grid,
    found: Planes,
    all_peaks: bool = False,
) -> Array:
    """Search the chosen points over a grid given in their axes, and write into `found`."""
    rivals = np.zeros((len(axes) * all_peaks, PEAKS, 4))
    with_mean = bool(np.max(criterion.exponent) > 1e-6)
    search(
        cycle.table.reshape(len(cycle), -1), padded(_history(cycle)), np.flatnonzero(rows),
        np.ascontiguousarray(axes), grid,
        Rule(float(criterion.kappa), float(criterion.required), all_peaks, with_mean),
        np.array(criterion.exponent, float), np.array(criterion.limit, float),
        Answers(found.safety_factor, found.amplitude, found.normal, found.parallel, rivals),
    )  # fmt: skip
    return rivals


def _history(cycle: Cycle) -> Array:
    return (cycle.path if isinstance(cycle.path, Combined) else Combined()).history
