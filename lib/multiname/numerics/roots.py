"""Roots: of many increasing functions at once, and all those of one function."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from multiname.numerics.checks import Array

_NEWTON_STEPS = 60
_HALVINGS = 200  # enough to close any bracket that is less than 1e45 wide


def bracketed_newton(
    function: Callable[[Array], tuple[Array, Array]], guess: Array, low: Array, high: Array
) -> Array:
    """Solve f(x) = 0 elementwise, given f(low) <= 0 <= f(high).

    `function` returns values and slopes. A Newton step that leaves the bracket becomes a bisection.
    So does every step for a root that Newton's method is slow to find, since it can go in circles.
    """
    x = np.clip(guess, low, high)
    settled = np.zeros(x.shape, dtype=bool)
    for step in range(_NEWTON_STEPS + _HALVINGS):
        value, slope = function(x)
        if np.isnan(value).any():
            raise ValueError("the search for a root met a value that is not a number")
        low, high = np.where(value <= 0, x, low), np.where(value >= 0, x, high)
        previous, middle = x, (low + high) / 2
        if step < _NEWTON_STEPS:
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                newton = x - value / slope
            x = np.where((newton >= low) & (newton <= high), newton, middle)
        else:
            x = np.where(settled, x, middle)
        settled = np.abs(x - previous) <= 1e-10 * np.abs(x) + 1e-15
        if settled.all():
            return x
    raise ValueError(f"the search for a root did not converge in {step + 1} steps")


def all_roots(
    function: Callable[[float], float], scan: Array, tolerance: float, precision: float = 1e-10
) -> list[float]:
    """Roots between the ends of `scan`, ascending. Values within `tolerance` count as zero."""
    from scipy.optimize import brentq, minimize_scalar

    values = {x: function(x) for x in scan.tolist()}
    for left, middle, right in zip(scan, scan[1:], scan[2:], strict=False):
        # A hump that points towards zero can hide two roots between the points of the scan.
        sign = np.sign(values[middle])
        if 0 < sign * values[middle] < min(sign * values[left], sign * values[right]) - tolerance:
            peak = minimize_scalar(
                lambda x, sign=sign: sign * function(x), bounds=(left, right), method="bounded"
            )
            values[float(peak.x)] = sign * peak.fun
    for near, far in [*pairwise(scan), *pairwise(scan[::-1])]:
        # A root right on the scan has no sign, which would hide another root next to it.
        if abs(values[near]) <= tolerance < abs(values[far]):
            beside = float(near + (far - near) / 100)
            if abs(value := function(beside)) > tolerance:
                values[beside] = value
    points = sorted(values)
    signs = [0 if abs(values[x]) <= tolerance else np.sign(values[x]) for x in points]
    roots = [x for x, sign in zip(points, signs, strict=True) if sign == 0]
    for i in np.flatnonzero(np.multiply(signs[:-1], signs[1:]) < 0):
        roots.append(brentq(function, points[i], points[i + 1], xtol=precision))
    return sorted(roots)


def first_crossing(level_at: Callable[[Array], Array], grid: Array, target: Array) -> Array:
    """When rising curves, linear between the points of `grid`, reach their targets.

    `level_at` maps a position in the grid for each curve to its level there. Each curve starts
    below its target and ends at or above it.
    """
    low, high = np.zeros(target.shape, dtype=int), np.full(target.shape, grid.size - 1)
    for _ in range(grid.size.bit_length()):
        middle = (low + high) // 2
        reached = level_at(middle) >= target
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    share = (target - level_at(low)) / np.maximum(level_at(high) - level_at(low), 1e-300)
    return grid[low] + share * (grid[high] - grid[low])
