"""Adaptive piecewise-polynomial approximation of functions of time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from multiname.numerics.checks import Array

_DEGREE = 8
_MOST_PANELS = 256  # rough on so many at once is the function's own noise, which the legs average
_LOBATTO = np.concatenate([[-1.0], legendre.Legendre.basis(_DEGREE).deriv().roots().real, [1.0]])
_TO_COEFFICIENTS = np.linalg.inv(legendre.legvander(_LOBATTO, _DEGREE))


@dataclass(frozen=True)
class TimeCurves:
    """Curves that are polynomials in sqrt(t - origin) on each panel.

    Expected losses start like a fractional power of time, which the square root smooths.
    """

    origin: float
    roots: Array  # panel edges, as sqrt(t - origin)
    coefficients: Array  # (curves, panels, degree + 1), in the Legendre basis

    @property
    def edges(self) -> Array:
        return self.origin + self.roots**2

    def __call__(self, t: Array) -> Array:
        """Values of shape (curves, times)."""
        root = np.sqrt(np.maximum(t - self.origin, 0))
        panel = np.searchsorted(self.roots[1:-1], root)
        x = 2 * (root - self.roots[panel]) / np.diff(self.roots)[panel] - 1
        basis = np.zeros((t.size, *self.coefficients.shape[1:]))
        basis[np.arange(t.size), panel] = legendre.legvander(x, _DEGREE)
        return self.coefficients.reshape(-1, basis[0].size) @ basis.reshape(t.size, -1).T


def approximate(
    function: Callable[[Array], Array], edges: Array, tolerance: Callable[[Array], Array]
) -> TimeCurves:
    """Sample `function` until polynomials follow it, halving the panels where they do not.

    `function` maps times to (curves, times), and is smooth between `edges` as far as is known.
    `tolerance` maps the samples (curves, panels, nodes) to allowed errors (curves, panels).
    """
    origin, roots = edges[0], np.sqrt(edges - edges[0])
    left, right = roots[:-1], roots[1:]
    lefts, coefficients = [], []
    while left.size:
        nodes = (np.outer(left, 1 - _LOBATTO) + np.outer(right, 1 + _LOBATTO)) / 2
        distinct, position = np.unique(nodes, return_inverse=True)
        samples = function(origin + distinct**2)[:, position.reshape(nodes.shape)]
        if not np.isfinite(samples).all():
            raise ValueError("the model gave a default probability that is not a number")
        fit = samples @ _TO_COEFFICIENTS.T
        error = np.abs(fit[..., -2:]).max(axis=-1)
        # A short panel adds little to an integral, so a kink is not chased for ever.
        share = np.sqrt((right - left) / right)
        done = (error * share <= tolerance(samples)).all(axis=0) | (right - left < 1e-6 * roots[-1])
        done |= left.size > _MOST_PANELS
        lefts.append(left[done])
        coefficients.append(fit[:, done])
        middle = (left + right)[~done] / 2
        left, right = np.append(left[~done], middle), np.append(middle, right[~done])

    left = np.concatenate(lefts)
    order = np.argsort(left)
    return TimeCurves(
        origin, np.append(left[order], roots[-1]), np.concatenate(coefficients, axis=1)[:, order]
    )
