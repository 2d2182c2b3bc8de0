"""Single-name credit default swaps under piecewise-flat hazard rates."""

from collections.abc import Sequence

import numpy as np

from multiname.market.conventions import Conventions
from multiname.market.discount import DiscountCurve
from multiname.market.legs import LegWeights, leg_weights
from multiname.numerics.checks import Array
from multiname.numerics.roots import bracketed_newton

MAX_HAZARD = 1000.0

# At a very high hazard, survival collapses within days of the start of a piece.
_EARLY_CUTS = np.array([0.0, 1 / 256, 1 / 64, 1 / 16])


class CurveError(ValueError):
    """No hazard rate meets the quote of the name at `position` for `tenor`."""

    position: int
    tenor: float


def time_in_pieces(tenors: Array, t: Array) -> Array:
    """Time spent in each piece of a hazard curve by `t`, of shape (pieces, *t.shape)."""
    starts, ends = np.append(0, tenors[:-1]), np.append(tenors[:-1], np.inf)
    return np.moveaxis(np.clip(t[..., None], starts, ends) - starts, -1, 0)


def _cds_weights(
    tenors: Array, maturity: float, conventions: Conventions, discount: DiscountCurve
) -> LegWeights:
    kinks = np.add.outer(np.append(0, tenors[:-1]), _EARLY_CUTS).ravel()
    return leg_weights(0.0, maturity, conventions, discount, kinks)


def cds_legs(
    hazards: Array,
    tenors: Array,
    recovery: Array,
    maturity: float,
    conventions: Conventions,
    discount: DiscountCurve,
) -> tuple[Array, Array]:
    """Each name's protection leg and annuity, per unit notional."""
    weights = _cds_weights(tenors, maturity, conventions, discount)
    defaulted = -np.expm1(-hazards @ time_in_pieces(tenors, weights.times))
    return (1 - recovery) * (defaulted @ weights.protection), (1 - defaulted) @ weights.annuity


def bootstrap(
    spreads: Array,
    tenors: Array,
    recovery: Array,
    conventions: Conventions,
    discount: DiscountCurve,
    names: Sequence[str],
) -> Array:
    """Hazards (names, tenors) that make every quoted CDS worth zero, shortest tenor first."""
    hazards = np.zeros_like(spreads)
    for piece, tenor in enumerate(tenors):
        weights = _cds_weights(tenors, tenor, conventions, discount)
        exposure = time_in_pieces(tenors, weights.times)
        swap = _Swap(spreads[:, piece], 1 - recovery, weights, hazards @ exposure, exposure[piece])
        hazards[:, piece] = swap.solve(names, tenor)
    return hazards


def hazards_per_spread(
    hazards: Array,
    tenors: Array,
    recovery: Array,
    conventions: Conventions,
    discount: DiscountCurve,
    names: Sequence[str],
) -> Array:
    """The derivative of the hazards as a name's par spreads at all the tenors rise together."""
    slopes = np.zeros_like(hazards)
    for piece, tenor in enumerate(tenors):
        weights = _cds_weights(tenors, tenor, conventions, discount)
        exposure = time_in_pieces(tenors, weights.times)
        alive = np.exp(-hazards @ exposure)
        annuity = np.maximum(alive @ weights.annuity, 1e-300)
        spread = (1 - recovery) * ((1 - alive) @ weights.protection) / annuity
        # The swap stays at par: what the hazards add to its value, the spread takes away.
        per_default = np.outer(1 - recovery, weights.protection) + np.outer(spread, weights.annuity)
        effect = alive * per_default @ exposure.T
        if (stuck := effect[:, piece] < 1e-9 * annuity).any():
            raise ValueError(
                f"the {tenor:g}-year spread of {names[int(stuck.argmax())]!r} cannot rise: the "
                "name recovers everything, or is certain to have defaulted earlier"
            )
        slopes[:, piece] = (annuity - (effect * slopes).sum(axis=1)) / effect[:, piece]
    return slopes


class _Swap:
    """One tenor's CDS on every name, as a function of the hazard on its last piece."""

    def __init__(
        self, spread: Array, loss: Array, weights: LegWeights, earlier: Array, exposure: Array
    ) -> None:
        self.spread, self.loss, self.earlier, self.exposure = spread, loss, earlier, exposure
        self.weights = np.column_stack([weights.protection, weights.annuity])

    def defaulted(self, hazard: Array) -> Array:
        return -np.expm1(-self.earlier - np.outer(hazard, self.exposure))

    def par_spread(self, hazard: Array) -> Array:
        protection, lost_annuity = (self.defaulted(hazard) @ self.weights).T
        annuity = self.weights[:, 1].sum() - lost_annuity
        return self.loss * protection / np.maximum(annuity, 1e-14)

    def value_and_slope(self, hazard: Array) -> tuple[Array, Array]:
        defaulted = self.defaulted(hazard)
        terms = np.column_stack([self.loss, self.spread])
        value = (defaulted @ self.weights * terms).sum(axis=1)
        slope = ((1 - defaulted) * self.exposure @ self.weights * terms).sum(axis=1)
        return value - self.spread * self.weights[:, 1].sum(), slope

    def solve(self, names: Sequence[str], tenor: float) -> Array:
        low, high = np.zeros_like(self.spread), np.full_like(self.spread, MAX_HAZARD)
        least, most = self.par_spread(low), self.par_spread(high)
        for wrong, cause, limit in (
            (self.spread < least * (1 - 1e-9), "needs a negative hazard rate; the least", least),
            (self.spread > most * (1 + 1e-9), "is beyond any hazard rate; the most", most),
        ):
            if wrong.any():
                i = int(np.argmax(wrong))
                error = CurveError(
                    f"spreads: {1e4 * self.spread[i]:g} bp for {names[i]!r} at the {tenor:g}-year "
                    f"tenor {cause} that its recovery and shorter tenors allow is "
                    f"{1e4 * limit[i]:.6g} bp"
                )
                error.position, error.tenor = i, float(tenor)
                raise error
        # Where the quote is met with no further default, that is the answer.
        high[self.spread <= least] = 0.0
        guess = self.spread / np.maximum(self.loss, 1e-12)
        return bracketed_newton(self.value_and_slope, guess, low, high)
