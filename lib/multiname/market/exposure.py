"""What a default adds to a running total."""

from enum import Enum
from typing import NamedTuple

import numpy as np

from multiname.market.portfolio import Portfolio
from multiname.numerics.checks import Array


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
