"""Base correlation: one Gaussian correlation for each tranche that attaches at zero."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from multiname.analytics.pricing import check_deals, deal_table, expected_legs, quote_columns
from multiname.analytics.quotes import Quotes
from multiname.contracts.base import Contract
from multiname.contracts.tranche import Tranche
from multiname.loss.layers import expected_layers
from multiname.loss.recursion import Recursion
from multiname.market.discount import DiscountCurve, check_discount
from multiname.market.portfolio import Portfolio, check_pool
from multiname.models.copulas.gaussian import Gaussian
from multiname.numerics.checks import FRACTION, Array, instance
from multiname.numerics.roots import all_roots

_NEGLIGIBLE = 2e-5  # of a tranche's notional: below the accuracy of an expected loss


class ArbitrageError(ValueError):
    """Base correlations give a tranche a negative price, which no loss law can."""


def base_correlations(
    quotes: Tranche | Iterable[Tranche], pool: Portfolio, discount: DiscountCurve
) -> pd.Series:
    """The base correlation at each quote's detachment point. See :ref:`base-correlation`.

    A quote on [a, d] is worth zero as the tranche [0, d] at the new correlation less the tranche
    [0, a] at the one already found, both at its coupon. So each attachment point must be zero or
    another quote's detachment point. Quotes that all attach at zero are implied directly.

    A senior quote that is worth next to nothing says little about its correlation. If the one
    already found meets it within 0.002 bp, the curve continues flat.

    Raises
    ------
    ValueError
        If no correlation meets a quote, with the premiums that can be reached.

    Examples
    --------
    >>> discount = mn.DiscountCurve.flat(0.03)
    >>> pool = mn.Portfolio.from_spreads([0.0023] * 125, discount)
    >>> quotes = [mn.Tranche(0, 0.03, 5, 0.05, upfront=0.1034), mn.Tranche(0.03, 0.06, 5, 0.004159)]
    >>> mn.base_correlations(quotes, pool, discount).round(2).to_dict()
    {0.03: 0.18, 0.06: 0.29}
    """
    pool, discount = check_pool(pool), check_discount(discount)
    tranches = sorted(_tranches(quotes, "quotes"), key=lambda tranche: tranche.detachment)
    if len({(tranche.start, tranche.maturity) for tranche in tranches}) > 1:
        raise ValueError("quotes must share one maturity: each maturity has its own curve")
    curve: dict[float, float] = {}
    for tranche in tranches:
        attachment, detachment = round(tranche.attachment, 12), round(tranche.detachment, 12)
        if detachment in curve:
            raise ValueError(f"quotes hold two tranches that detach at {detachment:g}")
        if attachment and attachment not in curve:
            raise ValueError(f"quote {tranche.label} needs a quote that detaches where it attaches")
        curve[detachment] = _next_correlation(tranche, curve.get(attachment, 0.0), pool, discount)
    return pd.Series(curve, name="base correlation").rename_axis("detachment")


def _next_correlation(
    tranche: Tranche, previous: float, pool: Portfolio, discount: DiscountCurve
) -> float:
    if tranche.detachment >= pool.loss_given_default.sum() * (1 - 1e-12):
        raise ValueError(
            f"{tranche.label} has no solution for a base correlation: the tranche from 0 to its "
            "detachment takes every loss, whatever the correlation. Leave this quote out"
        )
    quote, width = Quotes(tranche), tranche.detachment - tranche.attachment
    below = _base_legs(tranche, tranche.attachment, previous, pool, discount)

    @cache
    def legs(correlation: float) -> Array:
        return (
            _base_legs(tranche, tranche.detachment, correlation, pool, discount) - below
        ) / width

    def value(correlation: float) -> float:
        return float(quote.value(legs(correlation))[0])

    # Far in the tail, a wide range of correlations meets the quote to the pricer's own error.
    if tranche.attachment and abs(value(previous)) < 2e-7 * legs(previous)[0, 1]:
        return previous

    # The value falls as correlation rises, and the root is seldom far above the previous one.
    near = min(previous + 0.25, (1 + previous) / 2)
    if value(near) > 0:
        bracket = [near, 1.0]
    else:
        bracket = [previous, near] if value(previous) > 0 else [0.0, near]
    roots = all_roots(value, np.array(bracket), 1e-9 * quote.premium(legs(near))[0], 1e-8)
    # A market priced at correlation 0 or 1 may lie just beyond it, by the pricer's own error.
    roots = roots or [x for x in (0.0, 1.0) if abs(value(x)) < 1e-4 * quote.premium(legs(x))[0]]
    if not roots:
        raise quote.unreachable(
            0, "base correlation", [quote.model(legs(x))[0] for x in (0.0, 1.0)]
        )
    return roots[0]


def _base_legs(
    tranche: Tranche, strike: float, correlation: float, pool: Portfolio, discount: DiscountCurve
) -> Array:
    """The legs of [0, strike] on the tranche's terms, per unit of the portfolio's notional."""
    if not strike:
        return np.zeros((1, 2))
    base = replace(tranche, attachment=0.0, detachment=strike)
    return strike * expected_legs([base], pool, Gaussian(correlation), discount, Recursion())


def price_from_base_correlations(
    deals: Tranche | Iterable[Tranche],
    pool: Portfolio,
    curve: pd.Series | Mapping[float, float],
    discount: DiscountCurve,
    allow_arbitrage: bool = False,
) -> pd.DataFrame:
    """Price tranches as differences of base tranches. See :ref:`base-correlation`.

    Parameters
    ----------
    deals, pool, discount
        As for :func:`price`.
    curve
        Base correlations by detachment point, as from :func:`base_correlations`. It is taken as
        linear between its points and flat outside them.
    allow_arbitrage
        Return a negative protection leg instead of raising :class:`ArbitrageError`.

    Returns
    -------
    pandas.DataFrame
        The columns of :func:`price`, and ``arbitrage``. That is empty if the tranche's expected
        loss behaves, and otherwise says whether it is negative, above the notional or falling.
    """
    pool, discount, tranches = check_pool(pool), check_discount(discount), _tranches(deals, "deals")
    correlation = _interpolated(curve)
    legs, faults = [], []
    for tranche in tranches:
        lower, upper = (
            _base_legs(tranche, strike, correlation(strike), pool, discount)
            for strike in (tranche.attachment, tranche.detachment)
        )
        legs.append((upper - lower)[0] / (tranche.detachment - tranche.attachment))
        faults.append(_fault(tranche, correlation, pool))
        if legs[-1][0] < -_NEGLIGIBLE and not allow_arbitrage:
            raise ArbitrageError(
                f"arbitrage: base correlations of {correlation(tranche.attachment):.4g} and "
                f"{correlation(tranche.detachment):.4g} give {tranche.label} a negative "
                f"protection leg, {legs[-1][0]:.4g}"
            )
    columns = quote_columns(tranches, *np.transpose(legs))
    return deal_table(tranches, columns).assign(arbitrage=faults)


def _fault(tranche: Tranche, correlation: Callable[[float], float], pool: Portfolio) -> str:
    dates = tranche.conventions.schedule(tranche.maturity, tranche.start)

    def base_loss(strike: float) -> Array:
        if not strike:
            return np.zeros_like(dates)
        layers = replace(tranche, attachment=0.0, detachment=strike).terms(pool).layers[:1]
        model = Gaussian(correlation(strike))
        curve = expected_layers(layers, pool, model, Recursion(), tranche.start, [tranche.maturity])
        return strike * curve(dates)[0]

    width = tranche.detachment - tranche.attachment
    loss = (base_loss(tranche.detachment) - base_loss(tranche.attachment)) / width
    for excess, fault in (
        (-loss, "negative expected loss"),
        (loss - 1, "expected loss above the notional"),
        (-np.diff(loss, prepend=0), "falling expected loss"),
    ):
        if excess.max() > _NEGLIGIBLE:
            return f"{fault} at {dates[excess.argmax()]:g}y"
    return ""


def _interpolated(curve: pd.Series | Mapping[float, float]) -> Callable[[float], float]:
    if not isinstance(curve, pd.Series | Mapping):
        raise ValueError(f"curve must map detachment points to correlations, got {curve!r:.80}")
    points = pd.Series(curve).sort_index()
    strikes = FRACTION.increasing("the curve's detachment points", points.index)
    correlations = FRACTION.vector("the curve's correlations", points)
    return lambda strike: float(np.interp(strike, strikes, correlations))


def _tranches(deals: Contract | Iterable[Contract], name: str) -> list[Tranche]:
    return [
        instance(f"each of {name}", deal, Tranche, "Tranche(0, 0.03, 5)")
        for deal in check_deals(deals, name)
    ]
