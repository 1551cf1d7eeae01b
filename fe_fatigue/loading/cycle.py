"""The stress cycle at many points: σ(t) = residual + preload + λ · service(t), in MPa."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from fe_fatigue.base import tensors
from fe_fatigue.base.arrays import Array, IntArray, Mask, dot
from fe_fatigue.base.lazy import lazy
from fe_fatigue.base.principal import Principal, principal, sum_of_squares
from fe_fatigue.loading.sequence import LoadSequence

PHASES = 48
"""Instants that stand for a sine wave where no closed form applies."""
_BLOCK = 2**21
"""The most values that one temporary array may hold."""


@dataclass(frozen=True)
class Proportional:
    """One tensor times a factor that swings about a mean."""

    amplitude: float
    mean: float
    sequence: LoadSequence | None = None
    """The factor in time, if the cycle is only the largest of many."""


@dataclass(frozen=True, eq=False)
class Combined:
    """Tensors for the mean, sin ωt and cos ωt, and then one per channel of a history.

    A history's timing against the sine wave is unknown, so their extremes are taken to coincide.
    """

    history: Array = field(default_factory=lambda: np.empty((0, 0)))
    """(instants, channels), farthest from zero first. If empty, each channel is an instant."""
    sequence: LoadSequence | None = None
    """The channels in time."""


class AmplitudeAndMean(NamedTuple):
    """One stress component over the cycle."""

    amplitude: Array
    mean: Array
    """Of the service loads, which the safety factor scales."""
    static: Array

    @property
    def peak(self) -> Array:
        return self.static + self.mean + self.amplitude


@dataclass(frozen=True, eq=False)
class Cycle:
    """The stress cycle at n points. Tensors have the components xx, yy, zz, xy, yz, xz."""

    service: Array
    """(n, tensors, 6), to be read as `path` says."""
    path: Proportional | Combined
    preload: Array | None = None
    residual: Array | None = None

    def __len__(self) -> int:
        return len(self.service)

    @lazy
    def static(self) -> Array | None:
        """(n, 6): preload plus residual stress, or None if there is neither."""
        parts = [part for part in (self.preload, self.residual) if part is not None]
        return sum(parts[1:], parts[0]) if parts else None

    @lazy
    def principal(self) -> Principal:
        """Of the first service tensor."""
        return principal(self.service[:, 0])

    @lazy
    def table(self) -> Array:
        """(n, tensors, 6): the static stress, and then the service tensors in general form."""
        service = self.combined().service
        table = np.empty((len(self), service.shape[1] + 1, 6))
        table[:, 0], table[:, 1:] = 0.0 if self.static is None else self.static, service
        return table

    @property
    def varying(self) -> Array:
        return self.table[:, 2:]

    @lazy
    def squares(self) -> Array:
        """(n, 6): the sum of the varying tensors' matrix squares."""
        return sum_of_squares(self.table, 2)

    @lazy
    def axes(self) -> Array:
        """(n, 3, 3): they turn with the model and ignore the order of loads, as results should."""
        return principal(sum_of_squares(self.table, 1)).directions

    def map(self, operator: Callable[[Array], Array]) -> "Cycle":
        """Return the cycle at other points, given a linear map of arrays with a row per point."""
        preload, residual = (
            None if a is None else operator(a) for a in (self.preload, self.residual)
        )
        return Cycle(operator(self.service), self.path, preload, residual)

    def take(self, rows: IntArray | Mask | slice) -> "Cycle":
        return self.map(lambda array: array[rows])

    def with_residual(self, residual: Array) -> "Cycle":
        """Return the cycle with further residual stress."""
        return replace(
            self, residual=residual if self.residual is None else self.residual + residual
        )

    def frozen(self) -> "Cycle":
        """Return the cycle whose static stress is part of the mean, and scales with it."""
        if self.static is None:
            return self
        general = self.combined()
        service = general.service.copy()
        service[:, 0] += self.static
        return Cycle(service, general.path)

    def centred(self) -> "Cycle":
        """Return the cycle without the mean of its service loads."""
        if isinstance(self.path, Proportional):
            return self.on_path(replace(self.path, mean=0.0))
        return replace(self, service=self.service * (np.arange(self.service.shape[1]) > 0)[:, None])

    def on_path(self, path: Proportional) -> "Cycle":
        """Return the one field with another swing, and without decomposing it again."""
        other = replace(self, path=path)
        vars(other)["principal"] = self.principal
        return other

    def combined(self) -> "Cycle":
        """Return the same cycle in its general form."""
        if isinstance(self.path, Combined):
            return self
        factors = np.array([self.path.mean, self.path.amplitude, 0.0])
        return replace(self, service=self.service * factors[:, None], path=Combined())

    def on_plane(self, normal: Array) -> AmplitudeAndMean:
        """Return the normal stress on a plane through each point."""
        return self.weighted(tensors.projector(normal))

    def weighted(self, weights: Array) -> AmplitudeAndMean:
        """Return the swing of the sum of the six components with (n, 6) weights."""
        values = np.einsum("nmi,ni->nm", self.service, weights)
        static = np.zeros(len(self))
        if self.static is not None:
            static = np.einsum("ni,ni->n", self.static, weights)
        if isinstance(self.path, Proportional):
            value = values[:, 0]
            return AmplitudeAndMean(
                np.abs(value) * self.path.amplitude, value * self.path.mean, static
            )
        amplitude, mean = np.hypot(values[:, 1], values[:, 2]), values[:, 0].copy()
        if values.shape[1] > 3:
            history = self.path.history
            for part in self.parts(len(history)):
                sequence = values[part, 3:] @ history.T if len(history) else values[part, 3:]
                high, low = sequence.max(axis=1), sequence.min(axis=1)
                amplitude[part] += (high - low) / 2
                mean[part] += (high + low) / 2
        return AmplitudeAndMean(amplitude, mean, static)

    def biaxiality(self, normal: Array, parallel: Array) -> Array:
        """Return s_p / s_n: how much of s_p's amplitude moves with s_n. NaN where s_n is steady."""
        s_n, s_p, step = tensors.projector(normal), tensors.projector(parallel), 1e-4
        with np.errstate(divide="ignore", invalid="ignore"):
            if isinstance(self.path, Proportional):
                ratio = dot(self.service[:, 0], s_p) / dot(self.service[:, 0], s_n)
            else:
                more, less = (self.weighted(s_n + share * s_p).amplitude for share in (step, -step))
                ratio = (more - less) / (more + less) / step
        return np.where(np.isfinite(ratio), ratio, np.nan)

    def parts(self, values_per_point: int) -> list[slice]:
        """Return slices of the points, small enough to hold this many values for each."""
        size = max(1, _BLOCK // max(values_per_point, 1))
        return [slice(start, start + size) for start in range(0, len(self), size)]

    @lazy
    def factors(self) -> Array:
        """(instants, tensors): the service tensors' weights at instants that span the cycle."""
        if isinstance(self.path, Proportional):
            return self.path.mean + self.path.amplitude * np.array([[1.0], [-1.0]])
        count = 1 + bool(self.service[:, 1].any())
        count = PHASES if self.service[:, 2].any() else count
        angle = 2 * np.pi * np.arange(count) / count
        wave = np.column_stack([np.ones(count), np.cos(angle), np.sin(angle)])
        channels = self.service.shape[1] - 3
        if not channels:
            return wave
        history = self.path.history if len(self.path.history) else np.eye(channels)
        return np.hstack([np.repeat(wave, len(history), axis=0), np.tile(history, (count, 1))])

    def instants(self) -> Array:
        """Return the service stress at instants that span the cycle, (n, instants, 6).

        They include its extremes, but are not in the order of time.
        """
        return self.factors @ self.service

    def in_time(self) -> Array:
        """Return (points, tensors, 6): the static and the steady stress, and then the channels."""
        static = np.zeros((len(self), 1, 6)) if self.static is None else self.static[:, None]
        if isinstance(self.path, Proportional):
            return np.hstack([static, np.zeros_like(static), self.service])
        return np.hstack([static, self.service[:, :1], self.service[:, 3:]])

    def alternates(self) -> bool:
        """Tell whether the stress changes anywhere."""
        return any(
            np.ptp(self.factors @ self.service[part], axis=1).any()
            for part in self.parts(6 * len(self.factors))
        )

    def reaches(self, von_mises: Array) -> Mask:
        """Return the points whose total stress reaches the given von Mises stress."""
        bound = tensors.von_mises(self.service) @ np.abs(self.factors).max(axis=0)
        if self.static is not None:
            bound += tensors.von_mises(self.static)
        reached = bound >= von_mises
        if reached.any():
            reached[reached] = self.take(reached).peak_von_mises() >= von_mises[reached]
        return reached

    def peak_von_mises(self) -> Array:
        """Return the largest von Mises stress of the total stress."""
        return tensors.von_mises(self.at_peak())

    def at_peak(self) -> Array:
        """Return the total stress at the instant when its von Mises stress is largest."""
        peak, factors = np.empty((len(self), 6)), self.factors
        if self.static is not None:
            factors = np.pad(factors, ((0, 0), (0, 1)), constant_values=1)
        few = factors.shape[1] <= 8  # then a quadratic form costs less than each instant's stress
        for part in self.parts(max(6 * len(factors), 64)):
            stress = self.service[part]
            if self.static is not None:
                stress = np.hstack([stress, self.static[part, None]])
            if few:
                pairs = np.einsum("ti,tj->ijt", factors, factors).reshape(-1, len(factors))
                size = tensors.deviator_products(stress).reshape(len(stress), -1) @ pairs
            else:
                size = tensors.von_mises(factors @ stress)
            peak[part] = np.einsum("nm,nmi->ni", factors[size.argmax(axis=1)], stress)
        return peak
