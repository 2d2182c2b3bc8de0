"""From a top-down model back to single names."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from multiname.analytics.distributions import default_counts
from multiname.analytics.pricing import layer_legs
from multiname.contracts.basket import KthToDefault
from multiname.loss.adjoint import remove_each_name
from multiname.loss.layers import Layer, expected_layers
from multiname.loss.recursion import Recursion
from multiname.loss.simulation import simulate_default_times
from multiname.market.discount import DiscountCurve, check_discount
from multiname.market.portfolio import Portfolio, check_pool
from multiname.models.base import Model, check_model
from multiname.numerics.checks import POSITIVE, Array, same_length, store
from multiname.numerics.interpolation import TimeCurves


@dataclass(frozen=True, eq=False)
class RandomThinning:
    """Each default of `model` goes to a survivor, with probability proportional to its weight.

    See :ref:`thinning`.

    Parameters
    ----------
    model
        Gives the times of the defaults, such as :class:`Hawkes`.
    pool
        Gives the names, their recoveries and their CDS conventions.
    weights
        One positive number for each name. Only their ratios matter.

    Examples
    --------
    >>> pool = mn.Portfolio.from_hazards([0.01] * 4)
    >>> mn.RandomThinning(mn.GPL([1], [2]), pool, [1, 2, 3, 4]).default_probability(1).round(3)
    array([0.314, 0.453, 0.546, 0.611])
    """

    model: Model
    pool: Portfolio
    weights: Array

    def __post_init__(self) -> None:
        weights = POSITIVE.vector("weights", self.weights)
        same_length(names=check_pool(self.pool).names, weights=weights)
        if len(check_model(self.model).effective_pool(self.pool)) != weights.size:
            raise ValueError("model must count the pool's own names, so it cannot set a size")
        store(self, weights=weights / weights.mean())

    @classmethod
    def calibrated(
        cls, model: Model, pool: Portfolio, discount: DiscountCurve, maturity: float = 5
    ) -> "RandomThinning":
        """The weights that give every name its CDS spread at `maturity`, times one common factor.

        The model fixes the expected number of defaults, so that factor is 1 only if the model meets
        the index.
        """
        target = check_pool(pool).cds_legs(maturity, discount).spread.to_numpy()
        if not target.all():
            raise ValueError(
                f"{pool.names[target.argmin()]!r} has a zero spread, which no weight gives"
            )
        thinning = cls(model, pool, target / (1 - pool.recovery))
        legs = thinning._legs_by_rank(maturity, discount)
        for _ in range(300):
            miss = target / thinning._spreads(legs)
            if np.ptp(miss) < 1e-8 * miss.mean():
                return thinning
            if np.ptp(np.log(weights := thinning.weights * miss)) > 30:
                break
            thinning = cls(model, pool, weights)
        raise ValueError(
            "no weights give these spreads: they differ more than the model allows, since each "
            "name is at least as risky as the last default and at most as risky as the first"
        )

    def _by_name(self, by_rank: Array) -> Array:
        """The expectation for each name of quantities (any, ranks) that depend on its rank.

        Choosing in proportion to the weights is a race of exponential times with those rates. Given
        its own time, a name's rank is one more than a count of independent events.
        """
        step = 0.8 / np.sqrt(self.weights.size + 10)
        early, late = np.log(1e-10 / self.weights.sum()), np.log(25 / self.weights.min())
        hazards = np.outer(self.weights, np.exp(np.arange(early, late, step)))
        payoffs = np.cumsum(np.pad(by_rank, [(0, 0), (1, 0)]), axis=1)
        density = hazards * np.exp(-hazards)
        total = sum(
            np.einsum(
                "nls,ns->ln",
                remove_each_name(payoffs, -np.expm1(-hazards[:, part]))[1],
                density[:, part],
            )
            for part in np.array_split(np.arange(hazards.shape[1]), 1 + hazards.size // 2**16)
        )
        return total / density.sum(axis=1)

    def _legs_by_rank(self, maturity: float, discount: DiscountCurve) -> Array:
        """The legs of each k-th-to-default swap, per unit of loss."""
        swaps = [
            KthToDefault(k + 1, maturity, conventions=self.pool.conventions)
            for k in range(len(self.pool))
        ]

        def curves(layers: Sequence[Layer], start: float, ends: Sequence[float]) -> TimeCurves:
            return expected_layers(layers, self.pool, self.model, Recursion(), start, ends)

        return layer_legs(swaps, self.pool, discount, curves)[:, 0].T

    def _spreads(self, legs_by_rank: Array) -> Array:
        protection, annuity = self._by_name(legs_by_rank)
        return (1 - self.pool.recovery) * np.maximum(protection, 1e-300) / annuity

    def default_probability(self, t: float) -> Array:
        """Each name's probability of default by `t`."""
        at_least = np.cumsum(default_counts(self.pool, self.model, t)[:0:-1])[::-1]
        return np.clip(self._by_name(at_least[None])[0], 0, 1)

    def spreads(self, maturity: float, discount: DiscountCurve) -> pd.Series:
        """Each name's par CDS spread."""
        spreads = self._spreads(self._legs_by_rank(maturity, check_discount(discount)))
        return pd.Series(spreads, pd.Index(self.pool.names, name="name"), name="spread")

    def simulate_default_times(self, paths: int, horizon: float, seed: int = 0) -> Array:
        """Default times of shape (paths, names); ``inf`` if there is none by `horizon`."""
        times = simulate_default_times(self.pool, self.model, paths, seed, horizon)
        rng = np.random.default_rng([seed, 2])
        # In place and some paths at a time, so that there is never a second copy.
        for batch in np.array_split(times, 1 + times.size // 2**19):
            race = rng.standard_exponential(batch.shape) / self.weights
            rank = race.argsort(axis=1).argsort(axis=1)
            batch[:] = np.take_along_axis(np.sort(batch, axis=1), rank, axis=1)
        return times
