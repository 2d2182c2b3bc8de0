"""Prices of options on the loss, and the rates of the chain behind them."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from multiname.contracts.options import Option
from multiname.loss.simulation import MonteCarlo
from multiname.market.discount import DiscountCurve, check_discount
from multiname.market.portfolio import Portfolio, check_pool
from multiname.models.base import Model, check_model, time_grid
from multiname.models.topdown.chain import cascade_odds
from multiname.models.topdown.forward import ForwardModel, count_surface
from multiname.numerics.checks import TENOR, Array, instance


def transition_rates(pool: Portfolio, model: Model, times: ArrayLike) -> pd.DataFrame:
    r"""The rates of the one-step chain that has the model's loss surface. See :ref:`schonbucher`.

    .. math:: a_l(T) = \partial_T P(N(T) > l) \, / \, P(N(T) = l)

    The derivative is taken over the period since the time before, or since 0. The table has a row
    for each of the increasing `times` and a column for each count but the last. A count that the
    model passes without stopping has an enormous rate.
    """
    grid, pool = np.append(0, TENOR.increasing("times", times)), check_pool(pool)
    surface = count_surface(check_model(model), pool, tuple(grid)).T
    rates = cascade_odds(surface[:, :-1], surface[:, 1:])[:-1] / np.diff(grid)
    return pd.DataFrame(rates.T, pd.Index(grid[1:], name="time")).rename_axis(columns="defaults")


def price_options(
    options: Option | Iterable[Option],
    pool: Portfolio,
    model: ForwardModel,
    discount: DiscountCurve,
    method: MonteCarlo | None = None,
) -> pd.DataFrame:
    """Price options under :class:`Schonbucher` or :class:`SPA` by simulation.

    Under :class:`SPA` the underlying's value at the expiry has no formula. The holder exercises on
    the surface of that date, frozen, and is paid the true value; so the price errs slightly low.

    Parameters
    ----------
    options
        A :class:`TrancheOption` or :class:`LossOption`, or a list of them.
    method
        By default ``MonteCarlo(5000)``.

    Returns
    -------
    pandas.DataFrame
        Today's ``value`` per unit notional, the ``forward`` strike at which the underlying is worth
        nothing, and their standard errors ``value_se`` and ``forward_se``.
    """
    listed = list(options) if isinstance(options, Iterable) else [options]
    if not listed or not all(isinstance(option, Option) for option in listed):
        raise ValueError(
            f"options must be one or more TrancheOption or LossOption, got {options!r:.80}"
        )
    instance("model", model, ForwardModel, "Schonbucher(Gaussian(0.3), 0.5)")  # type: ignore[type-abstract]
    method = instance("method", method or MonteCarlo(5000), MonteCarlo, "MonteCarlo(5000)")
    if method.recovery_deviation:
        raise ValueError(
            "recovery_deviation must be 0: in a forward model the count fixes the loss"
        )
    pool, discount = model.effective_pool(check_pool(pool)), check_discount(discount)

    by_dates = defaultdict(list)
    for row, option in enumerate(listed):
        by_dates[option.expiry, option.end].append(row)
    products = np.zeros((len(listed), 4, 4))  # of 1, the payoff and the two legs
    for (expiry, end), rows in by_dates.items():
        early, late = (time_grid(model, t, model.steps_per_year) for t in (expiry, end - expiry))
        grid, rng = np.append(early[:-1], expiry + late), np.random.default_rng(method.seed)
        for size in method.batch_sizes(pool):
            for level, believed, unbiased in model.outlooks(pool, grid, early.size - 1, size, rng):
                for row in rows:
                    option, market = listed[row], (expiry + late, pool, discount)
                    terms = np.array([1, -option.strike]) * (1 if option.call else -1)
                    legs = option.legs(level, unbiased, *market)
                    exercised = terms @ option.legs(level, believed, *market) > 0
                    sample = np.vstack([np.ones(level.size), exercised * (terms @ legs), legs])
                    products[row] += sample @ sample.T
    return pd.DataFrame(
        [_estimates(option, each) for option, each in zip(listed, products, strict=True)],
        pd.Index([option.label for option in listed], name="option"),
        ["value", "forward", "value_se", "forward_se"],
    )


def _estimates(option: Option, products: Array) -> list[float]:
    paths = products[0, 0]
    value, received, paid = mean = products[0, 1:] / paths
    if not paid > 0:
        raise ValueError(f"{option.label} has lapsed on every path by its expiry")
    covariance = (products[1:, 1:] / paths - np.outer(mean, mean)) / (paths - 1)
    gradient = np.array([0, 1, -received / paid]) / paid
    return [
        value,
        received / paid,
        *np.sqrt(np.maximum([covariance[0, 0], gradient @ covariance @ gradient], 0)),
    ]
