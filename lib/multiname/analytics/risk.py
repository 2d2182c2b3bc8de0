"""What a deal gains when a spread moves, a name defaults or the correlation changes."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from multiname.analytics.positions import Move, Positions
from multiname.analytics.pricing import check_deals, deal_index, expected_legs
from multiname.contracts.base import Contract
from multiname.loss.recursion import Recursion
from multiname.market.cds import MAX_HAZARD, hazards_per_spread
from multiname.market.discount import DiscountCurve
from multiname.market.portfolio import Portfolio
from multiname.models.base import Model
from multiname.models.margins import HazardTooLow
from multiname.numerics.checks import Array

_BP = 1e-4

Deals = Contract | Iterable[Contract]


def spread_deltas(
    deals: Deals, pool: Portfolio, model: Model, discount: DiscountCurve
) -> pd.DataFrame:
    """The protection buyer's gain per basis point of each name's spread. See :ref:`spread-deltas`.

    It is the derivative of the deal's value per unit of its notional, at its coupon or else at
    par, for a parallel rise in the par spreads of one name. All names and deals come from one
    adjoint pass. Where that does not apply, each name is bumped and repriced: sectors,
    recoveries that depend on the factor, and baskets of unequal losses at correlation one.
    If a name's hazard is already the least that the model allows, the derivative is one-sided.

    Returns
    -------
    pandas.DataFrame
        A row per name and a column per deal.

    Examples
    --------
    >>> discount = mn.DiscountCurve.flat(0.03)
    >>> pool = mn.Portfolio.from_spreads([0.005, 0.02], discount)
    >>> deltas = mn.spread_deltas(mn.KthToDefault(1, 5), pool, mn.Gaussian(0.3), discount)
    >>> (1e4 * deltas).round(2).to_numpy().ravel()
    array([3.51, 4.11])
    """
    held = Positions(deals, pool, model, discount)
    try:
        return _spread_deltas(held, floor=0.0)
    except HazardTooLow:
        return _spread_deltas(held, floor=pool.hazards)


def _spread_deltas(held: Positions, floor: Array | float) -> pd.DataFrame:
    """From bumps that take no hazard below `floor`."""
    pool = held.pool
    direction = _direction(pool, held.discount)
    tiny = _bumped(pool.hazards, direction, 1e-4 * _BP, floor=floor)
    # Where a difference of this difference is taken, rounding would swamp the tiny bump.
    wide = _bumped(pool.hazards, direction, 0.5 * _BP, share=0.05, floor=floor)

    def move(step: Array, up: Array, down: Array) -> Move:
        return Move([up, down], lambda p, _: (p[1] - p[2]) / step[:, None])

    def repriced(rows: list[int]) -> Array:
        up, down = (held.reprice(rows, hazards, pool.recovery) for hazards in wide[1:])
        return (up - down) / wide[0][:, None, None]

    return _BP * held.gains(move(*tiny), repriced, move(*wide))


def hedge_notionals(
    deals: Deals, pool: Portfolio, model: Model, discount: DiscountCurve
) -> pd.DataFrame:
    """How much CDS on each name has the deal's spread delta, per unit of the deal's notional.

    The CDS is at par and matures with the deal. Whoever sold the deal's protection buys this much
    on each name. The table is laid out as that of :func:`spread_deltas`.
    """
    deals = check_deals(deals)
    deltas = spread_deltas(deals, pool, model, discount)
    step, *bumped = _bumped(pool.hazards, _direction(pool, discount), 1e-2 * _BP)

    def cds_delta(maturity: float) -> Array:
        par = pool.cds_legs(maturity, discount).spread
        up, down = (replace(pool, hazards=h).cds_legs(maturity, discount) for h in bumped)
        return ((up - down).protection - par * (up - down).annuity).to_numpy() * _BP / step

    by_maturity = {t: cds_delta(t) for t in {deal.maturity for deal in deals}}
    return deltas / np.column_stack([by_maturity[deal.maturity] for deal in deals])


def jump_to_default(
    deals: Deals, pool: Portfolio, model: Model, discount: DiscountCurve
) -> pd.DataFrame:
    """The protection buyer's gain if one name defaults now. See :ref:`jump-to-default`.

    It is the payment received plus the change in the deal's value, per unit of its notional. The
    other names keep their curves and their copula. The table is laid out as that of
    :func:`spread_deltas`. Where that function reprices, "now" means within about nine hours.
    """
    held = Positions(deals, pool, model, discount)

    def repriced(rows: list[int]) -> Array:
        chosen = [held.deals[row] for row in rows]
        today = expected_legs(chosen, pool, model, discount, Recursion(2))
        certain = np.full_like(pool.hazards, MAX_HAZARD)
        return held.reprice(rows, certain, model.mean_recovery(pool)) - today

    # A default before the start of a deal takes the name out of it.
    return held.gains(Move([], lambda p, start: (start == 0) - p[0], at_once=True), repriced)


def correlation_sensitivity(
    deals: Deals,
    pool: Portfolio,
    model: Model,
    discount: DiscountCurve,
    parameter: str | None = None,
) -> pd.Series:
    """The protection buyer's gain per rise of 0.01 in the correlation, for each deal.

    It is a derivative, per unit of the deal's notional. `parameter` names another of the model's
    parameters; by default it is the first. A list of values rises in parallel.
    """
    held, known = Positions(deals, pool, model, discount), model.parameters(pool)
    name = next(iter(known), None) if parameter is None else parameter
    if not isinstance(name, str) or name not in known or known[name].form == "weights":
        raise ValueError(f"parameter must be one of {list(known)}, not probabilities, got {name!r}")
    value, allowed = np.array(getattr(model, name)), known[name].allowed
    step = 1e-3 * min(max(np.abs(value).max(), 0.1), allowed.high - allowed.low)
    for shifts, weights in (
        ([-1, 1], [-1, 1]),
        ([0, 1, 2], [-3, 4, -1]),
        ([0, -1, -2], [3, -4, 1]),
    ):
        if 0 < step < np.inf and all(allowed.contains(value + step * x).all() for x in shifts):
            models = [replace(model, **{name: value + step * x}) for x in shifts]
            try:
                legs = [expected_legs(held.deals, pool, m, discount, Recursion(2)) for m in models]
            except HazardTooLow:
                continue  # the credit curves leave no room on this side
            gain = held.value(np.tensordot(weights, legs, 1)) * 0.01 / (2 * step)
            return pd.Series(gain, deal_index(held.deals), name=name)
    expected_legs(held.deals, pool, model, discount, Recursion())  # may have a better reason
    raise ValueError(f"{name} cannot move either way from {getattr(model, name)} within {allowed}")


def _direction(pool: Portfolio, discount: DiscountCurve) -> Array:
    return hazards_per_spread(
        pool.hazards, pool.tenors, pool.recovery, pool.conventions, discount, pool.names
    )


def _bumped(
    hazards: Array, direction: Array, size: float, share: float = 1.0, floor: Array | float = 0.0
) -> tuple[Array, Array, Array]:
    """Per name the gap in spread between two curves, then the upper curves and the lower ones.

    They lie on both sides of `hazards`, or beside them where a hazard would fall below `floor`.
    """
    half = np.clip(share * hazards.mean(axis=1), 0.01 * size, size)
    move = half[:, None] * direction
    centre = np.maximum(hazards, floor + np.abs(move))
    return 2 * half, centre + move, centre - move
