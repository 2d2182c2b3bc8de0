"""The default-free discount curve."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from multiname.numerics.checks import TIME, Array, Range, instance, same_length, store

_RATE = Range(-1, 1, "()", hint="use decimals: 3% is 0.03")


@dataclass(frozen=True)
class DiscountCurve:
    """Discount factors :math:`B(t) = e^{-r(t) t}` from continuously compounded zero rates.

    The zero rate is linear in time between tenors and flat outside them. Build a curve with
    :meth:`flat` or :meth:`from_zero_rates`, and call it with a time to get :math:`B(t)`.

    Examples
    --------
    >>> round(float(mn.DiscountCurve.flat(0.03)(5)), 4)
    0.8607
    """

    tenors: tuple[float, ...]
    rates: tuple[float, ...]

    def __post_init__(self) -> None:
        tenors, rates = TIME.increasing("tenors", self.tenors), _RATE.vector("rates", self.rates)
        same_length(tenors=tenors, rates=rates)
        store(self, tenors=tuple(tenors.tolist()), rates=tuple(rates.tolist()))

    @classmethod
    def flat(cls, rate: float) -> "DiscountCurve":
        """One continuously compounded rate for all maturities."""
        return cls((0.0,), (_RATE.number("rate", rate),))

    @classmethod
    def from_zero_rates(cls, tenors: ArrayLike, rates: ArrayLike) -> "DiscountCurve":
        """Continuously compounded zero rates at increasing tenors, in years."""
        return cls(tenors, rates)  # type: ignore[arg-type]

    def __call__(self, t: ArrayLike) -> Array:
        t = TIME.array("t", t)
        return np.exp(-self.zero_rate(t) * t)

    def zero_rate(self, t: ArrayLike) -> Array:
        """The zero rate :math:`r(t)`."""
        return np.interp(TIME.array("t", t), self.tenors, self.rates)

    def forward_rate(self, t: ArrayLike) -> Array:
        """The instantaneous forward rate :math:`-B'(t) / B(t)`."""
        t = TIME.array("t", t)
        slopes = np.concatenate([[0], np.diff(self.rates) / np.diff(self.tenors), [0]])
        return self.zero_rate(t) + t * slopes[np.searchsorted(self.tenors, t)]


def check_discount(discount: object) -> DiscountCurve:
    return instance("discount", discount, DiscountCurve, "DiscountCurve.flat(0.03)")
