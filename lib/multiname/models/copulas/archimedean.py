"""Archimedean copulas: p(t | V) = exp(-V phi(F(t))), for a positive frailty V.

All work in logarithms, because with strong dependence V and phi overflow.
"""

from dataclasses import dataclass

import numpy as np

from multiname.models.base import TailDependence
from multiname.models.copulas.base import Copula, OneFactorCopula
from multiname.models.copulas.limits import limit_of
from multiname.models.parameters import parameter
from multiname.models.scenarios import Scenarios
from multiname.numerics.checks import Array, Range
from multiname.numerics.distributions import log_gamma_at_score
from multiname.numerics.heavy_tails import log_positive_stable
from multiname.numerics.quadrature import gauss_legendre


def _conditional(log_generator: Array, log_frailty: Array) -> Array:
    return np.exp(-np.exp(np.minimum(log_generator + log_frailty, 7)))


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
        with np.errstate(divide="ignore"):
            exponent = -self.theta * np.log(margins)
            return exponent + np.log(-np.expm1(-exponent))

    def conditional(self, threshold: Array, score: Array) -> Array:
        return _conditional(threshold, log_gamma_at_score(1 / self.theta, score))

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


@dataclass(frozen=True)
class Gumbel(OneFactorCopula):
    r"""The Gumbel copula, whose frailty is positive stable with index :math:`1 / \theta`.

    .. math:: p_i(t \mid V) = \exp\left(-V (-\ln F_i(t))^\theta\right)

    See :ref:`archimedean-copulas`.

    Parameters
    ----------
    theta
        From 1, which is independence, to ``inf``, which is comonotonicity.
    """

    theta: float = parameter(Range(1, np.inf))

    def simplified(self) -> Copula:
        return limit_of(self, independent=self.theta < 1 + 1e-7, comonotonic=self.theta > 1e9)

    def threshold(self, margins: Array) -> Array:
        with np.errstate(divide="ignore"):
            return self.theta * np.log(np.abs(np.log(margins)))

    def conditional(self, threshold: Array, score: Array) -> Array:
        return _conditional(threshold, log_positive_stable(1 / self.theta).at_score(score))

    def uniforms(self, rng: np.random.Generator, paths: int, size: int) -> Array:
        log_frailty = log_positive_stable(1 / self.theta).sample(rng, (paths, 1))
        log_ratio = np.log(rng.standard_exponential((paths, size))) - log_frailty
        return np.exp(-np.exp(log_ratio / self.theta))

    def kendall_tau(self) -> float:
        return 1 - 1 / self.theta

    def tail_dependence(self) -> TailDependence:
        return TailDependence(float(np.isinf(self.theta)), 2 - 2 ** (1 / self.theta))


@dataclass(frozen=True)
class Frank(Copula):
    r"""The Frank copula, whose frailty has the logarithmic law on 1, 2, 3, ...

    .. math::

        p_i(t \mid V) = \left(\frac{1 - e^{-\theta F_i(t)}}{1 - e^{-\theta}}\right)^V, \qquad
        P(V = k) = \frac{(1 - e^{-\theta})^k}{k \theta}

    See :ref:`archimedean-copulas`.

    Parameters
    ----------
    theta
        From 0, which is independence, to 500. A negative value has no factor form.
    """

    theta: float = parameter(Range(0, 500, hint="a negative theta has no factor form"))

    def simplified(self) -> Copula:
        return limit_of(self, independent=self.theta < 1e-9, comonotonic=False)

    def scenarios_for(self, margins: Array, kind: Array, refinement: float) -> Scenarios:
        theta, dates = self.theta, margins.shape[-1]
        generator = _minus_log_rise(theta * margins) - _minus_log_rise(np.array(theta))
        with np.errstate(divide="ignore"):
            log_generator = np.log(np.maximum(generator, 0))
        # Beyond this frailty either no name defaults or no probability is left.
        decay = _minus_log_rise(np.array(theta))
        last = 40 / max(decay, generator.min(where=generator > 0, initial=40))
        k, weight = _sum_over_integers(float(last), refinement * max(np.sqrt(kind.size), 8))
        weight *= np.exp(-decay * k) / (k * theta)
        log_frailty = np.tile(np.append(np.log(k), 1e4), dates)
        date = np.repeat(np.arange(dates), k.size + 1)
        return Scenarios(
            date,
            np.tile(np.append(weight, max(1 - weight.sum(), 0)) / max(weight.sum(), 1), dates),
            kind,
            lambda part: _conditional(log_generator[..., date[part]], log_frailty[part]),
        )

    def uniforms(self, rng: np.random.Generator, paths: int, size: int) -> Array:
        # The logarithmic law is a mixture of geometric ones.
        rate = _minus_log_rise(self.theta * rng.random((paths, 1)))
        frailty = np.floor(1 + rng.standard_exponential((paths, 1)) / rate)
        ratio = rng.standard_exponential((paths, size)) / frailty
        return np.minimum(
            _minus_log_rise(ratio + _minus_log_rise(np.array(self.theta))) / self.theta, 1
        )

    def kendall_tau(self) -> float:
        edges = np.linspace(0, min(self.theta, 50), 26)
        x, dx = gauss_legendre(edges[:-1], edges[1:])
        integral = np.sum(dx * (x / np.expm1(x) - 1 + x / 2)) + (self.theta - edges[-1]) * (
            (self.theta + edges[-1]) / 4 - 1
        )
        return float(4 * integral / self.theta**2) if self.theta else 0.0

    def tail_dependence(self) -> TailDependence:
        return TailDependence(0.0, 0.0)


def _minus_log_rise(x: Array) -> Array:
    """-log(1 - exp(-x)), precise for small and large x. It is its own inverse."""
    with np.errstate(divide="ignore"):
        return np.where(x < 1, -np.log(-np.expm1(-x)), -np.log1p(-np.exp(-x)))


def _sum_over_integers(last: float, fineness: float) -> tuple[Array, Array]:
    """Nodes and weights for a sum over 1, ..., last of a function that is smooth in log k.

    The first terms are kept. The rest become an integral, with Euler and Maclaurin's correction.
    """
    kept = int(np.ceil(min(last, 8 * fineness)))
    if kept >= last:
        return np.arange(1.0, kept + 1), np.ones(kept)
    low, high = np.log([kept + 0.5, last + 1])
    edges = np.linspace(low, high, int((high - low) * fineness / 6) + 2)
    log_k, width = (x.ravel() for x in gauss_legendre(edges[:-1], edges[1:]))
    weights = [np.ones(kept - 1), np.array([23, 1]) / 24, width * np.exp(log_k)]
    return np.append(np.arange(1.0, kept + 2), np.exp(log_k)), np.concatenate(weights)
