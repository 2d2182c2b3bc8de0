"""Roots of many increasing functions at once."""

from collections.abc import Callable

import numpy as np

from multiname.numerics.checks import Array


def bracketed_newton(
    function: Callable[[Array], tuple[Array, Array]], guess: Array, low: Array, high: Array
) -> Array:
    """Solve f(x) = 0 elementwise, given f(low) <= 0 <= f(high).

    `function` returns values and slopes. A Newton step that leaves the bracket becomes a bisection.
    """
    x = np.clip(guess, low, high)
    for _ in range(200):
        value, slope = function(x)
        low, high = np.where(value <= 0, x, low), np.where(value >= 0, x, high)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            newton = x - value / slope
        previous, x = x, np.where((newton >= low) & (newton <= high), newton, (low + high) / 2)
        if (np.abs(x - previous) <= 1e-10 * np.abs(x) + 1e-15).all():
            break
    return x
