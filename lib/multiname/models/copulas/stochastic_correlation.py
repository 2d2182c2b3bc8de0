"""A Gaussian copula in which each name draws its own correlation."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from multiname.models.base import TailDependence
from multiname.models.copulas.base import Copula, OneFactorCopula
from multiname.models.copulas.gaussian import Gaussian, gaussian_conditional, gaussian_latent
from multiname.numerics.checks import FRACTION, Array, store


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

    correlations: tuple[float, ...]
    probabilities: tuple[float, ...]

    def __post_init__(self) -> None:
        rho = FRACTION.vector("correlations", self.correlations)
        weight = FRACTION.vector("probabilities", self.probabilities)
        if weight.size != rho.size:
            raise ValueError(f"got {weight.size} probabilities for {rho.size} correlations")
        if abs(weight.sum() - 1) > 1e-9:
            raise ValueError(f"probabilities must sum to 1, got {weight.sum():.12g}")
        store(self, correlations=tuple(rho.tolist()), probabilities=tuple(weight.tolist()))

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
