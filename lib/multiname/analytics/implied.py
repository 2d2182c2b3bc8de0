"""The value of one model parameter that a premium implies."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import TypeVar

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from multiname.analytics.pricing import price
from multiname.contracts.base import Contract
from multiname.market.discount import DiscountCurve
from multiname.market.portfolio import Portfolio, check_pool
from multiname.models.base import Model, check_model
from multiname.numerics.checks import Array, Range, instance

M = TypeVar("M", bound=Model)

_SCAN = np.array([0, 0.02, 0.07, 0.15, 0.27, 0.42, 0.6, 0.78, 0.92, 1])
_MET = 1e-9  # a premium this close to its quote needs no search


def match_premium(
    model: M,
    quote: Contract,
    pool: Portfolio,
    discount: DiscountCurve,
    parameter: str | None = None,
    bounds: tuple[float, float] | None = None,
) -> M:
    """Solve for the one parameter at which `quote` is fair, and return the model with it.

    Parameters
    ----------
    model
        Gives the family and the other parameters. Its value of `parameter` is not used.
    quote
        A deal with a `coupon`, and an `upfront` if it has one.
    pool, discount
        As for :func:`price`.
    parameter
        Which one to move. By default the model's first, such as ``"correlation"``.
    bounds
        Where to search. By default, everywhere the parameter is allowed.

    Raises
    ------
    ValueError
        If no value matches, with the premiums that can be reached. If a scan finds several, as it
        may for a mezzanine tranche, with those values: `bounds` then picks one.

    Examples
    --------
    >>> discount = mn.DiscountCurve.flat(0.03)
    >>> pool = mn.Portfolio.from_spreads([0.01] * 100, discount)
    >>> quote = mn.Tranche(0, 0.03, 5, coupon=0.05, upfront=0.45)
    >>> round(mn.match_premium(mn.Gaussian(0), quote, pool, discount).correlation, 3)
    0.348
    """
    instance("quote", quote, Contract, "Tranche(0, 0.03, 5, coupon=0.05)")  # type: ignore[type-abstract]
    if quote.coupon is None:
        raise ValueError(f"quote {quote.label} needs a coupon: it is the premium to match")
    name, search = _search_range(check_model(model), check_pool(pool), parameter, bounds)
    column, target = ("upfront", quote.upfront) if quote.upfront else ("spread", quote.coupon)

    def model_at(x: float) -> M:
        return replace(model, **{name: _stretch(x, search)})

    @cache
    def gap(x: float) -> float:
        return price(quote, pool, model_at(x), discount)[column].item() - target

    tolerance = _MET * max(abs(target), 1e-4)
    bracketed = min(gap(0), gap(1)) < -tolerance and max(gap(0), gap(1)) > tolerance
    roots, (least, most) = all_roots(gap, _SCAN[[0, -1]] if bracketed else _SCAN, tolerance)
    if len(roots) == 1:
        return model_at(roots[0])
    if most - least < _MET and roots:
        raise ValueError(f"the premium of {quote.label} does not depend on {name}")
    if roots:
        values = ", ".join(f"{_stretch(x, search):.6g}" for x in roots)
        raise ValueError(f"several values of {name} match {quote.label}: {values}. Pass bounds")
    unit, suffix = (100, "%") if column == "upfront" else (1e4, " bp")
    raise ValueError(
        f"no {name} in {search} matches {quote.label}: its {column} is {unit * target:.6g}{suffix}"
        f", and the model reaches {unit * (least + target):.6g} to "
        f"{unit * (most + target):.6g}{suffix}"
    )


def all_roots(
    function: Callable[[float], float], scan: Array, tolerance: float
) -> tuple[list[float], tuple[float, float]]:
    """Roots between the ends of `scan`, ascending, and the lowest and highest values seen."""
    values = {x: function(x) for x in scan.tolist()}
    for left, middle, right in zip(scan, scan[1:], scan[2:], strict=False):
        # A hump that points towards zero can hide two roots between the points of the scan.
        sign = np.sign(values[middle])
        if 0 < sign * values[middle] < min(sign * values[left], sign * values[right]) - tolerance:
            peak = minimize_scalar(
                lambda x, sign=sign: sign * function(x), bounds=(left, right), method="bounded"
            )
            values[peak.x] = sign * peak.fun
    points = sorted(values)
    signs = [0 if abs(values[x]) <= tolerance else np.sign(values[x]) for x in points]
    roots = [x for x, sign in zip(points, signs, strict=True) if sign == 0]
    for i in np.flatnonzero(np.multiply(signs[:-1], signs[1:]) < 0):
        roots.append(brentq(function, points[i], points[i + 1], xtol=1e-10))
    return sorted(roots), (min(values.values()), max(values.values()))


def _search_range(
    model: Model, pool: Portfolio, parameter: str | None, bounds: tuple[float, float] | None
) -> tuple[str, Range]:
    ranges = model.parameter_ranges(pool)
    if not ranges:
        raise ValueError(f"model {model!r:.80} has no parameter that is a single number")
    name = next(iter(ranges)) if parameter is None else parameter
    if name not in ranges:
        raise ValueError(f"parameter must be one of {list(ranges)}, got {parameter!r}")
    if bounds is None:
        return name, ranges[name]
    ends = ranges[name].increasing("bounds", bounds)
    if ends.size != 2:
        raise ValueError(f"bounds must be (low, high), got {bounds!r}")
    return name, Range(*ends.tolist())


def _stretch(x: float, search: Range) -> float:
    """Map [0, 1] onto the range, which may be unbounded above."""
    x = float(np.clip(x, 1e-6 * (search.ends[0] == "("), 1 - 1e-6 * (search.ends[1] == ")")))
    if np.isfinite(search.high):
        return min(search.low + x * (search.high - search.low), search.high)
    return search.low + x / (1 - x) if x < 1 else np.inf
