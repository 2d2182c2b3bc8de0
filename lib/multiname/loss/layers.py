"""Expected use of layers of the loss through time: all that most contracts need."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from multiname.market.exposure import Measure
from multiname.market.portfolio import Portfolio
from multiname.models.base import Model
from multiname.models.scenarios import LossMethod
from multiname.numerics.checks import Array
from multiname.numerics.interpolation import TimeCurves, approximate

# The estimate that this bounds is that of the curve; the legs integrate it, and err far less.
_TIME_TOLERANCE = 2e-4


class Layer(NamedTuple):
    """The part between `low` and `high` of a running total over defaulted names."""

    measure: Measure
    low: float
    high: float

    def used(self, total: Array) -> Array:
        """The fraction of the layer that a given sum uses up."""
        return np.clip((total - self.low) / (self.high - self.low), 0, 1)

    def fills(self, ceiling: float) -> bool:
        """Whether a total of at most `ceiling` can get beyond the layer."""
        return self.high < ceiling * (1 - 1e-12)

    def cap(self, ceiling: float) -> float:
        """How far up the law of the total is needed."""
        if self.fills(ceiling):
            return self.high
        return self.low if self.low < ceiling else 0.0

    def payoff(self, levels: Array, ceiling: float) -> tuple[Array, float]:
        """The use of the layer, as a function of the capped total plus a multiple of the total."""
        if self.fills(ceiling):
            return self.used(levels), 0.0
        # A top layer gets what the lower ones leave of the total, so the law can stop at `low`.
        slope = (self.low < ceiling) / (self.high - self.low)
        return -slope * np.minimum(levels, self.low), slope


def by_measure(layers: Sequence[Layer]) -> dict[Measure, list[int]]:
    """The positions of the layers that share a loss computation."""
    sharing = defaultdict(list)
    for row, layer in enumerate(layers):
        sharing[layer.measure].append(row)
    return sharing


def time_edges(pool: Portfolio, model: Model, start: float, maturities: Sequence[float]) -> Array:
    """Times between which expected losses are smooth, as far as is known."""
    knots = np.clip([*pool.tenors[:-1], *model.dates()], start, max(maturities))
    return np.unique([start, *knots, *maturities])


def ceiling_of(measure: Measure, pool: Portfolio, fixed_amounts: bool) -> float:
    """The most that a total can reach."""
    exposure = measure.exposure(pool)
    return float((exposure.amounts if fixed_amounts else exposure.size).sum())


def expected_layers(
    layers: Sequence[Layer],
    pool: Portfolio,
    model: Model,
    method: LossMethod,
    start: float,
    maturities: Sequence[float],
) -> TimeCurves:
    """The expected used fraction of each layer, from `start` to the last maturity."""

    def expected_use(times: Array) -> Array:
        values, later = np.zeros((len(layers), times.size)), times > start
        for measure, rows in by_measure(layers).items():
            ceiling = ceiling_of(measure, pool, model.fixed_recovery and method.fixed_recovery)
            cap = max(layers[row].cap(ceiling) for row in rows)
            law = model.loss_law(pool, measure, start, times[later], cap, method)
            for row in rows:
                payoff, slope = layers[row].payoff(law.levels, ceiling)
                values[row, later] = law.probabilities @ payoff + slope * law.mean
        return values

    # An approximation is allowed more error. A refined method tries for less than is promised.
    factor = method.time_refinement**-4

    def tolerance(samples: Array) -> Array:
        # The protection leg scales with what is used, the annuity with what is left.
        used, left = np.clip([samples[..., -1], 1 - samples.mean(axis=-1)], 0, 1)
        return _TIME_TOLERANCE * max(factor, 1) * np.minimum(3 * used + 0.03, left + 0.002)

    edges = time_edges(pool, model, start, maturities)
    return approximate(expected_use, edges, tolerance, aim=min(factor, 1))
