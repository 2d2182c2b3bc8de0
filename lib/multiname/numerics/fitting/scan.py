"""Least squares in one unknown, over its whole range."""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import pairwise

import numpy as np

from multiname.numerics.checks import Array
from multiname.numerics.fitting.descent import SETTLED
from multiname.numerics.fitting.edges import Solution, Test, last_accepted, quickest_test, solve
from multiname.numerics.fitting.slopes import NEGLIGIBLE, Residuals, refused

_SCAN = np.sort(np.append(np.linspace(0, 1, 13), [0.002, 0.02, 0.98]))
_STEEP = 1.0  # an interval is halved while a residual crosses zero by more than this
_SHORTEST = 1e-3  # or until it is this short


def accepted_scan(residuals: Residuals, tests: Sequence[Test], start: float = 0.0) -> list[float]:
    """Increasing points that cover the accepted part of [0, 1], edges included."""
    points = sorted({*_SCAN.tolist(), start})
    good = [x for x in points if not refused(residuals(np.array([x])))]
    edges = []
    for left, right in pairwise(points):
        if (left in good) != (right in good):
            inner, outer = np.array([[left], [right]] if left in good else [[right], [left]])
            edge = last_accepted(quickest_test(residuals, tests, outer), inner, outer)
            edges += np.linspace(inner, edge, 4)[1:, 0].tolist()
    return sorted({*good, *(x for x in edges if not refused(residuals(np.array([x]))))})


def solve_everywhere(residuals: Residuals, start: float, tests: Sequence[Test] = ()) -> Solution:
    """The best fit on [0, 1]. Of several that are as good, the one nearest to `start`."""

    @cache
    def at(x: float) -> Array:
        return residuals(np.array([x]))

    def remembered(x: Array) -> Array:
        return at(x.item())

    points = accepted_scan(remembered, tests, start)
    if not points:
        return solve(remembered, np.array([start]))
    if np.ptp([at(x) for x in points], axis=0).max() < NEGLIGIBLE:
        nearest = min(points, key=lambda x: abs(x - start))
        return Solution(np.array([nearest]), at(nearest), True, np.ones((1, 1)))

    guesses = _promising(at, _refined(at, points), start)
    fits = [solve(remembered, np.array([guess]), tests) for guess in guesses]
    least = min(fit.misfit for fit in fits)
    best = [fit for fit in fits if fit.misfit <= least + SETTLED]
    return min(best, key=lambda fit: abs(fit.x.item() - start))


def _refined(at: Callable[[float], Array], points: list[float]) -> list[float]:
    """Add points where a residual leaps across zero, since a narrow valley may hide there."""
    middles = [
        (left + right) / 2
        for left, right in pairwise(points)
        if right - left > _SHORTEST
        and ((at(left) * at(right) < 0) & (np.abs(at(right) - at(left)) > _STEEP)).any()
    ]
    middles = [x for x in middles if not refused(at(x))]
    return _refined(at, sorted(points + middles)) if middles else points


def _dips(at: Callable[[float], Array], points: list[float]) -> list[float]:
    """Where the misfit would be least between two points, if the residuals were linear there."""
    dips = []
    for left, right in pairwise(points):
        rise = at(right) - at(left)
        share = -at(left) @ rise / (rise @ rise) if np.abs(rise).max() > SETTLED else 0.0
        if 0 < share < 1:
            dips.append(float(left + share * (right - left)))
    return [x for x in dips if not refused(at(x))]


def _promising(at: Callable[[float], Array], points: list[float], start: float) -> list[float]:
    """A point in each valley of the misfit that may hold the best fit."""
    dips = _dips(at, points)
    points = sorted(points + dips)
    misfits = np.array([np.linalg.norm(at(x)) for x in points])
    lone = at(points[0]).size == 1

    guesses = set(dips if lone else [])  # a lone residual has a root near each dip
    for k, x in enumerate(points):
        around = slice(max(k - 1, 0), k + 2)
        depth = misfits[around].max() - misfits[k]
        # A valley cannot hide much more than its own depth. This also skips a plateau's ripples.
        if misfits[k] == misfits[around].min() and misfits[k] - 2 * depth <= misfits.min():
            guesses.add(x)
            if lone and x not in dips:
                # A hump may hide a root on each side, so come at it from the start's side too.
                guesses.add(min(points[around], key=lambda near: abs(near - start)))
    return sorted(guesses)
