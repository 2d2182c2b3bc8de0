"""The laws of the loss and of the number of defaults at one date."""

import numpy as np
import pandas as pd

from multiname.analytics.pricing import check_method
from multiname.loss.recursion import Recursion
from multiname.loss.simulation import MonteCarlo
from multiname.market.portfolio import Portfolio, check_pool
from multiname.models.base import LossMethod, Model, check_model
from multiname.numerics.checks import TIME, Array

# One date is cheap, and single probabilities are less forgiving than prices.
_FINE = Recursion(refinement=2)


def loss_distribution(
    pool: Portfolio, model: Model, t: float, method: LossMethod | MonteCarlo | None = None
) -> pd.Series:
    """The law of the portfolio loss at time `t`. See :doc:`/chapters/foundations/loss-law`.

    Returns
    -------
    pandas.Series
        Probabilities, indexed by loss as a fraction of the portfolio's notional. The index holds
        every possible loss. If unequal names make those too many, it is a fine grid instead, and
        each loss is shared between two neighbouring points so that the mean is kept.

    Examples
    --------
    >>> pool = mn.Portfolio.from_hazards([0.02, 0.02], recovery=[0.4, 0.25])
    >>> mn.loss_distribution(pool, mn.Independent(), 5).round(4).to_dict()
    {0.0: 0.8187, 0.3: 0.0861, 0.375: 0.0861, 0.675: 0.0091}
    """
    pool, model, t = check_pool(pool), check_model(model), TIME.number("t", t)
    if isinstance(method, MonteCarlo):
        levels, probabilities = _simulated_law(pool, model, t, method)
    else:
        chosen = _FINE if method is None else check_method(method)
        law = model.loss_law(pool, pool.loss_given_default, 0.0, np.array([t]), None, chosen)
        levels, probabilities = law.levels, law.probabilities[0]
    # Rounded so that a loss of 0.03 is not filed under 0.030000000000000002.
    index = pd.Index(np.round(levels, 13), name="loss")
    return pd.Series(probabilities, index=index, name="probability")


def default_counts(pool: Portfolio, model: Model, t: float) -> Array:
    """P(N(t) = k) for k from 0 to the number of names.

    Examples
    --------
    >>> mn.default_counts(mn.Portfolio.from_hazards([0.02, 0.04]), mn.Comonotonic(), 5).round(4)
    array([0.8187, 0.0861, 0.0952])
    """
    pool, times = check_pool(pool), np.array([TIME.number("t", t)])
    law = check_model(model).loss_law(pool, np.ones(len(pool)), 0.0, times, None, _FINE)
    return law.probabilities[0]


def _simulated_law(
    pool: Portfolio, model: Model, t: float, method: MonteCarlo
) -> tuple[Array, Array]:
    levels: Array = np.empty(0)
    paths: Array = np.empty(0)
    for default_times in method.batches(pool, model):
        losses = np.round((default_times <= t) @ pool.loss_given_default, 12)
        levels, level = np.unique(np.append(levels, losses), return_inverse=True)
        paths = np.bincount(level, np.append(paths, np.ones(losses.size)))
    return levels, paths / method.paths
