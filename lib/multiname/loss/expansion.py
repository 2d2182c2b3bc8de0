"""Glasserman and Suchintabandid's expansion of the Gaussian copula around independence."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from multiname.loss.fourier import FFT
from multiname.market.exposure import Exposure
from multiname.models.scenarios import LossLaw, LossMethod, Part, Scenarios
from multiname.numerics.checks import Array, store, whole_number
from multiname.numerics.discrete import law_from_stop_loss, stop_loss_at_levels

_CIRCLE = np.exp(2j * np.pi * (np.arange(20) + 0.5) / 20)
_LAST_TERM = 2e-3  # the most that it may move a stop-loss premium, relative to the mean


@dataclass(frozen=True)
class CorrelationExpansion(LossMethod):
    """The Taylor series of the loss law in the correlation. See :ref:`approximations`.

    Each term is a weighted sum of laws of independent names. It applies to spot deals under
    :class:`Gaussian`, and within the sectors of :class:`SectorGaussian`, while the correlation
    times the number of names is below about 2. It refuses a series that has not settled.

    Parameters
    ----------
    order
        The highest power of the correlation, up to 10.
    """

    order: int = 5

    def __post_init__(self) -> None:
        store(self, order=whole_number("order", self.order, 1, 10))

    def law(self, scenarios: Scenarios, exposure: Exposure, cap: float | None) -> LossLaw:
        dates = scenarios.date[-1] + 1
        if scenarios.date.size == dates:  # independent names: the first term is all there is
            return FFT().law(scenarios, exposure, cap)
        if scenarios.gaussian is None:
            raise ValueError("CorrelationExpansion applies only to spot deals in a Gaussian copula")
        levels, laws = FFT().signed_law(self._terms(scenarios.kind, *scenarios.gaussian), exposure)
        whole, last = np.split(stop_loss_at_levels(levels, laws), 2)
        mean = scenarios.mean(exposure.amounts)
        if not (np.abs(last).max(axis=1) <= _LAST_TERM * mean + 1e-9 * levels[-1]).all():
            raise ValueError(
                f"the correlation expansion has not converged at order {self.order}: the "
                "correlation is too high for this many names. Use the default method"
            )
        return LossLaw(levels, law_from_stop_loss(levels, whole, mean), mean)

    def _terms(self, kind: Array, threshold: Array, correlation: Array) -> Scenarios:
        """The partial sum for each date, and then the last term for each, as complex scenarios.

        With all correlations times z, the coefficient of z^k is a polynomial of degree 2k in the
        factor, so Hermite's rule is exact. Cauchy's formula on a small circle picks it out.
        """
        dates = threshold.shape[1]
        correlation = np.broadcast_to(correlation, (len(threshold), 1))
        z = _CIRCLE * min(1, 0.25 / correlation[kind].sum())
        nodes, weights = np.polynomial.hermite_e.hermegauss(self.order + 1)
        powers = z ** -np.arange(self.order + 1)[:, None] / z.size
        date, point, node = np.indices((2 * dates, z.size, nodes.size)).reshape(3, -1)
        weight = np.stack([powers.sum(axis=0), powers[-1]])[date // dates, point]

        def conditional(part: Part) -> Array:
            rho = correlation * z[point[part]]
            x = np.clip(threshold[:, date[part] % dates], -30, 30)
            return ndtr((x - np.sqrt(rho) * nodes[node[part]]) / np.sqrt(1 - rho))[None]

        return Scenarios(date, weight * weights[node] / weights.sum(), kind, conditional)
