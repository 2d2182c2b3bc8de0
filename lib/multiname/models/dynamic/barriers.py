"""What chained and two-period models share: finding a later barrier, and simulating with it."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from multiname.numerics.checks import Array
from multiname.numerics.quadrature import normal_density
from multiname.numerics.roots import bracketed_newton

# From barriers (kinds, any) to the probability of defaulting in the period, and its slope.
Defaults = Callable[[Array], tuple[Array, Array]]

_FAR = 40.0  # drivers have a variance near one


def solve_barrier(defaults: Defaults, earlier: Array, target: Array) -> Array:
    """The barriers that take default probabilities from `earlier` to `target`."""
    wanted = np.clip(target - earlier, 1e-13, np.maximum(1 - earlier - 1e-13, 1e-13))
    wanted_score = ndtri(np.minimum(earlier + wanted, 1 - 1e-16))

    def gap(barrier: Array) -> tuple[Array, Array]:
        value, slope = defaults(barrier)
        score = ndtri(np.clip(earlier + value, 1e-300, 1 - 1e-16))
        # Below the rounding error of a difference of probabilities there is nothing to gain.
        return (score - wanted_score) * (np.abs(value - wanted) > 1e-14), slope / normal_density(
            score
        ) + 1e-300

    far = np.full_like(wanted, _FAR)
    barrier = bracketed_newton(gap, ndtri(np.clip(target, 1e-13, 1 - 1e-13)), -far, far)
    return np.where(target > 1 - 1e-13, np.inf, np.where(target > earlier, barrier, -np.inf))


def tabulate(defaults: Defaults, kinds: int, points: int) -> Callable[[Array, Array], Array]:
    """A fast version of `defaults`, from drivers (paths, names) and each name's kind."""
    from scipy.interpolate import PchipInterpolator

    x = 1.5 * np.sinh(np.linspace(-3, 3, points))
    table = np.hstack(
        [defaults(np.tile(part, (kinds, 1)))[0] for part in np.array_split(x, points // 8)]
    )
    curves = [PchipInterpolator(x, row) for row in np.where(table > 1e-30, table, 0)]

    def interpolated(drivers: Array, kind: Array) -> Array:
        result = np.empty_like(drivers)
        for index, curve in enumerate(curves):
            result[:, kind == index] = curve(np.clip(drivers[:, kind == index], x[0], x[-1]))
        return result

    return interpolated


def in_blocks(function: Callable[[Array], tuple[Array, Array]], size: int) -> Defaults:
    """Apply a function that holds `size` numbers for each column to a few columns at a time."""

    def blocked(barrier: Array) -> tuple[Array, Array]:
        blocks = min(barrier.shape[1], 1 + barrier.shape[1] * size // 2**20)
        values, slopes = zip(*map(function, np.array_split(barrier, blocks, axis=1)), strict=True)
        return np.hstack(values), np.hstack(slopes)

    return blocked
