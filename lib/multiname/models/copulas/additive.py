"""Copulas whose latent variable is a common factor plus a residual."""

from abc import abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit, ndtri

from multiname.models.base import TailDependence
from multiname.models.copulas.base import Copula, OneFactorCopula
from multiname.models.copulas.gaussian import Gaussian
from multiname.models.copulas.limits import limit_of
from multiname.models.parameters import parameter
from multiname.models.scenarios import Scenarios
from multiname.numerics.checks import FRACTION, Array, Range
from multiname.numerics.distributions import Law, Student, weighted_sum
from multiname.numerics.heavy_tails import check_distribution, from_scipy
from multiname.numerics.quadrature import factor_rule

_FINITE_VARIANCE = Range(2, np.inf, "(]", hint="the variance must be finite")


@dataclass(frozen=True)
class AdditiveBase(OneFactorCopula):
    """X_i = sqrt(rho) V + sqrt(1 - rho) e_i. The law of X_i is found by quadrature."""

    correlation: float = parameter(FRACTION)

    @abstractmethod
    def laws(self) -> tuple[Law, Law]:
        """The laws of the factor V and of the residuals e_i."""

    @property
    def _loadings(self) -> tuple[float, float]:
        return self.correlation**0.5, (1 - self.correlation) ** 0.5

    @property
    def _roughness(self) -> float:
        """How much finer than usual the nodes must be to follow the two densities."""
        return 1.0

    @cached_property
    def _latent(self) -> Law:
        (a, b), (factor, residual) = self._loadings, self.laws()
        return weighted_sum(a, factor, b, residual, self._roughness, self.irregular)

    def simplified(self) -> Copula:
        return limit_of(self, independent=self.correlation == 0, comonotonic=self.correlation == 1)

    def scenarios_for(self, margins: Array, kind: Array, refinement: float) -> Scenarios:
        return super().scenarios_for(margins, kind, refinement * self._roughness)

    def threshold(self, margins: Array) -> Array:
        return self._latent.at_score(ndtri(margins))

    def conditional(self, threshold: Array, score: Array) -> Array:
        (a, b), (factor, residual) = self._loadings, self.laws()
        return residual.cdf((threshold - a * factor.at_score(score)) / b)

    def uniforms(self, rng: np.random.Generator, paths: int, size: int) -> Array:
        (a, b), (factor, residual) = self._loadings, self.laws()
        latent = a * factor.sample(rng, (paths, 1)) + b * residual.sample(rng, (paths, size))
        return self._latent.cdf(latent)

    def kendall_tau(self) -> float:
        if self.correlation in (0, 1):
            return self.correlation
        # Between two independent draws, both names move the same way with probability
        # 2 E[q^2], where q is the chance that one name falls given the factor's move.
        a, b = self._loadings
        factor_move, residual_move = (
            weighted_sum(-1, law, 1, law, self._roughness, self.irregular) for law in self.laws()
        )

        def falls(_: Array, score: Array) -> Array:
            return residual_move.cdf(-a * factor_move.at_score(score) / b)[None]

        rule = factor_rule(falls, np.ones(1), np.ones(1), refinement=2, thorough=self.irregular)
        return float(4 * rule.weight @ falls(rule.case, rule.score)[0] ** 2 - 1)


@dataclass(frozen=True)
class Additive(AdditiveBase):
    r"""The additive copula of any two continuous laws.

    .. math:: X_i = \sqrt{\rho}\, V + \sqrt{1 - \rho}\, \varepsilon_i

    See :ref:`additive-copulas`.

    Parameters
    ----------
    correlation
        The weight :math:`\rho`. It is the pairwise correlation if the laws have equal variances.
    factor, residual
        Frozen SciPy distributions with smooth densities on the whole line. They are not rescaled.

    Examples
    --------
    >>> from scipy.stats import logistic
    >>> round(mn.kendall_tau(mn.Additive(0.5, logistic(), logistic())), 3)
    0.333
    """

    factor: Any = field(default=None)
    residual: Any = field(default=None)

    @property
    def irregular(self) -> bool:
        return True  # a density may have a kink, or several humps

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("factor", "residual"):
            support = check_distribution(name, getattr(self, name)).support()
            if not np.isinf(support).all():
                raise ValueError(f"{name} must range over the whole line, got support {support}")

    def laws(self) -> tuple[Law, Law]:
        return from_scipy(self.factor), from_scipy(self.residual)


@dataclass(frozen=True)
class DoubleT(AdditiveBase):
    r"""Hull and White's double t copula.

    .. math:: X_i = \sqrt{\rho}\, V + \sqrt{1 - \rho}\, \varepsilon_i

    The factor and the residuals are independent Student variables scaled to unit variance.
    See :ref:`double-t-copula`.

    Parameters
    ----------
    correlation
        The pairwise correlation :math:`\rho`, in [0, 1].
    factor_dof, residual_dof
        Degrees of freedom, above 2. ``inf`` makes that variable Gaussian.
    """

    factor_dof: float = parameter(_FINITE_VARIANCE)
    residual_dof: float = parameter(_FINITE_VARIANCE)

    def laws(self) -> tuple[Law, Law]:
        return Student.standardised(self.factor_dof), Student.standardised(self.residual_dof)

    def simplified(self) -> Copula:
        if self.factor_dof == self.residual_dof == np.inf:
            return Gaussian(self.correlation).simplified()
        return super().simplified()

    def tail_dependence(self) -> TailDependence:
        if (simpler := self.simplified()) is not self:
            return simpler.tail_dependence()
        if self.factor_dof != self.residual_dof:
            # Extremes come from whichever variable has the heavier tail.
            both = float(self.factor_dof < self.residual_dof)
        else:
            a, b = self._loadings
            both = float(expit(self.factor_dof * np.log(a / b)))
        return TailDependence(both, both)
