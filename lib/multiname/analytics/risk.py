"""What a deal gains when a spread moves, a name defaults or the correlation changes."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from multiname.analytics.pricing import (
    check_deals,
    deal_index,
    expected_legs,
    layer_legs,
    quote_columns,
)
from multiname.contracts.base import Contract, equal_losses, rank_losses
from multiname.loss.adjoint import layer_changes
from multiname.loss.layers import Layer, by_measure, time_edges
from multiname.loss.recursion import Recursion
from multiname.market.cds import MAX_HAZARD, hazards_per_spread
from multiname.market.discount import DiscountCurve, check_discount
from multiname.market.portfolio import Portfolio, check_pool
from multiname.models.base import FactorModel, Model, check_model
from multiname.models.scenarios import group_rows
from multiname.numerics.checks import Array
from multiname.numerics.interpolation import TimeCurves, approximate

_BP = 1e-4
_INSTANT = 1e-9  # years

Deals = Contract | Iterable[Contract]
# From conditional probabilities (curves, names, scenarios) and the start, to each name's change.
Change = Callable[[Array, float], Array]


def spread_deltas(
    deals: Deals, pool: Portfolio, model: Model, discount: DiscountCurve
) -> pd.DataFrame:
    """The protection buyer's gain per basis point of each name's spread. See :ref:`spread-deltas`.

    It is the derivative of the deal's value per unit of its notional, at its coupon or else at
    par, for a parallel rise in the par spreads of one name. All names and deals come from one
    adjoint pass. Where that does not apply, each name is bumped and repriced: baskets of unequal
    losses, sectors, and recoveries that depend on the factor.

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
    book = _Book(deals, pool, model, discount)
    direction = _direction(pool, discount)

    def analytic(rows: list[int]) -> Array:
        step, up, down = _bumped(pool.hazards, direction, 1e-4 * _BP)
        return book.adjoint(rows, [up, down], lambda p, _: (p[1] - p[2]) / step[:, None])

    def repriced(rows: list[int]) -> Array:
        step, up, down = _bumped(pool.hazards, direction, 0.5 * _BP, share=0.05)
        return (book.reprice(rows, up) - book.reprice(rows, down)) / step[:, None, None]

    return _BP * book.gains(analytic, repriced)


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
    book = _Book(deals, pool, model, discount)

    def repriced(rows: list[int]) -> Array:
        today = expected_legs(
            [book.deals[row] for row in rows], pool, model, discount, Recursion(2)
        )
        return book.reprice(rows, np.full_like(pool.hazards, MAX_HAZARD)) - today

    # A default before the start of a deal takes the name out of it.
    return book.gains(
        lambda rows: book.adjoint(rows, [], lambda p, start: (start == 0) - p[0], at_once=True),
        repriced,
    )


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
    book, known = _Book(deals, pool, model, discount), model.parameters(pool)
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
            legs = [expected_legs(book.deals, pool, m, discount, Recursion(2)) for m in models]
            gain = book.value(np.tensordot(weights, legs, 1)) * 0.01 / (2 * step)
            return pd.Series(gain, deal_index(book.deals), name=name)
    raise ValueError(f"{name} cannot move either way from {getattr(model, name)} within {allowed}")


def _direction(pool: Portfolio, discount: DiscountCurve) -> Array:
    return hazards_per_spread(
        pool.hazards, pool.tenors, pool.recovery, pool.conventions, discount, pool.names
    )


def _bumped(
    hazards: Array, direction: Array, size: float, share: float = 1.0
) -> tuple[Array, Array, Array]:
    """Per name the gap in spread between two curves, then the upper curves and the lower ones.

    They lie on both sides of `hazards`, or beside them where a hazard would turn negative.
    """
    half = np.clip(share * hazards.mean(axis=1), 0.01 * size, size)
    move = half[:, None] * direction
    centre = np.maximum(hazards, np.abs(move))
    return 2 * half, centre + move, centre - move


class _Book:
    """Deals in one market, each held at its coupon or else at today's par spread."""

    def __init__(
        self, deals: Deals, pool: Portfolio, model: Model, discount: DiscountCurve
    ) -> None:
        self.deals, self.pool = check_deals(deals), check_pool(pool)
        self.model, self.discount = check_model(model), check_discount(discount)
        if not model.uses_credit_curves:
            raise ValueError(
                f"{type(model).__name__} is a top-down model: it has no single-name hedges"
            )

    def value(self, legs: Array, today: Array | None = None) -> Array:
        """The buyer's value of `legs` (..., deals, 2). `today` saves a pricing, if it is known."""
        coupon = np.array([deal.coupon for deal in self.deals], dtype=float)
        if (at_par := np.isnan(coupon)).any():
            if today is None:
                today = expected_legs(self.deals, self.pool, self.model, self.discount, Recursion())
            coupon[at_par] = quote_columns(self.deals, *today.T)["spread"][at_par]
        return legs[..., 0] - coupon * legs[..., 1]

    def gains(
        self, analytic: Callable[[list[int]], Array], repriced: Callable[[list[int]], Array]
    ) -> pd.DataFrame:
        """Both arguments map rows of the deals to changes in their legs (names, rows, 2).

        `analytic` puts today's legs before those.
        """
        factor = isinstance(self.model, FactorModel) and self.model.fixed_recovery
        is_basket = np.array([deal.terms(self.pool).rank is not None for deal in self.deals])
        smooth = factor & (~is_basket | equal_losses(self.pool))
        legs = np.zeros((1 + len(self.pool), len(self.deals), 2))
        if smooth.any():
            legs[:, smooth] = analytic(np.flatnonzero(smooth).tolist())
        if not smooth.all():
            legs[1:, ~smooth] = repriced(np.flatnonzero(~smooth).tolist())
        legs[:, smooth & is_basket, 0] *= rank_losses(self.pool).mean()
        gains = self.value(legs[1:], legs[0] if smooth.all() else None)
        return pd.DataFrame(gains, pd.Index(self.pool.names, name="name"), deal_index(self.deals))

    def reprice(self, rows: list[int], hazards: Array) -> Array:
        """The legs as each name in turn takes its row of `hazards`."""
        pool, deals = self.pool, [self.deals[row] for row in rows]
        traits = [pool.hazards, pool.recovery, pool.notional, self.model.traits(len(pool))]
        members, group = group_rows(np.column_stack(traits))
        legs = []
        for name in members:
            moved = replace(
                pool, hazards=np.where(np.arange(len(pool))[:, None] == name, hazards, pool.hazards)
            )
            legs.append(expected_legs(deals, moved, self.model, self.discount, Recursion(2)))
        return np.array(legs)[group]

    def adjoint(
        self, rows: list[int], other_curves: list[Array], change: Change, at_once: bool = False
    ) -> Array:
        """Today's legs, then each name's change in them. It starts from zero unless `at_once`.

        Each name is there once more for each other curve, so that all share their scenarios.
        """
        pool, copies = self.pool, 1 + len(other_curves)
        stacked = Portfolio.from_hazards(
            np.vstack([pool.hazards, *other_curves]),
            np.tile(pool.recovery, copies),
            tenors=pool.tenors,
        )
        self.model.traits(len(pool))
        model = self.model.restricted_to(np.tile(np.arange(len(pool)), copies))
        assert isinstance(model, FactorModel)

        def curves(
            layers: Sequence[Layer], start: float, maturities: Sequence[float]
        ) -> TimeCurves:
            def values(times: Array) -> Array:
                later = (times > start) | at_once
                scenarios = model.scenarios_between(
                    stacked, start, np.maximum(times[later], start + _INSTANT), 1.0
                )

                def split(conditional: Array) -> tuple[Array, Array]:
                    p = conditional[scenarios.kind].reshape(copies, len(pool), -1)
                    return p[0], change(p, start)

                changes = np.empty((len(layers), 1 + len(pool), later.sum()))
                for chosen in by_measure(layers).values():
                    changes[chosen] = layer_changes(
                        [layers[i] for i in chosen], pool, scenarios, split
                    )
                result = np.zeros((len(layers) * (1 + len(pool)), times.size))
                result[:, later] = changes.reshape(len(result), -1)
                return result

            def tolerance(samples: Array) -> Array:
                size = np.abs(samples).max(axis=-1)
                return 2e-3 * (size + 0.01 * size.max())

            return approximate(values, time_edges(pool, model, start, maturities), tolerance)

        legs = layer_legs([self.deals[row] for row in rows], pool, self.discount, curves)
        return legs.swapaxes(0, 1)
