"""Approximations that use only the first three moments of the loss given the factor."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, ndtr

from multiname.market.exposure import Exposure
from multiname.models.scenarios import LossLaw, LossMethod, Scenarios
from multiname.numerics.checks import Array, Range, store
from multiname.numerics.discrete import law_from_stop_loss
from multiname.numerics.quadrature import normal_density

_TINY = 1e-100


class _Moments(NamedTuple):
    """Of the loss in each scenario."""

    mean: Array
    deviation: Array
    skewness: Array
    unit: Array  # the typical loss of a default, weighted by its share of the mean


class _MomentMethod(LossMethod):
    """A formula for E[(L - K)+], averaged over the factor and then made that of a true law."""

    time_refinement = 0.6

    @abstractmethod
    def stop_loss(self, strikes: Array, moments: _Moments) -> Array:
        """Of shape (strikes, scenarios), given a column of strikes."""

    def law(self, scenarios: Scenarios, exposure: Exposure, cap: float | None) -> LossLaw:
        amounts = exposure.amounts
        total = amounts.sum()
        if not total:
            return LossLaw.nothing(scenarios.date[-1] + 1)
        top, step = total if cap is None else min(cap, total), amounts.mean() / 4
        step *= np.ceil(max(top / step / 512, 1))
        strikes = step * np.arange(np.ceil(top / step) + 1)
        levels = np.append(strikes[strikes < total * (1 - 1e-9)], total)
        first, second, third = (np.bincount(scenarios.kind, amounts**k) for k in (1, 2, 3))

        def premiums(views: Array) -> Array:
            p = views[0]
            mean, spread = first @ p, p * (1 - p)
            deviation = np.sqrt(second @ spread + _TINY)
            skewness = third @ (spread * (1 - 2 * p)) / deviation**3
            unit = np.clip(second @ p / (mean + _TINY), amounts[amounts > 0].min(), total)
            values = self.stop_loss(levels[1:, None], _Moments(mean, deviation, skewness, unit))
            return np.vstack([mean, np.minimum(values, mean)])

        curve = scenarios.expect(premiums, levels.size)
        return LossLaw(levels, law_from_stop_loss(levels, curve, curve[:, 0]), curve[:, 0])


@dataclass(frozen=True)
class NormalPower(_MomentMethod):
    r"""Given the factor, the loss is a normal variable bent to have the right skewness.

    .. math:: L \approx \mu + \sigma \left(Z + \tfrac{\gamma}{6} (Z^2 - 1)\right)

    It suits large pools. Where the formula would give a negative probability, the stop-loss curve
    is replaced by its convex hull. See :ref:`approximations`.
    """

    def stop_loss(self, strikes: Array, moments: _Moments) -> Array:
        # Beyond this skewness, met when hardly any default is expected, the formula means nothing.
        bend = np.clip(moments.skewness, -3, 3) / 6
        z = (strikes - moments.mean) / moments.deviation
        square = 1 + 4 * bend * (z + bend)
        y = np.where(square > 0, 2 * (z + bend) / (1 + np.sqrt(np.abs(square))), np.copysign(40, z))
        premium = (1 + bend * y) * normal_density(y) - z * ndtr(-y)
        return moments.deviation * np.maximum(premium, np.maximum(-z, 0))


@dataclass(frozen=True)
class Stein(_MomentMethod):
    """Gauss and Poisson approximations, each with its first correction from Stein's method.

    Where a correction would give a negative probability, the stop-loss curve is replaced by its
    convex hull. See :ref:`approximations`.

    Parameters
    ----------
    switch
        Scenarios that expect at most this many defaults use Poisson, and the others Gauss. 0 is
        Gauss alone and ``inf`` is Poisson alone.
    """

    switch: float = 15.0

    def __post_init__(self) -> None:
        store(self, switch=Range(0, np.inf).number("switch", self.switch))

    def stop_loss(self, strikes: Array, moments: _Moments) -> Array:
        few = moments.mean <= self.switch * moments.unit
        premium = np.empty((strikes.size, few.size))
        for chosen, formula in ((few, _poisson), (~few, _gauss)):
            premium[:, chosen] = formula(strikes, _Moments(*(x[chosen] for x in moments)))
        return premium


def _gauss(strikes: Array, moments: _Moments) -> Array:
    z = (strikes - moments.mean) / moments.deviation
    return moments.deviation * ((1 + moments.skewness * z / 6) * normal_density(z) - z * ndtr(-z))


def _poisson(strikes: Array, moments: _Moments) -> Array:
    intensity = moments.mean / moments.unit
    most = intensity.max(initial=0)
    k = np.arange(int(most + 8 * np.sqrt(most)) + 12)[:, None]
    law = np.exp(k * np.log(intensity + _TINY) - intensity - gammaln(k + 1))
    at_least = np.cumsum(law[::-1], axis=0)[::-1]
    premium = np.cumsum(at_least[::-1], axis=0)[::-1] - at_least
    premium[1:] += ((moments.deviation / moments.unit) ** 2 - intensity) / 2 * law[:-1]
    position = np.minimum(strikes / moments.unit, k.size - 1.001)
    below = position.astype(int)
    left, right = (np.take_along_axis(premium, index, axis=0) for index in (below, below + 1))
    return moments.unit * (left + (position - below) * (right - left))
