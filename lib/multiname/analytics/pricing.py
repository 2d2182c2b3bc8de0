"""Prices of contracts under any model."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from multiname.contracts.base import Contract, equal_losses, rank_losses
from multiname.loss.kth_default import kth_default_protection
from multiname.loss.layers import Layer, expected_layers
from multiname.loss.recursion import Recursion
from multiname.loss.simulation import Defaults, MonteCarlo
from multiname.market.discount import DiscountCurve, check_discount
from multiname.market.legs import leg_weights
from multiname.market.portfolio import Portfolio, check_pool
from multiname.models.base import FactorModel, Model, check_model
from multiname.models.scenarios import LossMethod
from multiname.numerics.checks import Array, instance
from multiname.numerics.estimates import extrapolated, mean_and_covariance
from multiname.numerics.interpolation import TimeCurves


def price(
    deals: Contract | Iterable[Contract],
    pool: Portfolio,
    model: Model,
    discount: DiscountCurve,
    method: LossMethod | MonteCarlo | None = None,
) -> pd.DataFrame:
    """Price tranches and baskets on one portfolio. All deals share one loss computation.

    Parameters
    ----------
    deals
        A :class:`Tranche` or :class:`KthToDefault`, or a list of them.
    pool, model, discount
        The names, their dependence and the default-free curve.
    method
        By default the exact recursion, whose par spreads are within 0.02 bp or 0.02% of the
        converged value, whichever is larger. Or :class:`MonteCarlo`, :class:`FFT` or one of the
        approximations in :doc:`/chapters/market/loss-methods`.

    Returns
    -------
    pandas.DataFrame
        A row per deal, in order. ``protection`` and ``annuity`` are today's values of the two
        legs per unit of the deal's notional, the second at a spread of 1. ``spread`` is their
        ratio, the par spread. ``upfront`` is the fair payment at the deal's coupon, and 0 for a
        deal without one. Simulation adds a standard error for each: ``spread_se`` and so on.

    Examples
    --------
    >>> discount = mn.DiscountCurve.flat(0.03)
    >>> pool = mn.Portfolio.from_spreads([0.01] * 100, discount)
    >>> result = mn.price(mn.Tranche(0.03, 0.10, 5), pool, mn.Gaussian(0.3), discount)
    >>> round(1e4 * result["spread"].item())
    613
    """
    deals = check_deals(deals)
    pool, model = check_pool(pool), check_model(model)
    market = model.effective_pool(pool), model, check_discount(discount)
    if isinstance(method, MonteCarlo):
        legs, covariance = _simulated_legs(deals, *market, method)
        columns = quote_columns(deals, *legs.T)
        columns |= _standard_errors(deals, columns, covariance)
    else:
        columns = quote_columns(deals, *expected_legs(deals, *market, check_method(method)).T)
    return deal_table(deals, columns)


def deal_table(deals: Sequence[Contract], columns: dict[str, Array]) -> pd.DataFrame:
    # One block of numbers, because pandas takes longer over a dictionary than over a price.
    values = np.column_stack(list(columns.values()))
    return pd.DataFrame(values, deal_index(deals), _headings(tuple(columns)).copy(), copy=False)


@cache
def _headings(names: tuple[str, ...]) -> pd.Index:
    return pd.Index(names)


def deal_index(deals: Sequence[Contract]) -> pd.Index:
    return pd.Index([deal.label for deal in deals], name="deal")


def check_deals(deals: Contract | Iterable[Contract], name: str = "deals") -> list[Contract]:
    listed = list(deals) if isinstance(deals, Iterable) and not isinstance(deals, str) else [deals]
    if not listed:
        raise ValueError(f"{name} is empty: give at least one Tranche or KthToDefault")
    example = "Tranche(0, 0.03, 5)"
    return [instance(f"each of {name}", deal, Contract, example) for deal in listed]  # type: ignore[type-abstract]


def check_method(method: object) -> LossMethod:
    if method is None:
        return Recursion()
    if not isinstance(method, LossMethod):
        raise ValueError(f"method must be None or a method such as MonteCarlo(), got {method!r}")
    return method


def layer_legs(
    deals: Sequence[Contract],
    pool: Portfolio,
    discount: DiscountCurve,
    curves_of: Callable[[Sequence[Layer], float, Sequence[float]], TimeCurves],
) -> Array:
    """The legs of deals that pay the use of their first layer, of shape (deals, columns, 2).

    `curves_of` maps layers, a start and maturities to some curves for each layer: its expected
    use, and then any changes in that. The columns of the result are in the same order.
    """
    for deal in deals:
        deal.check_exact()
    legs = {}
    for start in {deal.start for deal in deals}:
        own = {
            row: deal.terms(pool).layers for row, deal in enumerate(deals) if deal.start == start
        }
        layers = [layer for each in own.values() for layer in each]
        curves = curves_of(layers, start, [deals[row].maturity for row in own])

        schedules, first = {}, 0
        for row, count in zip(own, map(len, own.values()), strict=True):
            key = deals[row].maturity, deals[row].conventions
            if key not in schedules:
                weights = leg_weights(start, *key, discount, curves.edges)
                values = curves(weights.times).reshape(len(layers), -1, weights.times.size)
                np.clip(values[:, 0], 0, 1, out=values[:, 0])
                schedules[key] = weights, values
            weights, values = schedules[key]
            used, first = values[first : first + count], first + count
            left = -used.sum(axis=0)
            left[0] += 1
            legs[row] = used[0] @ weights.protection, left @ weights.annuity
    return np.array([legs[row] for row in range(len(deals))]).swapaxes(1, 2)


def expected_legs(
    deals: Sequence[Contract],
    pool: Portfolio,
    model: Model,
    discount: DiscountCurve,
    method: LossMethod,
) -> Array:
    """Protection and annuity of each deal, of shape (deals, 2)."""
    pool = model.effective_pool(pool)

    def curves(layers: Sequence[Layer], start: float, maturities: Sequence[float]) -> TimeCurves:
        return expected_layers(layers, pool, model, method, start, maturities)

    legs = layer_legs(deals, pool, discount, curves)[:, 0]
    legs[:, 0] = np.maximum(legs[:, 0], 0)
    ranks = {row: rank for row, deal in enumerate(deals) if (rank := deal.terms(pool).rank)}
    if not ranks:
        return legs
    rows, losses = list(ranks), rank_losses(pool)
    if model.fixed_recovery and equal_losses(pool):
        legs[rows, 0] *= losses.mean()
    elif model.fixed_recovery and isinstance(model, FactorModel):
        swaps = np.array(list(ranks.values())), np.array([deals[row].maturity for row in rows])
        legs[rows, 0] = kth_default_protection(
            losses, *swaps, pool, model, discount, method.refinement
        )
    else:
        raise ValueError(
            f"under {type(model).__name__} a k-th-to-default swap with unequal or random losses "
            "has no formula; price it with method=MonteCarlo()"
        )
    return legs


def _simulated_legs(
    deals: Sequence[Contract],
    pool: Portfolio,
    model: Model,
    discount: DiscountCurve,
    method: MonteCarlo,
) -> tuple[Array, Array]:
    """Mean legs (deals, 2), and the covariance of those means (deals, 2, 2)."""
    legs = _legs_by_path(deals, pool, model, discount, method)
    twin = model.with_doubled_step()
    if twin is None:
        return mean_and_covariance(legs)
    rough_legs = _legs_by_path(deals, pool, twin, discount, replace(method, progress=False))
    mean, covariance = extrapolated(legs, rough_legs)
    return np.maximum(mean, 0), covariance


def _legs_by_path(
    deals: Sequence[Contract],
    pool: Portfolio,
    model: Model,
    discount: DiscountCurve,
    method: MonteCarlo,
) -> Iterator[Array]:
    """For each batch of paths, the legs on each of them: (deals, 2, paths)."""
    periods = {(deal.start, deal.maturity) for deal in deals}
    for batch in method.batches(pool, model, max(deal.maturity for deal in deals)):
        defaults = {period: Defaults.between(batch, *period) for period in periods}
        yield np.array(
            [
                deal.simulated_legs(defaults[deal.start, deal.maturity], pool, discount)
                for deal in deals
            ]
        )


def quote_columns(deals: Sequence[Contract], protection: Array, annuity: Array) -> dict[str, Array]:
    for deal, premium in zip(deals, annuity, strict=True):
        if not premium > 1e-9 * (deal.maturity - deal.start):
            raise ValueError(
                f"{deal.label} has no par spread: it is wiped out before any premium is paid"
            )
    upfront = [
        0.0 if deal.coupon is None else protection[row] - deal.coupon * annuity[row]
        for row, deal in enumerate(deals)
    ]
    return {
        "protection": protection,
        "annuity": annuity,
        "spread": protection / annuity,
        "upfront": np.array(upfront),
    }


def _standard_errors(
    deals: Sequence[Contract], columns: dict[str, Array], covariance: Array
) -> dict[str, Array]:
    """By the delta method: each quote is nearly linear in the two legs."""
    one, annuity = np.ones(len(deals)), columns["annuity"]
    has_coupon = np.array([deal.coupon is not None for deal in deals], dtype=float)
    gradients = {
        "protection_se": [one, 0 * one],
        "annuity_se": [0 * one, one],
        "spread_se": [1 / annuity, -columns["spread"] / annuity],
        "upfront_se": [has_coupon, -np.array([deal.coupon or 0.0 for deal in deals])],
    }
    return {
        name: np.sqrt(np.maximum(np.einsum("id,dij,jd->d", gradient, covariance, gradient), 0))
        for name, gradient in gradients.items()
    }
