"""Slopes of residuals by differences, and the directions in which they do not move."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from multiname.numerics.checks import Array

# Relative errors at a point of the unit cube. They are NaN where the point is refused.
Residuals = Callable[[Array], Array]

FLAT = 1e-3  # at this slope, crossing a fifth of the cube moves a residual by 0.02%
NEGLIGIBLE = 2e-4  # a residual this small counts as met

_POOR_FIT = 0.05
_FINE_STEP = 1e-7  # so short that it seldom straddles a jump of an adaptive rule
_STEEP = 200.0  # a slope beyond which even that step is too long
_WIDE_CHANGE, _WIDEST_STEP = 0.01, 5e-3  # how far a wide difference moves residuals, and the point
_RIPPLE_CHANGE, _RIPPLE = 2e-3, 2e-4  # where ripples are looked for, and the least that matters
_CURVE_CHANGE, _CURVE_STEP = 1e-3, 3e-4  # the same as for a wide difference, for second ones
_BEND = 0.5  # a misfit that curves less than this does not hold a point in place


def refused(values: Array) -> bool:
    return not np.isfinite(values).all()


def flat_slope(values: Array) -> float:
    """The slope below which a direction counts as having no effect on these residuals.

    Beside the errors of a poor fit, even three times the usual slope does not show.
    """
    return float(FLAT * np.clip(np.linalg.norm(values) / _POOR_FIT, 1, 3))


def inside(residuals: Residuals, size: int) -> Residuals:
    """The same `size` residuals, refused outside the cube."""
    return lambda x: residuals(x) if x.min() >= 0 and x.max() <= 1 else np.full(size, np.nan)


def fine_slopes(residuals: Residuals, x: Array, values: Array) -> Array:
    """The Jacobian by short differences: forward, or backward where that is refused."""
    slopes = np.zeros((values.size, x.size))
    for column, unit in enumerate(np.eye(x.size)):
        for step in (_FINE_STEP, -_FINE_STEP):
            moved = residuals(x + step * unit)
            if not refused(moved):
                slopes[:, column] = (moved - values) / step
                break
        # So steep a slope also bends sharply, and needs a shorter, central difference.
        if (steepness := np.abs(slopes[:, column]).max()) > _STEEP:
            central = _central(residuals, x, unit, _FINE_STEP * _STEEP / steepness)
            if not refused(central):
                slopes[:, column] = central
    return slopes


def _central(residuals: Residuals, x: Array, direction: Array, step: float) -> Array:
    return (residuals(x + step * direction) - residuals(x - step * direction)) / (2 * step)


def principal_directions(slopes: Array, free: Array) -> tuple[Array, Array]:
    """Orthogonal directions (rows) that move only `free` coordinates, and the slope along each."""
    _, singular, rows = np.linalg.svd(slopes[:, free])
    directions = rows @ np.eye(free.size)[free]
    return directions, np.pad(singular, (0, len(rows) - singular.size))


def _roomy(x: Array) -> Array:
    """The coordinates with room for a wide difference on both sides."""
    return np.minimum(x, 1 - x) > 2 * _WIDEST_STEP


def has_ripples(residuals: Residuals, x: Array, slopes: Array) -> bool:
    """Whether the residuals have many small kinks, so that short differences mislead."""
    directions, steepness = principal_directions(slopes, _roomy(x))
    if not steepness.size:
        return False
    direction, scale = directions[0], max(steepness[0], 10)

    def slope_at(offset: float) -> Array:
        point = x + offset * direction
        return (residuals(point + _FINE_STEP * direction) - residuals(point)) / _FINE_STEP

    # A smooth slope lies midway between those a little to each side.
    offset = _RIPPLE_CHANGE / scale
    wobble = slope_at(offset) + slope_at(-offset) - 2 * slopes @ direction
    return bool(np.abs(wobble).max() > _RIPPLE * scale)


def wide_slopes(residuals: Residuals, x: Array, slopes: Array) -> Array:
    """Measure `slopes` again by central differences that are wide enough to span ripples."""
    directions, steepness = principal_directions(slopes, _roomy(x))
    for direction, slope in zip(directions, steepness, strict=True):
        if slope < FLAT:
            break
        measured = _central(residuals, x, direction, min(_WIDE_CHANGE / slope, _WIDEST_STEP))
        if not refused(measured):
            slopes = slopes + np.outer(measured - slopes @ direction, direction)
    return slopes


def measured_curvature(
    residuals: Residuals, x: Array, values: Array, slopes: Array
) -> tuple[Array, Array] | None:
    """Better slopes, and the sum of each residual times its own second derivatives.

    The differences are central, and along the principal directions, so that a steep direction
    does not spill its error into a level one. None if a point that they need is refused.
    """
    directions, steepness = principal_directions(slopes, _roomy(x))
    lengths = _CURVE_CHANGE / np.maximum(steepness, _CURVE_CHANGE / _CURVE_STEP)
    steps = lengths[:, None] * directions
    ahead = np.reshape([residuals(x + step) - values for step in steps], (-1, values.size))
    behind = np.reshape([residuals(x - step) - values for step in steps], (-1, values.size))
    second = np.diag((ahead + behind) @ values)
    for i, j in combinations(range(len(steps)), 2):
        both = residuals(x + steps[i] + steps[j]) - values
        second[i, j] = second[j, i] = (both - ahead[i] - ahead[j]) @ values
    if refused(second):
        return None
    central = (ahead - behind).T / (2 * lengths)
    per_length = directions / lengths[:, None]
    better_slopes = slopes + (central - slopes @ directions.T) @ directions
    return better_slopes, per_length.T @ second @ per_length


def held_at_bounds(x: Array, values: Array, slopes: Array) -> Array:
    """Which coordinates sit on a bound that they could not leave without making the fit worse."""
    misfit = np.linalg.norm(values)
    if misfit < NEGLIGIBLE:
        return np.zeros(x.size, dtype=bool)
    gradient = slopes.T @ values / misfit
    return ((x == 0) & (gradient > FLAT)) | ((x == 1) & (gradient < -FLAT))


def undetermined_directions(residuals: Residuals, x: Array, values: Array, slopes: Array) -> Array:
    """Directions (rows) in which the best fit `x` could move and be as good."""
    misfit = np.linalg.norm(values)
    directions, steepness = principal_directions(slopes, ~held_at_bounds(x, values, slopes))
    flat = directions[steepness < flat_slope(values)]
    if misfit < NEGLIGIBLE or not flat.size:
        return flat

    # The top of a hump is flat too, yet it is the one best point for a quote above it.
    def bend(direction: Array) -> float:
        step = _WIDEST_STEP * direction
        second_difference = residuals(x + step) + residuals(x - step) - 2 * values
        return float(second_difference @ values / misfit / _WIDEST_STEP**2)

    bends = np.diag([bend(direction) for direction in flat])
    for i, j in combinations(range(len(flat)), 2):
        bends[i, j] = bends[j, i] = (bend(flat[i] + flat[j]) - bends[i, i] - bends[j, j]) / 2
    curvature, mixtures = np.linalg.eigh(np.nan_to_num(bends))
    return mixtures[:, curvature < _BEND].T @ flat
