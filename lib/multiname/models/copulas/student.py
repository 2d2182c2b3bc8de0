"""The Student t copula: a Gaussian copula with a random common scale."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, stdtr

from multiname.models.base import TailDependence
from multiname.models.copulas.base import Copula, typical_probability
from multiname.models.copulas.gaussian import Gaussian, gaussian_conditional, gaussian_latent
from multiname.models.parameters import parameter
from multiname.models.scenarios import Scenarios
from multiname.numerics.checks import FRACTION, Array, Range
from multiname.numerics.distributions import Student, log_gamma_at_score
from multiname.numerics.quadrature import FactorRule, factor_rule


@dataclass(frozen=True)
class StudentT(Copula):
    r"""The Student t copula. It has two factors, and is not independence at correlation 0.

    .. math::

        p_i(t \mid V, S) = \Phi\left(
            \frac{S \, t_\nu^{-1}(F_i(t)) - \sqrt{\rho}\, V}{\sqrt{1 - \rho}} \right),
        \qquad \nu S^2 \sim \chi^2_\nu

    See :ref:`student-copula`.

    Parameters
    ----------
    correlation
        The pairwise correlation :math:`\rho`, in [0, 1].
    dof
        Degrees of freedom :math:`\nu`, at least 0.5. ``inf`` is the Gaussian copula.
    """

    correlation: float = parameter(FRACTION)
    dof: float = parameter(Range(0.5, np.inf))

    def simplified(self) -> Copula:
        gaussian = self.dof > 1e12 or self.correlation == 1
        return Gaussian(self.correlation).simplified() if gaussian else self

    def _scale(self, score: Array) -> Array:
        return np.exp((log_gamma_at_score(self.dof / 2, score) - np.log(self.dof / 2)) / 2)

    def scenarios_for(self, margins: Array, kind: Array, refinement: float) -> Scenarios:
        rho, counts, typical = self.correlation, np.bincount(kind), typical_probability(margins)
        threshold = Student(self.dof).at_score(ndtri(margins))

        # V blurs the loss as much as having fewer names would, so S needs fewer nodes.
        blurred_counts = counts / (1 + rho * kind.size / 4)
        outer = factor_rule(
            lambda date, score: ndtr(threshold[..., date] * self._scale(score)),
            blurred_counts,
            typical,
            1.25 * refinement,
        )
        scale = self._scale(outer.score)

        def conditional(node: Array, score: Array) -> Array:
            return gaussian_conditional(threshold[..., outer.case[node]] * scale[node], score, rho)

        if rho == 0:
            inner = FactorRule(np.arange(scale.size), np.zeros_like(scale), np.ones_like(scale))
        else:
            relevance = np.clip(10 * outer.weight, 1e-12, 1)
            inner = factor_rule(conditional, counts, typical[outer.case] / relevance, refinement)
        return Scenarios(
            outer.case[inner.case],
            outer.weight[inner.case] * inner.weight,
            kind,
            lambda part: conditional(inner.case[part], inner.score[part]),
            smooth=True,
        )

    def uniforms(self, rng: np.random.Generator, paths: int, size: int) -> Array:
        scale = np.sqrt(rng.chisquare(self.dof, (paths, 1)) / self.dof)
        return stdtr(self.dof, gaussian_latent(rng, paths, size, self.correlation) / scale)

    def kendall_tau(self) -> float:
        return Gaussian(self.correlation).kendall_tau()

    def tail_dependence(self) -> TailDependence:
        rho, nu = self.correlation, self.dof + 1
        both = 1.0 if rho == 1 else float(2 * stdtr(nu, -np.sqrt(nu * (1 - rho) / (1 + rho))))
        return TailDependence(both, both)
