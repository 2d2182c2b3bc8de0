"""The one-factor Gaussian copula."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from multiname.models.base import TailDependence
from multiname.models.copulas.base import Copula, OneFactorCopula
from multiname.models.copulas.limits import limit_of
from multiname.models.parameters import parameter
from multiname.models.scenarios import Scenarios
from multiname.numerics.checks import FRACTION, Array


def gaussian_conditional(threshold: Array, score: Array, correlation: Array | float) -> Array:
    """P(X <= threshold | V = score). At correlation 1 it is a step."""
    residual = np.maximum(np.sqrt(1 - correlation), 1e-100)
    z = threshold - np.sqrt(correlation) * score
    z *= 1 / residual
    return ndtr(z)


def gaussian_latent(
    rng: np.random.Generator, paths: int, size: int, correlation: Array | float
) -> Array:
    factor, residual = rng.standard_normal((paths, 1)), rng.standard_normal((paths, size))
    return np.sqrt(correlation) * factor + np.sqrt(1 - correlation) * residual


@dataclass(frozen=True)
class Gaussian(OneFactorCopula):
    r"""The one-factor Gaussian copula, the market's standard.

    .. math::

        p_i(t \mid V) = \Phi\left(
            \frac{\Phi^{-1}(F_i(t)) - \sqrt{\rho_i}\, V}{\sqrt{1 - \rho_i}} \right)

    See :ref:`gaussian-copula`.

    Parameters
    ----------
    correlation
        The pairwise correlation :math:`\rho` in [0, 1], not the factor loading. With one value
        per name, in the pool's order, names i and j have correlation
        :math:`\sqrt{\rho_i \rho_j}`.
    """

    correlation: float | tuple[float, ...] = parameter(FRACTION, "number or list")

    @property
    def _column(self) -> Array:
        return np.reshape(self.correlation, (-1, 1))

    def simplified(self) -> Copula:
        rho = self._column
        return limit_of(self, independent=not rho.any(), comonotonic=bool((rho == 1).all()))

    def traits(self, size: int) -> Array:
        if isinstance(self.correlation, tuple) and len(self.correlation) != size:
            raise ValueError(
                f"correlation must be one number or one for each of the {size} names, "
                f"got {len(self.correlation)}"
            )
        return np.broadcast_to(self._column, (size, 1))

    def restricted_to(self, names: Array) -> "Gaussian":
        if not isinstance(self.correlation, tuple):
            return self
        if names.max() >= len(self.correlation):
            raise ValueError(f"correlation has no value for the name at position {names.max()}")
        return replace(self, correlation=tuple(self._column[names, 0]))

    def threshold(self, margins: Array) -> Array:
        return ndtri(margins)

    def conditional(self, threshold: Array, score: Array) -> Array:
        return gaussian_conditional(threshold, score, self._column)

    def scenarios_for(self, margins: Array, kind: Array, refinement: float) -> Scenarios:
        scenarios = super().scenarios_for(margins, kind, refinement)
        return replace(scenarios, gaussian=(ndtri(margins[-1]), self._column))

    def steepness(self) -> float:
        rho = float(self._column.max())
        return (rho / (1 - rho)) ** 0.5 if rho < 1 else np.inf

    def jumps(self, threshold: Array) -> Array | None:
        steps = self._column[:, 0] == 1
        return threshold[:, steps] if steps.any() else None

    def uniforms(self, rng: np.random.Generator, paths: int, size: int) -> Array:
        return ndtr(gaussian_latent(rng, paths, size, self._column.T))

    def _pairwise(self) -> float:
        if self._column.size > 2:
            raise ValueError("correlation differs by name: choose two with kendall_tau(names=...)")
        return float(np.sqrt(self._column[0, 0] * self._column[-1, 0]))

    def kendall_tau(self) -> float:
        return float(2 / np.pi * np.arcsin(self._pairwise()))

    def tail_dependence(self) -> TailDependence:
        coefficient = float(self._pairwise() == 1)
        return TailDependence(coefficient, coefficient)
