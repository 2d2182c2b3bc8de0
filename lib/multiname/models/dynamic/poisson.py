"""The multivariate Poisson model: common shocks that need not be fatal."""

from dataclasses import dataclass

import numpy as np

from multiname.market.portfolio import Portfolio
from multiname.models.base import FactorModel, Paths
from multiname.models.copulas.shocks import without_shock
from multiname.models.parameters import parameter
from multiname.models.scenarios import Part, Scenarios, group_rows
from multiname.numerics.checks import FRACTION, Array, Range
from multiname.numerics.discrete import poisson_weights


@dataclass(frozen=True)
class CommonShock(FactorModel):
    r"""Shocks arrive at random, and each kills each survivor with some probability.

    .. math:: p_i(t \mid K) = 1 - (1 - q)^{K(t)} \, S_i(t) \, e^{\lambda q t}

    :math:`K` counts the shocks. Each name's own hazard is what they leave of its curve.
    See :ref:`common-shock`.

    Parameters
    ----------
    intensity
        The rate :math:`\lambda` of the shocks.
    severity
        The probability :math:`q`. The product of the two cannot exceed any hazard in the pool.
    """

    intensity: float = parameter(Range(0, 50))
    severity: float = parameter(FRACTION)

    def _own(self, pool: Portfolio) -> Portfolio:
        return without_shock(pool, self.intensity * self.severity, "intensity times severity")

    def scenarios(self, pool: Portfolio, times: Array, refinement: float = 1.0) -> Scenarios:
        members, kind = group_rows(pool.hazards)
        own = self._own(pool).survival_probability(times)[members].swapaxes(0, 1)
        shocks, weights = zip(*map(self._shock_counts, times.T), strict=True)
        date = np.repeat(np.arange(len(weights)), [each.size for each in weights])
        spared = (1 - self.severity) ** np.hstack(shocks)

        def conditional(part: Part) -> Array:
            return 1 - spared[:, None, part] * own[..., date[part]]

        return Scenarios(date, np.concatenate(weights), kind, conditional)

    def _shock_counts(self, times: Array) -> tuple[Array, Array]:
        """The likely numbers of shocks by each time (times, cases), and their probabilities."""
        counts, weights = np.zeros((1, 1), dtype=int), np.ones(1)
        for gap in np.diff(np.sort(times), prepend=0):
            more = poisson_weights(self.intensity * gap, 1e-18)
            earlier, added = np.nonzero(np.outer(weights, more) > 1e-30)
            if earlier.size > 2**21:
                raise ValueError("too many different times for CommonShock; simulate instead")
            counts = np.vstack([counts[:, earlier], counts[-1, earlier] + added])
            weights = weights[earlier] * more[added]
        return counts[1:][np.argsort(np.argsort(times))], weights

    def simulate(
        self, pool: Portfolio, paths: int, rng: np.random.Generator, horizon: float
    ) -> Paths:
        times = self._own(pool).default_time(rng.random((paths, len(pool))))
        if self.intensity * self.severity > 1e-12:
            # Each name dies at a shock of its own rank; only those shocks need a time.
            fatal = rng.geometric(self.severity, times.shape)
            order = np.argsort(fatal, axis=1)
            gaps = np.diff(np.take_along_axis(fatal, order, axis=1), prepend=0)
            arrivals = rng.gamma(gaps).cumsum(axis=1) / self.intensity
            times = np.minimum(times, np.take_along_axis(arrivals, order.argsort(axis=1), axis=1))
        return Paths(times, pool.recovery)
