"""What the pricer needs from a contract."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from multiname.loss.layers import Layer
from multiname.loss.simulation import Defaults
from multiname.market.conventions import Conventions, check_conventions
from multiname.market.discount import DiscountCurve
from multiname.market.exposure import Measure
from multiname.market.legs import premiums_until
from multiname.market.portfolio import Portfolio
from multiname.numerics.checks import TENOR, TIME, Array, Range, store

_COUPON = Range(0, 100, "[)", hint="use decimals: 500 bp is 0.05")
_UPFRONT = Range(-np.inf, 10, "()", hint="use decimals: 30% is 0.30")


class Terms(NamedTuple):
    """A contract on a given pool, per unit of its notional."""

    layers: list[Layer]  # each writes the notional down as it is used
    rank: int | None = None  # pays the loss of the name at this rank; else the first layer's use


def rank_losses(pool: Portfolio) -> Array:
    """What each name's default costs, per unit of the mean notional."""
    return pool.loss_given_default * len(pool)


def equal_losses(pool: Portfolio) -> bool:
    losses = pool.loss_given_default
    return bool(np.ptp(losses) <= 1e-12 * losses.max())


class Contract(ABC):
    """A swap of premiums on a shrinking notional against payments at default."""

    maturity: float
    coupon: float | None
    upfront: float
    start: float
    conventions: Conventions

    @abstractmethod
    def terms(self, pool: Portfolio) -> Terms: ...

    @property
    @abstractmethod
    def label(self) -> str:
        """A short description, used to index results."""

    def _check_premium(self) -> None:
        store(self, maturity=TENOR.number("maturity", self.maturity))
        store(self, upfront=_UPFRONT.number("upfront", self.upfront))
        if TIME.number("start", self.start) >= self.maturity:
            raise ValueError(
                f"start must come before maturity, which counts from today, "
                f"got start {self.start:g} and maturity {self.maturity:g}"
            )
        if self.coupon is not None:
            store(self, coupon=_COUPON.number("coupon", self.coupon))
        elif self.upfront:
            raise ValueError(f"upfront {self.upfront:g} needs a coupon; give 0 for all-upfront")
        check_conventions(self.conventions)

    def check_exact(self) -> None:
        """The exact engine reads only `terms`, so it would miss a payoff that is given by path."""
        if type(self).simulated_legs is not Contract.simulated_legs:
            raise ValueError(
                f"{type(self).__name__} overrides simulated_legs, which exact prices, hedges and "
                "calibrations would ignore; price it with method=MonteCarlo()"
            )

    def simulated_legs(self, defaults: Defaults, pool: Portfolio, discount: DiscountCurve) -> Array:
        """Discounted protection and annuity on each path, of shape (2, paths)."""
        layers, rank = self.terms(pool)
        steps = []
        for layer in layers:
            amounts = defaults.amounts(layer.measure, pool)
            after = defaults.running_total(amounts)
            steps.append(layer.used(after) - layer.used(after - amounts))
        if rank is None:
            paid = steps[0].copy()
        else:
            paid = defaults.loss_at_rank(rank, len(pool) * defaults.amounts(Measure.LOSS, pool))

        written_down = np.sum(steps, axis=0)
        hits = np.flatnonzero(written_down)
        dates = np.append(defaults.time[hits], self.maturity)
        premiums = premiums_until(dates, self.start, self.maturity, self.conventions, discount)
        paid[hits] *= discount(dates[:-1])
        written_down[hits] *= premiums[-1] - premiums[:-1]
        return np.stack([defaults.per_path(paid), premiums[-1] - defaults.per_path(written_down)])
