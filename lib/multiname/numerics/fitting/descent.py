"""A local search for least squares that converges also when the residuals stay large.

It is the trust-region method of Dennis, Gay and Welsch (1981). SciPy's ``least_squares`` leaves out
the residuals' own curvature, so it crawls where no exact fit exists.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from multiname.numerics.checks import Array
from multiname.numerics.fitting.slopes import (
    FLAT,
    NEGLIGIBLE,
    Residuals,
    fine_slopes,
    has_ripples,
    inside,
    principal_directions,
    refused,
    wide_slopes,
)

SETTLED = 5e-6  # the search ends when a full step would move the residuals by less
_SETTLED_ON_RIPPLES = 5e-5
_NOISE = 1e-5  # residuals jump by up to this when an adaptive rule changes its nodes
_CLOSE = 1e-2  # a step that moves the residuals by less is one of the last
_FIRST_RADIUS, _LARGEST_RADIUS, _SMALLEST_RADIUS = 0.02, 0.3, 1e-9
_NEAR_EDGE = 0.01  # a refused step this short ends the search
_GOOD, _POOR = 0.7, 0.2  # shares of the promised gain at which the radius grows, and shrinks
_MOST_STEPS, _MOST_CORRECTIONS = 200, 4


class Stop(NamedTuple):
    """Where a search ended, the residuals and slopes there, and a refused point in its way."""

    x: Array
    values: Array
    slopes: Array
    converged: bool
    obstacle: Array | None = None

    @property
    def misfit(self) -> float:
        return float(np.linalg.norm(self.values))


def descend(residuals: Residuals, x: Array, values: Array) -> Stop:
    """Minimise the sum of squares over the unit cube, from `x` with residuals `values`."""
    residuals = inside(residuals, values.size)
    slopes = fine_slopes(residuals, x, values)
    curvature, curved = np.zeros((x.size, x.size)), False
    radius = _FIRST_RADIUS
    ripples: bool | None = None  # not known until the search is close

    for _ in range(_MOST_STEPS):
        local = _Quadratic.around(x, values, slopes, curvature * curved)
        remaining = local.change(local.step(_LARGEST_RADIUS))
        step = local.step(radius)
        if ripples is None and local.change(step) < _CLOSE < np.linalg.norm(values) * 10:
            ripples = has_ripples(residuals, x, slopes)
            if ripples:
                slopes, radius = wide_slopes(residuals, x, slopes), _FIRST_RADIUS
                continue
        if remaining < (_SETTLED_ON_RIPPLES if ripples else SETTLED):
            return _last_step(residuals, Stop(x, values, slopes, True), step)
        if radius < _SMALLEST_RADIUS:
            return Stop(x, values, slopes, remaining < NEGLIGIBLE / 2)

        length = float(np.linalg.norm(step))
        moved = residuals(_moved(x, step))
        if refused(moved):
            if length < _NEAR_EDGE:
                return Stop(x, values, slopes, False, _moved(x, step))
            radius = length / 3
            continue

        promised = local.gain(step)
        step, moved = _bent(residuals, local, step, moved, radius)
        gain = _gain(values, moved)
        # A gain below the noise cannot be seen in the sum of squares, so the slopes are trusted.
        noise = _NOISE * np.linalg.norm(values)
        unseen = promised < noise and -noise < gain and local.change(step) > 0.5 * remaining
        if gain > _GOOD * promised:
            radius = min(max(radius, 2 * length), _LARGEST_RADIUS)
        elif gain < _POOR * promised:
            radius = length * (0.9 if unseen else 0.4)

        # Use the curvature only while it predicts better than Gauss and Newton's model.
        plain_error = gain - _gain(values, values + slopes @ step)
        if abs(gain - promised) > promised / 4 or not curved:
            curved = abs(plain_error + step @ curvature @ step / 2) <= abs(plain_error)
        curved = curved and gain < _POOR * (values @ values) / 2
        if gain < _POOR * promised and local.change(step) < _CLOSE / 10 and not ripples:
            ripples = None
        if gain > 0 or unseen:
            x = _moved(x, step)
            new_slopes = fine_slopes(residuals, x, moved)
            if ripples:
                new_slopes = wide_slopes(residuals, x, new_slopes)
            gradient_change = new_slopes.T @ moved - slopes.T @ values
            curvature = curvature * np.clip(moved @ values / (values @ values), 0, 1)
            curvature = _updated(curvature, step, (new_slopes - slopes).T @ moved, gradient_change)
            values, slopes = moved, new_slopes
    return Stop(x, values, slopes, False)


@dataclass(frozen=True)
class _Quadratic:
    """Half the sum of squares near `x`: |values + slopes step|^2 / 2 + step' curvature step / 2."""

    x: Array
    values: Array
    slopes: Array
    curvature: Array

    @classmethod
    def around(cls, x: Array, values: Array, slopes: Array, curvature: Array) -> "_Quadratic":
        """The model without slopes that are mere noise, which would make the point drift."""
        target = _moved(x, cls(x, values, slopes, curvature).step(_LARGEST_RADIUS))
        held = (target == x) & ((x == 0) | (x == 1))
        directions, steepness = principal_directions(slopes, ~held)
        flat = directions[steepness < FLAT]
        onto_flat = flat.T @ flat
        # Nor may errors in the curvature push it along those directions.
        stiffening = np.linalg.norm(values) * onto_flat / 100
        return cls(x, values, slopes - slopes @ onto_flat, curvature + stiffening)

    def gain(self, step: Array) -> float:
        """The predicted fall in half the sum of squares."""
        linear = _gain(self.values, self.values + self.slopes @ step)
        return float(linear - step @ self.curvature @ step / 2)

    def change(self, step: Array) -> float:
        """How far a step moves the residuals, to first order or through their curvature."""
        bending = abs(step @ self.curvature @ step) / max(np.linalg.norm(self.values), NEGLIGIBLE)
        return float(max(np.abs(self.slopes @ step).max(), bending))

    def step(self, radius: float) -> Array:
        """The best step that stays in the cube and is no longer than about `radius`."""
        from scipy.optimize import brentq, lsq_linear

        eigenvalues, vectors = np.linalg.eigh(self.slopes.T @ self.slopes + self.curvature)
        gradient = vectors.T @ self.slopes.T @ self.values

        def damped(log_damping: float) -> Array:
            # Where the model curves downwards, treat it as flat and let the radius set the step.
            root = np.sqrt(np.maximum(eigenvalues, 0) + np.exp(log_damping))
            system = root[:, None] * vectors.T, -gradient / root
            return lsq_linear(*system, (-self.x, 1 - self.x), "bvls", tol=1e-15).x

        def excess(log_damping: float) -> float:
            return float(np.linalg.norm(damped(log_damping)) - radius)

        least = np.log(FLAT**2 / 100)
        if excess(least) <= 0:
            return damped(least)
        most = np.log(2 * np.linalg.norm(gradient) / radius)
        return damped(brentq(excess, least, most, xtol=1e-3))


def _gain(before: Array, after: Array) -> float:
    return float((before - after) @ (before + after) / 2)


def _moved(x: Array, step: Array) -> Array:
    """x + step, and exactly on a bound where rounding leaves it just short of one."""
    return np.clip(np.round(x + step, 14), 0, 1)


def _bent(
    residuals: Residuals, local: _Quadratic, step: Array, moved: Array, radius: float
) -> tuple[Array, Array]:
    """Aim again, allowing for what the slopes missed. This follows a narrow, curved valley."""
    promised = local.gain(step)
    for _ in range(_MOST_CORRECTIONS):
        if _gain(local.values, moved) > _GOOD * promised:
            break
        missed = moved - local.values - local.slopes @ step
        corrected = _Quadratic(local.x, local.values + missed, local.slopes, local.curvature)
        other_step = corrected.step(radius)
        hoped = moved + local.slopes @ (other_step - step)
        if _gain(moved, hoped) < _POOR * promised:
            break
        other = residuals(_moved(local.x, other_step))
        if not _gain(moved, other) > 0:
            break
        step, moved = other_step, other
    return step, moved


def _updated(curvature: Array, step: Array, seen: Array, gradient_change: Array) -> Array:
    """Dennis, Gay and Welsch's least change in the curvature that maps `step` to `seen`."""
    along = gradient_change @ step
    if along <= 0:
        return curvature
    error, weight = seen - curvature @ step, gradient_change / along
    symmetric = np.outer(error, weight) + np.outer(weight, error)
    return curvature + symmetric - (error @ step) * np.outer(weight, weight)


def _last_step(residuals: Residuals, stop: Stop, step: Array) -> Stop:
    """One more step costs one evaluation, and doubles the digits of an exact fit."""
    x = _moved(stop.x, step)
    values = residuals(x)
    return stop._replace(x=x, values=values) if _gain(stop.values, values) > 0 else stop
