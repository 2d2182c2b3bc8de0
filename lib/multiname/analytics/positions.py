"""Deals held in one market, and how their legs move when each name's curve does."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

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
from multiname.loss.kth_default import has_steps, kth_default_changes, refuse_ties
from multiname.loss.layers import Layer, by_measure, time_edges
from multiname.loss.recursion import Recursion
from multiname.market.discount import DiscountCurve, check_discount
from multiname.market.portfolio import Portfolio, check_pool
from multiname.models.base import FactorModel, Model, check_model
from multiname.models.scenarios import Scenarios, group_rows
from multiname.numerics.checks import Array
from multiname.numerics.interpolation import TimeCurves, approximate

_INSTANT = 1e-9  # years
_ROUNDING = 1e-12  # all that is left of a layer that the loss hardly ever reaches


class Move(NamedTuple):
    """What happens to each name in turn."""

    other_curves: list[Array]  # hazards that `change` needs beside today's
    # From conditional probabilities (curves, names, scenarios) and the start, to the changes.
    change: Callable[[Array, float], Array]
    at_once: bool = False  # whether the name defaults today


class Positions:
    """Deals in one market, each held at its coupon or else at today's par spread."""

    def __init__(
        self,
        deals: Contract | Iterable[Contract],
        pool: Portfolio,
        model: Model,
        discount: DiscountCurve,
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
        self, move: Move, repriced: Callable[[list[int]], Array], rank_move: Move | None = None
    ) -> pd.DataFrame:
        """The buyer's gain, names by deals, from one adjoint pass where there is one.

        For other deals, `repriced` maps their rows to the changes in their legs (names, rows, 2).
        `rank_move` replaces `move` for baskets with unequal losses.
        """
        pool, model = self.pool, self.model
        basket = np.array([deal.terms(pool).rank is not None for deal in self.deals])
        unequal = basket & (not equal_losses(pool))
        analytic = np.zeros_like(basket)
        if isinstance(model, FactorModel) and model.fixed_recovery:
            analytic[:] = True
            if unequal.any():
                maturities = np.array([deal.maturity for deal in self.deals])[unequal]
                refuse_ties(rank_losses(pool), maturities, pool, model)
                analytic[unequal] = not has_steps(maturities, pool, model)

        legs = np.zeros((1 + len(pool), len(self.deals), 2))
        if rows := np.flatnonzero(analytic & ~unequal).tolist():
            legs[:, rows] = self._layer_legs(rows, move)
            legs[:, basket, 0] *= rank_losses(pool).mean()
        if rows := np.flatnonzero(analytic & unequal).tolist():
            legs[:, rows] = self._layer_legs(rows, rank_move or move)
            legs[:, rows, 0] = self._rank_protection(rows, rank_move or move)
        if rows := np.flatnonzero(~analytic).tolist():
            legs[1:, rows] = repriced(rows)
        gains = self.value(legs[1:], legs[0] if analytic.all() else None)
        return pd.DataFrame(gains, pd.Index(pool.names, name="name"), deal_index(self.deals))

    def reprice(self, rows: list[int], hazards: Array, recovery: Array) -> Array:
        """The legs as each name in turn takes its row of `hazards` and its `recovery`."""
        pool, deals = self.pool, [self.deals[row] for row in rows]
        traits = [pool.hazards, pool.recovery, pool.notional, self.model.traits(len(pool))]
        members, group = group_rows(np.column_stack(traits))
        legs = []
        for name in members:
            own = np.arange(len(pool)) == name
            moved = replace(
                pool,
                hazards=np.where(own[:, None], hazards, pool.hazards),
                recovery=np.where(own, recovery, pool.recovery),
            )
            legs.append(expected_legs(deals, moved, self.model, self.discount, Recursion(2)))
        return np.array(legs)[group]

    def _stacked(self, move: Move) -> tuple[Portfolio, FactorModel]:
        """Each name is there once more for each other curve, so that all share their scenarios."""
        pool, copies = self.pool, 1 + len(move.other_curves)
        hazards = np.vstack([pool.hazards, *move.other_curves])
        # Labels must all differ, and a refusal must still point to the user's own name.
        moved = [f"{name} (with spread bump {i})" for i in range(1, copies) for name in pool.names]
        recovery, names = np.tile(pool.recovery, copies), [*pool.names, *moved]
        stacked = Portfolio.from_hazards(hazards, recovery, 1, pool.tenors, names)
        self.model.traits(len(pool))
        model = self.model.restricted_to(np.tile(np.arange(len(pool)), copies))
        assert isinstance(model, FactorModel)
        return stacked, model

    def _splitter(
        self, move: Move, scenarios: Scenarios, start: float
    ) -> Callable[[Array], tuple[Array, Array]]:
        """From probabilities by kind in the stacked pool, to the names' and their changes."""

        def split(conditional: Array) -> tuple[Array, Array]:
            p = conditional[scenarios.kind].reshape(-1, len(self.pool), conditional.shape[-1])
            return p[0], move.change(p, start)

        return split

    def _layer_legs(self, rows: list[int], move: Move) -> Array:
        """Today's legs, then each name's change in them: (1 + names, rows, 2)."""
        pool, (stacked, model) = self.pool, self._stacked(move)

        def curves(
            layers: Sequence[Layer], start: float, maturities: Sequence[float]
        ) -> TimeCurves:
            def use(scenarios: Scenarios) -> Array:
                split = self._splitter(move, scenarios, start)
                changes = np.empty((len(layers), 1 + len(pool), scenarios.date[-1] + 1))
                for chosen in by_measure(layers).values():
                    own = [layers[i] for i in chosen]
                    changes[chosen] = layer_changes(own, pool, scenarios, split)
                return changes

            def values(times: Array) -> Array:
                later = (times > start) | move.at_once
                ends = np.maximum(times[later], start + _INSTANT)
                changes = model.integrate_between(stacked, start, ends, 1.0, use)
                result = np.zeros((len(layers) * (1 + len(pool)), times.size))
                result[:, later] = changes.reshape(len(result), -1)
                return result

            def tolerance(samples: Array) -> Array:
                size = np.abs(samples).max(axis=-1)
                return 2e-3 * (size + 0.01 * size.max()) + _ROUNDING

            return approximate(values, time_edges(pool, model, start, maturities), tolerance)

        legs = layer_legs([self.deals[row] for row in rows], pool, self.discount, curves)
        return legs.swapaxes(0, 1)

    def _rank_protection(self, rows: list[int], move: Move) -> Array:
        """The same for the protection of baskets with unequal losses: (1 + names, rows)."""
        losses, (stacked, model) = rank_losses(self.pool), self._stacked(move)
        ranks = np.array([self.deals[row].terms(self.pool).rank for row in rows])
        maturities = np.array([self.deals[row].maturity for row in rows])
        changes = kth_default_changes(
            losses,
            ranks,
            maturities,
            stacked,
            model,
            self.discount,
            lambda scenarios: self._splitter(move, scenarios, 0.0),
        )
        # A default today pays the first rank at once, which no integral over later dates sees.
        changes[1:] += np.outer(losses, move.at_once & (ranks == 1))
        return changes
