"""Expected use of layers of the loss through time: all that most contracts need."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from multiname.market.portfolio import Portfolio
from multiname.models.base import LossLaw, LossMethod, Model
from multiname.numerics.checks import Array
from multiname.numerics.interpolation import TimeCurves, approximate

# The estimate that this bounds is that of the curve; the legs integrate it, and err far less.
_TIME_TOLERANCE = 2e-4


class Layer(NamedTuple):
    """The part between `low` and `high` of the sum of `amounts` over defaulted names."""

    amounts: Array
    low: float
    high: float

    def used(self, total: Array) -> Array:
        """The fraction of the layer that a given sum uses up."""
        return np.clip((total - self.low) / (self.high - self.low), 0, 1)

    def normalised(self) -> "Layer":
        """In units of the largest amount, so that equal losses and counts share one law."""
        unit = self.amounts.max() or 1.0
        return Layer(self.amounts / unit, self.low / unit, self.high / unit)

    @property
    def fills(self) -> bool:
        """Whether the sum can get beyond the layer."""
        return bool(self.high < self.amounts.sum() * (1 - 1e-12))

    def expected_use(self, law: LossLaw) -> Array:
        if self.fills:
            return law.probabilities @ self.used(law.levels)
        # A top layer gets what the lower ones leave of the mean, so the law can stop at `low`.
        excess = law.mean - law.probabilities @ np.minimum(law.levels, self.low)
        return excess * (self.low < self.amounts.sum()) / (self.high - self.low)


def expected_layers(
    layers: Sequence[Layer],
    pool: Portfolio,
    model: Model,
    method: LossMethod,
    start: float,
    maturities: Sequence[float],
) -> TimeCurves:
    """The expected used fraction of each layer, from `start` to the last maturity."""
    layers = [layer.normalised() for layer in layers]
    sharing = defaultdict(list)
    for row, layer in enumerate(layers):
        sharing[layer.amounts.tobytes()].append(row)

    def expected_use(times: Array) -> Array:
        values, later = np.zeros((len(layers), times.size)), times > start
        for rows in sharing.values():
            cap = max(_cap(layers[row]) for row in rows)
            law = model.loss_law(pool, layers[rows[0]].amounts, start, times[later], cap, method)
            for row in rows:
                values[row, later] = layers[row].expected_use(law)
        return values

    def tolerance(samples: Array) -> Array:
        # The protection leg scales with what is used, the annuity with what is left.
        used, left = samples[..., -1], 1 - samples.mean(axis=-1)
        return _TIME_TOLERANCE / method.refinement**4 * np.minimum(3 * used + 0.03, left + 0.002)

    knots = np.clip(pool.tenors[:-1], start, max(maturities))
    return approximate(expected_use, np.unique([start, *knots, *maturities]), tolerance)


def _cap(layer: Layer) -> float:
    if layer.fills:
        return layer.high
    return layer.low if layer.low < layer.amounts.sum() else 0.0
