"""The Clayton copula, as a model with a Gamma frailty."""

from dataclasses import dataclass

import numpy as np

from multiname.models.base import TailDependence, parameter
from multiname.models.copulas.base import Copula, OneFactorCopula
from multiname.models.copulas.limits import limit_of
from multiname.numerics.checks import Array, Range
from multiname.numerics.distributions import log_gamma_at_score


@dataclass(frozen=True)
class Clayton(OneFactorCopula):
    r"""The Clayton copula.

    .. math:: p_i(t \mid V) = \exp\left(-V (F_i(t)^{-\theta} - 1)\right),
        \qquad V \sim \text{Gamma}(1 / \theta)

    See :ref:`clayton-copula`.

    Parameters
    ----------
    theta
        From 0, which is independence, to ``inf``, which is comonotonicity.
    """

    theta: float = parameter(Range(0, np.inf))

    def simplified(self) -> Copula:
        # Beyond these the copula differs from its limit by less than rounding error in a price.
        return limit_of(self, independent=self.theta < 1e-12, comonotonic=self.theta > 1e12)

    def threshold(self, margins: Array) -> Array:
        # Logarithms throughout: at large theta, F^-theta overflows and V underflows.
        with np.errstate(divide="ignore"):
            exponent = -self.theta * np.log(margins)
            return exponent + np.log(-np.expm1(-exponent))

    def conditional(self, threshold: Array, score: Array) -> Array:
        log_frailty = log_gamma_at_score(1 / self.theta, score)
        return np.exp(-np.exp(np.minimum(threshold + log_frailty, 7)))

    def uniforms(self, rng: np.random.Generator, paths: int, size: int) -> Array:
        # Gamma(k) is Gamma(k + 1) U^(1/k), whose logarithm cannot underflow.
        log_frailty = np.log(rng.gamma(1 / self.theta + 1, size=(paths, 1)))
        log_frailty -= self.theta * rng.standard_exponential((paths, 1))
        log_ratio = np.log(rng.standard_exponential((paths, size))) - log_frailty
        return np.exp(-np.logaddexp(0, log_ratio) / self.theta)

    def kendall_tau(self) -> float:
        return 1 - 2 / (self.theta + 2)

    def tail_dependence(self) -> TailDependence:
        if (simpler := self.simplified()) is not self:
            return simpler.tail_dependence()
        return TailDependence(2 ** (-1 / self.theta), 0.0)
