"""Fitting a model's parameters to several quotes at once."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from multiname.analytics.pricing import deal_index, expected_legs
from multiname.analytics.quotes import Quotes
from multiname.contracts.base import Contract
from multiname.loss.recursion import Recursion
from multiname.market.discount import DiscountCurve, check_discount
from multiname.market.portfolio import Portfolio, check_pool
from multiname.models.base import Model, check_model
from multiname.models.parameters import Parameter
from multiname.numerics.checks import POSITIVE, Array, whole_number

_INVALID = 1e3  # the residual at parameters that the model refuses
_STOPPING = {"x_scale": "jac", "diff_step": 1e-4, "ftol": 1e-3, "gtol": 1e-10, "max_nfev": 60}


class _Search(Recursion):
    """Fewer dates where losses have kinks. The result is then judged at full accuracy."""

    time_refinement = 0.5


@dataclass(frozen=True, eq=False)
class Calibration:
    """The result of a calibration.

    Attributes
    ----------
    model : object
        The best model found, whether or not it fits.
    errors : pandas.Series
        Model less market for each quote, in decimals: of the upfront if the quote has one, else of
        the par spread.
    success : bool
        Whether every quote is met within the tolerance. A search that merely stopped is no success.
    message : str
        A sentence that names the worst quote.
    table : pandas.DataFrame
        For each quote, ``quoted_as``, ``market``, ``model`` and ``relative_error``. The last is the
        pricing error over the value of all that the buyer pays, counted as at least 1 bp a year.
    """

    model: Any
    errors: pd.Series
    success: bool
    message: str
    table: pd.DataFrame

    def __repr__(self) -> str:
        return f"Calibration({self.model!r}: {self.message})"


def report(model: Model, quotes: Quotes, legs: Array, tolerance: float) -> Calibration:
    relative = quotes.value(legs) / quotes.premium(legs)
    table = pd.DataFrame(
        {
            "quoted_as": np.where(quotes.is_upfront, "upfront", "spread"),
            "market": quotes.market,
            "model": quotes.model(legs),
            "relative_error": relative,
        },
        index=deal_index(quotes.deals),
    )
    worst = int(np.abs(relative).argmax())
    success = bool(abs(relative[worst]) <= tolerance)
    verdict = "fits" if success else "does not fit"
    message = f"{verdict}; the worst quote, {table.index[worst]}, is off by {relative[worst]:+z.2%}"
    return Calibration(model, (table.model - table.market).rename("error"), success, message, table)


def calibrate(
    model: Model,
    quotes: Contract | Iterable[Contract],
    pool: Portfolio,
    discount: DiscountCurve,
    free: str | Iterable[str] | None = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    tolerance: float = 0.01,
    restarts: int = 2,
) -> Calibration:
    """Fit a model to quotes by least squares on relative errors. See :ref:`calibration`.

    Parameters
    ----------
    model
        Gives the family, the starting point and the parameters that stay fixed.
    quotes
        Deals with a `coupon`, and an `upfront` where they have one. Maturities may differ.
    pool, discount
        As for :func:`price`.
    free
        The parameters to move. By default all, except grids and those set to ``inf``.
    bounds
        Narrower ranges for some of them, such as ``{"correlation": (0.1, 0.5)}``.
    tolerance
        The largest relative error that counts as a success.
    restarts
        Further searches from seeded random points, made only while the fit is no success. The
        search is local, so a failure does not prove that no fit exists.

    Examples
    --------
    >>> discount = mn.DiscountCurve.flat(0.03)
    >>> pool = mn.Portfolio.from_spreads([0.01] * 100, discount)
    >>> fit = mn.calibrate(mn.Clayton(1), mn.Tranche(0, 0.03, 5, coupon=0.23), pool, discount)
    >>> fit.success, round(fit.model.theta, 2)
    (True, 0.18)
    """
    from scipy.optimize import least_squares

    target, pool, discount = Quotes(quotes), check_pool(pool), check_discount(discount)
    tolerance, restarts = (
        POSITIVE.number("tolerance", tolerance),
        whole_number("restarts", restarts, 0),
    )
    box = _Box(check_model(model), _free_parameters(model, pool, free, bounds or {}))

    def legs(candidate: Model, method: Recursion) -> Array:
        return expected_legs(target.deals, pool, candidate, discount, method)

    def residuals(position: Array) -> Array:
        try:
            prices = legs(box.model_at(position), _Search())
        except ValueError:
            return np.full(len(target.deals), _INVALID)
        # Near zero this is the relative error. Far away it stops one quote from drowning the rest.
        return np.arcsinh(target.value(prices) / target.premium(prices))

    legs(model, _Search())  # a fault in the inputs must be raised, not taken for a bad parameter
    start = np.clip(box.start, 1e-6, 1 - 1e-3)
    rng, best, lowest = np.random.default_rng(0), start, np.inf
    # Either method stalls near the bounds at times, and seldom where the other does.
    for attempt, method in product(range(restarts + 1), ["dogbox", "trf"]):
        if method == "dogbox":
            guess = (start + rng.random(start.size)) / 2 if attempt else start
        fit = least_squares(residuals, guess, bounds=(0, 1), method=method, **_STOPPING)
        guess = np.clip(fit.x, 1e-6, 1 - 1e-6)
        if fit.cost < lowest:
            best, lowest = fit.x, fit.cost
            if np.abs(fit.fun).max() <= np.arcsinh(tolerance):
                break
    fitted = box.model_at(best)
    return report(fitted, target, legs(fitted, Recursion()), tolerance)


class _Box:
    """The free parameters of a model, laid out as one point of a unit cube."""

    def __init__(self, model: Model, free: dict[str, Parameter]) -> None:
        self._model, self._free = model, free
        parts = [parameter.to_box(getattr(model, name)) for name, parameter in free.items()]
        self.start = np.concatenate(parts)
        self._cuts = np.cumsum([part.size for part in parts])[:-1]

    def model_at(self, position: Array) -> Model:
        values = {
            name: parameter.from_box(part).reshape(np.shape(getattr(self._model, name)))
            for (name, parameter), part in zip(
                self._free.items(), np.split(position, self._cuts), strict=True
            )
        }
        return replace(self._model, **values)


def _free_parameters(
    model: Model,
    pool: Portfolio,
    free: str | Iterable[str] | None,
    bounds: Mapping[str, tuple[float, float]],
) -> dict[str, Parameter]:
    known = model.parameters(pool)
    if free is None:
        free = [
            name for name in known if known[name].fitted and np.isfinite(getattr(model, name)).all()
        ]
    names = list(free) if isinstance(free, Iterable) and not isinstance(free, str) else [free]
    if not names or any(name not in list(known) for name in names):
        raise ValueError(
            f"free must name some of the model's parameters {list(known)}, got {names}"
        )
    if not isinstance(bounds, Mapping) or set(bounds) - set(names):
        raise ValueError(f"bounds must map some of the free parameters {names} to (low, high)")
    return {name: known[name].within(name, bounds.get(name)) for name in names}
