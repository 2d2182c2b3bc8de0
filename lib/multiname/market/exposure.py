"""What a default adds to a running total."""

from enum import Enum
from typing import NamedTuple

import numpy as np

from multiname.market.portfolio import Portfolio
from multiname.numerics.checks import Array, Range

DEVIATION = Range(0, 0.5, "[)", hint="use decimals: 20% is 0.20")
OWN_RECOVERIES = "recovery_deviation cannot be combined with a model that sets the recoveries"


class Exposure(NamedTuple):
    """Each name's default adds a `fraction` of its `size`."""

    size: Array
    fraction: Array

    @property
    def amounts(self) -> Array:
        return self.size * self.fraction


class Measure(Enum):
    """The running totals that contracts are written on."""

    LOSS = "loss"  # as a fraction of the portfolio's notional
    RECOVERED = "recovered"  # likewise
    COUNT = "count"

    def fraction(self, recovery: Array) -> Array:
        if self is Measure.COUNT:
            return np.ones_like(recovery)
        return recovery if self is Measure.RECOVERED else 1 - recovery

    def exposure(self, pool: Portfolio) -> Exposure:
        size = np.ones(len(pool)) if self is Measure.COUNT else pool.notional / pool.notional.sum()
        return Exposure(size, self.fraction(pool.recovery))


def beta_shapes(mean: Array, deviation: float) -> tuple[Array, Array]:
    """The two parameters of the Beta laws with these means and this standard deviation."""
    widest = np.sqrt(mean * (1 - mean))
    if (widest <= deviation).any():
        raise ValueError(
            f"recovery_deviation must be below sqrt(R (1 - R)) for every name, which is "
            f"{widest.min():.4g} here, got {deviation:g}"
        )
    concentration = (widest / max(deviation, 1e-6)) ** 2 - 1
    return mean * concentration, (1 - mean) * concentration
