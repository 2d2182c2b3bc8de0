"""The reference portfolio: a credit curve, a recovery and a notional for each name."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from multiname.market import cds
from multiname.market.conventions import STANDARD, Conventions, check_conventions
from multiname.market.discount import DiscountCurve, check_discount
from multiname.market.labels import by_name, by_tenor, check_names, names_of
from multiname.numerics.checks import FRACTION, POSITIVE, TENOR, TIME, Array, Range, instance, store

MOST_NAMES = 100_000

_SPREAD = Range(0, 5, "[)", hint="use decimals: 100 bp is 0.01")
_HAZARD = Range(0, cds.MAX_HAZARD)


@dataclass(frozen=True, eq=False, repr=False)
class Portfolio:
    """Names with piecewise-flat hazard rates. Use :meth:`from_spreads` or :meth:`from_hazards`.

    Attributes
    ----------
    hazards : numpy.ndarray
        Hazard rates, of shape (names, tenors).
    tenors : numpy.ndarray
        Right ends of the pieces, in years. The last hazard continues beyond its tenor.
    recovery : numpy.ndarray
        One value per name.
    notional : numpy.ndarray
        One value per name, in any currency unit.
    names : tuple of str
        Labels, all different.
    conventions : Conventions
        Terms of the single-name CDS.
    """

    hazards: Array
    tenors: Array
    recovery: Array
    notional: Array
    names: tuple[str, ...]
    conventions: Conventions = STANDARD

    def __post_init__(self) -> None:
        tenors = TENOR.increasing("tenors", self.tenors)
        hazards = _curves("hazards", _HAZARD.array("hazards", self.hazards), tenors)
        recovery = _per_name("recovery", FRACTION, self.recovery, len(hazards))
        notional = _per_name("notional", POSITIVE, self.notional, len(hazards))
        for array in (hazards, tenors, recovery, notional):
            array.flags.writeable = False
        check_conventions(self.conventions)
        store(self, hazards=hazards, tenors=tenors, recovery=recovery, notional=notional)
        store(self, names=check_names(self.names, len(hazards)))

    @classmethod
    def from_spreads(
        cls,
        spreads: ArrayLike,
        discount: DiscountCurve,
        recovery: ArrayLike = 0.4,
        notional: ArrayLike = 1.0,
        tenors: ArrayLike = 5,
        names: Iterable[str] | None = None,
        conventions: Conventions = STANDARD,
    ) -> "Portfolio":
        """Bootstrap hazard rates from par CDS spreads.

        Parameters
        ----------
        spreads
            In decimals, of shape (names,) for one tenor or (names, tenors).
        discount
            The curve the CDS are valued on.
        recovery, notional
            One number for all names, or one per name. A pandas Series is matched by label.
        tenors
            Maturities of the quotes, in years, increasing. Columns such as "5Y" are matched.
        names
            Labels. By default the text index of a pandas `spreads`, or "name 1", "name 2", ...
        conventions
            Terms of the quoted CDS.

        Examples
        --------
        >>> pool = mn.Portfolio.from_spreads([0.01], mn.DiscountCurve.flat(0.03))
        >>> pool.default_probability(5).round(4)
        array([0.0807])
        """
        tenors = TENOR.increasing("tenors", tenors)
        spreads, names = by_tenor("spreads", spreads, tenors), names_of(spreads, names)
        quotes = _curves("spreads", _SPREAD.array("spreads", spreads), tenors)
        recovery = by_name("recovery", recovery, spreads, names)
        recovery = _per_name("recovery", FRACTION, recovery, len(quotes))
        notional = by_name("notional", notional, spreads, names)
        labels = check_names(names, len(quotes))
        check_conventions(conventions)
        hazards = cds.bootstrap(
            quotes, tenors, recovery, conventions, check_discount(discount), labels
        )
        return cls(hazards, tenors, recovery, notional, labels, conventions)

    @classmethod
    def from_hazards(
        cls,
        hazards: ArrayLike,
        recovery: ArrayLike = 0.4,
        notional: ArrayLike = 1.0,
        tenors: ArrayLike | None = None,
        names: Iterable[str] | None = None,
    ) -> "Portfolio":
        """Take hazard rates as given: (names,) for flat curves, or (names, tenors).

        `tenors` are the right ends of the pieces. Flat curves need none, and count as quoted at
        five years.
        """
        ends, names = (
            TENOR.increasing("tenors", 5 if tenors is None else tenors),
            names_of(hazards, names),
        )
        recovery = by_name("recovery", recovery, hazards, names)
        notional = by_name("notional", notional, hazards, names)
        curves = hazards if tenors is None else by_tenor("hazards", hazards, ends)
        return cls(curves, ends, recovery, notional, names)  # type: ignore[arg-type]

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"Portfolio({len(self)} names, tenors {self.tenors.tolist()})"

    @property
    def loss_given_default(self) -> Array:
        """What each name's default costs, as a fraction of the portfolio's notional."""
        return (1 - self.recovery) * self.notional / self.notional.sum()

    def cumulative_hazard(self, t: ArrayLike) -> Array:
        """Each name's hazard rate integrated up to `t`, of shape (names, \\*t.shape)."""
        return np.tensordot(self.hazards, cds.time_in_pieces(self.tenors, TIME.array("t", t)), 1)

    def default_probability(self, t: ArrayLike) -> Array:
        """Each name's probability of default by `t`, of shape (names, \\*t.shape)."""
        return -np.expm1(-self.cumulative_hazard(t))

    def survival_probability(self, t: ArrayLike) -> Array:
        """Each name's probability of surviving beyond `t`, of shape (names, \\*t.shape)."""
        return np.exp(-self.cumulative_hazard(t))

    def default_time(self, probability: ArrayLike) -> Array:
        """When each name's default probability reaches `probability`, of shape (..., names).

        This turns uniform draws into default times. It is infinite where that never happens.
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            level = -np.log1p(-FRACTION.array("probability", probability))
            starts = np.append(0, self.tenors[:-1])
            times = np.zeros(np.broadcast_shapes(level.shape, (len(self),)))
            for start, reached, hazard in zip(
                starts, self.cumulative_hazard(starts).T, self.hazards.T, strict=True
            ):
                times = np.where(level > reached, start + (level - reached) / hazard, times)
        return times

    def cds_legs(self, maturity: float, discount: DiscountCurve) -> pd.DataFrame:
        """Each name's CDS per unit notional: ``protection``, ``annuity`` and par ``spread``."""
        protection, annuity = cds.cds_legs(
            self.hazards,
            self.tenors,
            self.recovery,
            TENOR.number("maturity", maturity),
            self.conventions,
            check_discount(discount),
        )
        return pd.DataFrame(
            {"protection": protection, "annuity": annuity, "spread": protection / annuity},
            index=pd.Index(self.names, name="name"),
        )


def check_pool(pool: object) -> Portfolio:
    return instance("pool", pool, Portfolio, "Portfolio.from_spreads([0.01], discount)")


def _curves(name: str, values: Array, tenors: Array) -> Array:
    curves = values.reshape(-1, 1) if values.ndim < 2 else values
    if not curves.size:
        raise ValueError(f"{name} is empty: a portfolio needs at least one name")
    if len(curves) > MOST_NAMES:
        raise ValueError(f"{name} has {len(curves):,} names; the limit is {MOST_NAMES:,}")
    if curves.shape[1:] != tenors.shape:
        raise ValueError(
            f"{name} must have a row per name and a column for each of the tenors "
            f"{tenors.tolist()}, got shape {values.shape}"
        )
    return curves


def _per_name(name: str, allowed: Range, value: Any, size: int) -> Array:
    values = allowed.array(name, value)
    if values.shape not in ((), (size,)):
        raise ValueError(
            f"{name} must be one number or one for each of the {size} names, "
            f"got shape {values.shape}"
        )
    return np.full(size, values)
