"""Options on the loss, exercised at a later date on what is expected then."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from multiname.contracts.tranche import Tranche
from multiname.market.discount import DiscountCurve
from multiname.market.exposure import Measure
from multiname.market.legs import leg_weights
from multiname.market.portfolio import Portfolio
from multiname.numerics.checks import FRACTION, TENOR, TIME, Array, Range, flag, instance, store


class Option(ABC):
    """The right, at `expiry`, to receive one leg and pay `strike` times another."""

    expiry: float
    strike: float
    call: bool

    @property
    @abstractmethod
    def label(self) -> str: ...

    @property
    @abstractmethod
    def end(self) -> float:
        """The last date that matters."""

    @abstractmethod
    def legs(
        self, level: Array, laws: Array, grid: Array, pool: Portfolio, discount: DiscountCurve
    ) -> Array:
        """Both legs on each path, discounted to today, of shape (2, paths).

        `level` is the count at `grid[0]`, the expiry, and `laws` those at the later dates.
        """

    def _check_terms(self) -> None:
        store(self, expiry=Range(0, self.end, "()").number("expiry", self.expiry))
        store(self, strike=TIME.number("strike", self.strike))
        flag("call", self.call)


@dataclass(frozen=True)
class TrancheOption(Option):
    """The right to buy protection on a tranche at a later date. See :ref:`loss-options`.

    Parameters
    ----------
    tranche
        With `start` at the expiry, only later defaults count. With `start` at 0, earlier losses
        eat into the tranche and its subordination, and are not repaid.
    expiry
        In years from today.
    strike
        The running spread at which the protection is bought.
    call
        False is the right to sell protection.
    """

    tranche: Tranche
    expiry: float
    strike: float
    call: bool = True

    def __post_init__(self) -> None:
        instance("tranche", self.tranche, Tranche, "Tranche(0.03, 0.07, 7, start=2)")
        self._check_terms()
        if self.tranche.start not in (0, self.expiry) or self.tranche.coupon is not None:
            raise ValueError(
                "tranche must start today or at the expiry, with `strike` as its only premium"
            )

    @property
    def label(self) -> str:
        return (
            f"{'call' if self.call else 'put'} {self.tranche.label} at {1e4 * self.strike:.4g} bp"
        )

    @property
    def end(self) -> float:
        return self.tranche.maturity

    def legs(
        self, level: Array, laws: Array, grid: Array, pool: Portfolio, discount: DiscountCurve
    ) -> Array:
        counts = np.vstack([level, np.indices(laws.shape[1:])[0]]) - level * (
            self.tranche.start > 0
        )
        curves = []
        for layer in self.tranche.terms(pool).layers:
            used = layer.used(counts * layer.measure.exposure(pool).amounts[0])
            curves.append(np.vstack([used[0], np.einsum("tlp,lp->tp", laws, used[1:])]))
        weights = leg_weights(self.expiry, self.end, self.tranche.conventions, discount, grid)
        linear = np.array([np.interp(weights.times, grid, row) for row in np.eye(grid.size)])
        return np.stack(
            [
                linear @ weights.protection @ (curves[0] - curves[0][0]),
                linear @ weights.annuity @ (1 - sum(curves)),
            ]
        )


@dataclass(frozen=True)
class LossOption(Option):
    """Alfonsi's toy option. Its underlying pays 1 at `maturity` if the loss was below `lower` at
    the expiry and is above `upper` then. See :ref:`loss-options`.

    Parameters
    ----------
    lower, upper
        Fractions of the portfolio's notional.
    expiry, maturity
        In years from today.
    strike
        The price paid at the expiry. The option lapses if the loss has reached `lower` by then.
    call
        False is the right to sell.
    """

    lower: float
    upper: float
    expiry: float
    maturity: float
    strike: float
    call: bool = True

    def __post_init__(self) -> None:
        store(
            self,
            lower=FRACTION.number("lower", self.lower),
            maturity=TENOR.number("maturity", self.maturity),
        )
        store(self, upper=Range(self.lower, 1).number("upper", self.upper))
        self._check_terms()

    @property
    def label(self) -> str:
        levels = f"{100 * self.lower:g}-{100 * self.upper:g}%"
        return f"{'call' if self.call else 'put'} {levels} at {self.strike:.4g}"

    @property
    def end(self) -> float:
        return self.maturity

    def legs(
        self, level: Array, laws: Array, grid: Array, pool: Portfolio, discount: DiscountCurve
    ) -> Array:
        loss = (Measure.LOSS.exposure(pool).amounts[0] * np.arange(len(pool) + 1)).round(12)
        alive, chance = loss[level] < self.lower, (loss > self.upper) @ laws[-1]
        return np.stack([alive * chance * discount(self.maturity), alive * discount(self.expiry)])
