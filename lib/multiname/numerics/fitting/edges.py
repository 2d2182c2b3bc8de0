"""Least squares whose best point may lie on the edge of what is accepted.

The edge has no formula: all that can be asked is whether a point is accepted. So it is found by
bisection along one coordinate, and the search goes on in the others.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from multiname.numerics.checks import Array
from multiname.numerics.fitting.descent import SETTLED, Stop, descend
from multiname.numerics.fitting.slopes import (
    Residuals,
    inside,
    refused,
    undetermined_directions,
)

Test = Callable[[Array], bool]  # whether a point is accepted

_PRECISION = 1e-13  # of an edge: far below the steps of the differences taken along it
_MARGIN = 1e-11  # kept from it, so that rounding cannot carry a point across
_INWARD = 1e-5  # a step off the edge, to see whether the fit wants to leave it
_KINK_REACH = 0.01  # how far from a stalled search a kink is sought
_MOST_ROUNDS = 4


class Solution(NamedTuple):
    """A best point, its residuals, and the directions (rows) in which it is not determined."""

    x: Array
    values: Array
    converged: bool
    undetermined: Array

    @property
    def misfit(self) -> float:
        return float(np.linalg.norm(self.values))


def solve(residuals: Residuals, x: Array, tests: Sequence[Test] = ()) -> Solution:
    """The local minimum of the sum of squares that is reached from the accepted point `x`.

    `tests` are quick ways to see that a point would be refused, the quickest first.
    """
    values = residuals(x)
    if not x.size or refused(values):
        return Solution(x, values, not x.size, np.empty((0, x.size)))
    for attempt in range(_MOST_ROUNDS):
        stop = descend(residuals, x, values)
        if stop.obstacle is None:
            break
        accepts = quickest_test(residuals, tests, stop.obstacle)
        edge = _Edge.facing(accepts, stop.x, stop.obstacle, attempt)
        along = edge.solve(residuals, values.size)
        if refused(along.values):  # the quick test let through more than the residuals do
            x, values, tests = stop.x, stop.values, ()
            continue
        # The edge may be no better, if only a long step ran into it.
        best = along if along.misfit < stop.misfit + SETTLED else stop
        x, values = best.x, best.values
        if best is along and along.converged:
            inward = residuals(np.clip(x - _INWARD * edge.outward, 0, 1))
            if not np.linalg.norm(inward) < along.misfit:
                return along
        stop = Stop(x, values, stop.slopes, False)
    if x.size == 1 and not stop.converged:
        stop = _kink_near(residuals, stop)
    within = inside(residuals, values.size)
    undetermined = undetermined_directions(within, stop.x, stop.values, stop.slopes)
    return Solution(stop.x, stop.values, stop.converged, undetermined)


def _kink_near(residuals: Residuals, stop: Stop) -> Stop:
    """Slopes cannot find a minimum at a kink, as where two edges meet. Brent's method can."""
    from scipy.optimize import minimize_scalar

    def misfit(offset: float) -> float:
        values = residuals(np.clip(stop.x + offset, 0, 1))
        return stop.misfit + 1 if refused(values) else float(np.linalg.norm(values))

    window = (-_KINK_REACH, _KINK_REACH)
    best = minimize_scalar(misfit, bounds=window, options={"xatol": 1e-9})
    if best.fun > stop.misfit + SETTLED:
        return stop
    x = np.clip(stop.x + best.x, 0, 1)
    return Stop(x, residuals(x), stop.slopes, converged=bool(abs(best.x) < _KINK_REACH / 2))


def quickest_test(residuals: Residuals, tests: Sequence[Test], obstacle: Array) -> Test:
    """The first test that refuses `obstacle`. The last resort is to compute the residuals."""
    for test in tests:
        if not test(obstacle):
            return test
    return lambda x: not refused(residuals(x))


def last_accepted(accepts: Test, good: Array, bad: Array, precision: float = _PRECISION) -> Array:
    """The edge between an accepted point and a refused one, by bisection."""
    inward = (good - bad) / np.abs(good - bad).max()
    while np.abs(bad - good).max() > precision:
        middle = (good + bad) / 2
        good, bad = (middle, bad) if accepts(middle) else (good, middle)
    return np.clip(good + _MARGIN * inward, 0, 1)


def _bracket(accepts: Test, x: Array, outward: Array) -> tuple[Array, Array] | None:
    """An accepted and a refused point on the line through `x`, if the cube holds both."""
    accepted = accepts(x)
    direction = outward if accepted else -outward
    for distance in np.geomspace(1e-6, 1, 11):
        other = np.clip(x + distance * direction, 0, 1)
        if accepts(other) != accepted:
            return (x, other) if accepted else (other, x)
    return None


@dataclass(frozen=True)
class _Edge:
    """The edge near the point `near`, on which one coordinate is a function of the others."""

    accepts: Test
    near: Array
    outward: Array  # plus or minus that coordinate's unit vector

    @classmethod
    def facing(cls, accepts: Test, good: Array, bad: Array, rank: int) -> "_Edge":
        """Choose the coordinate that leads out soonest, or for a higher `rank` the next ones."""
        near = last_accepted(accepts, good, bad, 1e-8)
        distances = {}
        axes = np.vstack([np.eye(near.size), -np.eye(near.size)])
        for row, axis in enumerate(axes):
            if ends := _bracket(accepts, near, axis):
                distances[row] = np.abs(last_accepted(accepts, *ends, 1e-12) - near).max()
        rows = sorted(distances, key=distances.__getitem__) or [0]
        return cls(accepts, near, axes[rows[rank % len(rows)]])

    def solve(self, residuals: Residuals, size: int) -> Solution:
        """The best point of the edge. It may meet a second edge, and then follows both."""
        others = self.outward == 0

        def bracket(rest: Array) -> tuple[Array, Array] | None:
            x = self.near.copy()
            x[others] = rest
            return _bracket(self.accepts, x, self.outward)

        def point(rest: Array) -> Array:
            ends = bracket(rest)
            return last_accepted(self.accepts, *ends) if ends else np.full(others.size, np.nan)

        def on_edge(rest: Array) -> Array:
            x = point(rest)
            return np.full(size, np.nan) if refused(x) else residuals(x)

        best = solve(on_edge, self.near[others], [lambda rest: bracket(rest) is not None])
        x = point(best.x)
        nudged = [point(np.clip(best.x + _INWARD * row, 0, 1)) for row in best.undetermined]
        undetermined = np.nan_to_num(np.reshape(nudged, (-1, x.size)) - x) / _INWARD
        return Solution(x, best.values, best.converged, undetermined)
