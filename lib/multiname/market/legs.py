"""The two legs of a credit swap, as weighted sums over time."""

from typing import NamedTuple

import numpy as np

from multiname.market.conventions import Conventions
from multiname.market.discount import DiscountCurve
from multiname.numerics.checks import Array
from multiname.numerics.quadrature import gauss_legendre, subdivide


class LegWeights(NamedTuple):
    """Weights that turn expected amounts at `times` into present values.

    The protection leg is ``paid @ protection``, for the expected payments made so far.
    The annuity is ``outstanding @ annuity``, for the expected notional still alive.
    """

    times: Array
    protection: Array
    annuity: Array


def leg_weights(
    start: float, maturity: float, conventions: Conventions, discount: DiscountCurve, kinks: Array
) -> LegWeights:
    r"""Integrate both legs by parts, so that only levels are needed, never densities.

    With forward rate :math:`f`, last payment date :math:`t^-` and accrual :math:`\kappa` a year,

    .. math::

        \text{protection} = B(T) P(T) + \int f B P \, dt, \qquad
        \text{annuity} = \kappa \int B O \, (1 - f (t - t^-)) \, dt.

    The integrals are cut at `kinks`, the times where P and O are not smooth.
    """
    schedule = conventions.schedule(maturity, start)
    edges = np.unique(np.clip(np.concatenate([schedule, discount.tenors, kinks]), start, maturity))
    _, left, right = subdivide(edges[:-1], edges[1:], np.ceil(3.9 * np.diff(edges)).astype(int))
    t, dt = (x.ravel() for x in gauss_legendre(left, right))

    times = np.concatenate([t, schedule[1:]])
    factors, forward = discount(times), discount.forward_rate(t)
    protection, annuity = np.zeros((2, times.size))
    protection[: t.size] = forward * dt
    protection[-1] = 1.0
    if conventions.accrued:
        last_payment = schedule[np.searchsorted(schedule[1:-1], t)]
        annuity[: t.size] = (1 - forward * (t - last_payment)) * dt
    else:
        annuity[t.size :] = np.diff(schedule)
    return LegWeights(times, factors * protection, factors * annuity * conventions.accrual_per_year)


def premiums_until(
    default_times: Array,
    start: float,
    maturity: float,
    conventions: Conventions,
    discount: DiscountCurve,
) -> Array:
    """The present value of a unit spread on a notional that dies at each default time."""
    schedule = conventions.schedule(maturity, start)
    coupons = np.append(0, np.cumsum(np.diff(schedule) * discount(schedule[1:])))
    end = np.clip(default_times, start, maturity)
    period = np.searchsorted(schedule, end, side="right") - 1
    accrued = (end - schedule[period]) * discount(end) if conventions.accrued else 0.0
    return conventions.accrual_per_year * (coupons[period] + accrued)
