"""A quadratic model of a sum of squares near one point, and the best step that it suggests."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from multiname.numerics.checks import Array
from multiname.numerics.fitting.slopes import FLAT, NEGLIGIBLE, principal_directions

LONGEST_STEP = 0.3


def gain(before: Array, after: Array) -> float:
    """The fall in half the sum of squares."""
    return float((before - after) @ (before + after) / 2)


def moved(x: Array, step: Array) -> Array:
    """x + step, and exactly on a bound where rounding leaves it just short of one."""
    rounded = np.round(x + step, 14)
    return np.where(rounded > 0, np.minimum(rounded, 1), 0.0)


@dataclass(frozen=True)
class Quadratic:
    """The sum of squares after a step s from `x`: |values + slopes s|^2 + s' curvature s.

    Gauss and Newton's model has no `curvature`, which is the sum of each residual times its own
    second derivatives.
    """

    x: Array
    values: Array
    slopes: Array
    curvature: Array

    def without_noise(self, least_slope: float) -> Self:
        """The model without slopes too small to be real, along which the point would drift."""
        on_bound = (self.x == 0) | (self.x == 1)
        held = on_bound & (moved(self.x, self.step(LONGEST_STEP)) == self.x)
        directions, steepness = principal_directions(self.slopes, ~held)
        flat = directions[steepness < least_slope]
        onto_flat = flat.T @ flat
        # Errors in the curvature must not push the point along them either.
        stiffening = np.linalg.norm(self.values) * onto_flat / 100
        slopes = self.slopes - self.slopes @ onto_flat
        return replace(self, slopes=slopes, curvature=self.curvature + stiffening)

    def promise(self, step: Array) -> float:
        """The gain that the model predicts."""
        linear = gain(self.values, self.values + self.slopes @ step)
        return float(linear - step @ self.curvature @ step / 2)

    def change(self, step: Array) -> float:
        """How far a step moves the residuals, to first order or through their curvature."""
        misfit = max(float(np.linalg.norm(self.values)), NEGLIGIBLE)
        bending = abs(step @ self.curvature @ step) / misfit
        return float(max(np.abs(self.slopes @ step).max(), bending))

    def remaining(self) -> float:
        """How far the residuals are from those at the model's minimum."""
        return self.change(self.step(LONGEST_STEP))

    def step(self, radius: float) -> Array:
        """The best step that stays in the cube and is no longer than about `radius`.

        Levenberg's damping shortens it. Of equally good steps it also picks the shortest, so that
        a coordinate without effect stays where it is.
        """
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
        most = np.log(2 * np.linalg.norm(gradient) / radius)  # enough for a step of radius / 2
        return damped(brentq(excess, least, most, xtol=1e-3))


def learnt_curvature(old: Quadratic, x: Array, values: Array, slopes: Array) -> Array:
    """The least change in the curvature that explains how the slopes changed on the way to `x`."""
    step = x - old.x
    shrinkage = np.clip(values @ old.values / (old.values @ old.values), 0, 1)
    curvature = shrinkage * old.curvature  # it is in proportion to the residuals
    gradient_change = slopes.T @ values - old.slopes.T @ old.values
    if gradient_change @ step <= 0:
        return curvature
    error = (slopes - old.slopes).T @ values - curvature @ step
    weight = gradient_change / (gradient_change @ step)
    symmetric = np.outer(error, weight) + np.outer(weight, error)
    return curvature + symmetric - (error @ step) * np.outer(weight, weight)
