"""Gaussian copulas whose correlation is itself random."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from multiname.models.base import TailDependence
from multiname.models.copulas.base import Copula, OneFactorCopula
from multiname.models.copulas.gaussian import Gaussian, gaussian_conditional, gaussian_latent
from multiname.models.copulas.limits import Comonotonic
from multiname.models.parameters import parameter
from multiname.models.scenarios import Scenarios, mix
from multiname.numerics.checks import FRACTION, Array, same_length, whole_number
from multiname.numerics.heavy_tails import check_distribution


@dataclass(frozen=True)
class StochasticCorrelation(OneFactorCopula):
    r"""Each name draws its correlation from a list, independently of the other names.

    .. math::

        p_i(t \mid V) = \sum_s \pi_s \, \Phi\left(
            \frac{\Phi^{-1}(F_i(t)) - \sqrt{\rho_s}\, V}{\sqrt{1 - \rho_s}} \right)

    See :ref:`stochastic-correlation`.

    Parameters
    ----------
    correlations
        The pairwise correlation :math:`\rho_s` of each state, in [0, 1].
    probabilities
        The probability :math:`\pi_s` of each state. They sum to one.
    """

    correlations: tuple[float, ...] = parameter(FRACTION, "list")
    probabilities: tuple[float, ...] = parameter(FRACTION, "weights")

    def __post_init__(self) -> None:
        super().__post_init__()
        same_length(correlations=self.correlations, probabilities=self.probabilities)

    @classmethod
    def from_distribution(cls, distribution: Any, states: int = 24) -> "StochasticCorrelation":
        """Approximate a continuous law of the correlation, such as ``scipy.stats.beta(2, 5)``.

        The states are Gauss-Legendre nodes on the scale of probability.
        """
        nodes, weights = np.polynomial.legendre.leggauss(whole_number("states", states, 1, 200))
        correlations = check_distribution("distribution", distribution).ppf((nodes + 1) / 2)
        return cls(tuple(correlations), tuple(weights / 2))

    def simplified(self) -> Copula:
        possible = np.unique(np.compress(np.array(self.probabilities) > 0, self.correlations))
        return Gaussian(possible[0]).simplified() if possible.size == 1 else self

    def threshold(self, margins: Array) -> Array:
        return ndtri(margins)

    def components(self, threshold: Array, score: Array) -> Array:
        return np.stack([gaussian_conditional(threshold, score, rho) for rho in self.correlations])

    def conditional(self, threshold: Array, score: Array) -> Array:
        blend = np.tensordot(self.probabilities, self.components(threshold, score), 1)
        return np.minimum(blend, 1.0)

    def jumps(self, threshold: Array) -> Array | None:
        return threshold if 1 in self.correlations else None

    def uniforms(self, rng: np.random.Generator, paths: int, size: int) -> Array:
        rho = rng.choice(self.correlations, (paths, size), p=self.probabilities)
        return ndtr(gaussian_latent(rng, paths, size, rho))

    def kendall_tau(self) -> float:
        # Given the states, the difference of two independent pairs is Gaussian, with the mean of
        # the two pairs' correlations.
        pairwise = np.sqrt(np.outer(self.correlations, self.correlations)).ravel()
        weight = np.outer(self.probabilities, self.probabilities).ravel()
        return float(2 / np.pi * weight @ np.arcsin(np.add.outer(pairwise, pairwise) / 2) @ weight)

    def tail_dependence(self) -> TailDependence:
        both_at_one = float(np.dot(np.equal(self.correlations, 1), self.probabilities) ** 2)
        return TailDependence(both_at_one, both_at_one)


@dataclass(frozen=True)
class ThreeStateCorrelation(Copula):
    r"""Stochastic correlation with a systemic state in which all names move as one.

    Outside that state each name has, independently, either no correlation or `correlation`.
    See :ref:`three-state`.

    Parameters
    ----------
    correlation
        The pairwise correlation of the names that follow the factor.
    idiosyncratic
        The probability that a name ignores the factor, outside the systemic state.
    systemic
        The probability of the comonotonic state.
    """

    correlation: float = parameter(FRACTION)
    idiosyncratic: float = parameter(FRACTION)
    systemic: float = parameter(FRACTION)

    @property
    def _ordinary(self) -> Copula:
        weights = self.idiosyncratic, 1 - self.idiosyncratic
        return StochasticCorrelation((0, self.correlation), weights).simplified()

    def simplified(self) -> Copula:
        return {0.0: self._ordinary, 1.0: Comonotonic()}.get(self.systemic, self)

    def scenarios_for(self, margins: Array, kind: Array, refinement: float) -> Scenarios:
        return mix(
            [self.systemic, 1 - self.systemic],
            [
                state.scenarios_for(margins, kind, refinement)
                for state in (Comonotonic(), self._ordinary)
            ],
        )

    def uniforms(self, rng: np.random.Generator, paths: int, size: int) -> Array:
        systemic = rng.random((paths, 1)) < self.systemic
        return np.where(systemic, rng.random((paths, 1)), self._ordinary.uniforms(rng, paths, size))

    def tail_dependence(self) -> TailDependence:
        both = self.systemic + (1 - self.systemic) * self._ordinary.tail_dependence().lower
        return TailDependence(both, both)
