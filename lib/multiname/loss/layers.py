"""Expected use of layers of the loss through time: all that most contracts need."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from multiname.market.exposure import Measure
from multiname.market.portfolio import Portfolio
from multiname.models.base import Model
from multiname.models.scenarios import LossLaw, LossMethod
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

    def expected_use(self, law: LossLaw, ceiling: float) -> Array:
        if self.fills(ceiling):
            return law.probabilities @ self.used(law.levels)
        # A top layer gets what the lower ones leave of the mean, so the law can stop at `low`.
        excess = law.mean - law.probabilities @ np.minimum(law.levels, self.low)
        return excess * (self.low < ceiling) / (self.high - self.low)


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
    sharing = defaultdict(list)
    for row, layer in enumerate(layers):
        sharing[layer.measure].append(row)

    def expected_use(times: Array) -> Array:
        values, later = np.zeros((len(layers), times.size)), times > start
        for measure, rows in sharing.items():
            ceiling = ceiling_of(measure, pool, model.fixed_recovery and method.bounded)
            cap = max(layers[row].cap(ceiling) for row in rows)
            law = model.loss_law(pool, measure, start, times[later], cap, method)
            for row in rows:
                values[row, later] = layers[row].expected_use(law, ceiling)
        return values

    def tolerance(samples: Array) -> Array:
        # The protection leg scales with what is used, the annuity with what is left.
        used, left = samples[..., -1], 1 - samples.mean(axis=-1)
        return _TIME_TOLERANCE / method.refinement**4 * np.minimum(3 * used + 0.03, left + 0.002)

    knots = np.clip(pool.tenors[:-1], start, max(maturities))
    return approximate(expected_use, np.unique([start, *knots, *maturities]), tolerance)
