"""Adaptive piecewise-polynomial approximation of functions of time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from multiname.numerics.checks import Array

_DEGREE = 8
_MANY_PANELS, _MOST_PANELS = 256, 8192  # that are still rough at once
_NARROWEST = 1e-7  # of the whole range, so that a jump is not chased into rounding error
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
        basis = legendre.legvander(x, _DEGREE)
        values = np.empty((len(self.coefficients), t.size))
        for each in np.unique(panel):
            inside = panel == each
            values[:, inside] = self.coefficients[:, each] @ basis[inside].T
        return values


def approximate(
    function: Callable[[Array], Array],
    edges: Array,
    tolerance: Callable[[Array], Array],
    aim: float = 1.0,
) -> TimeCurves:
    """Sample `function` until polynomials follow it, halving the panels where they do not.

    `function` maps times to (curves, times), and is smooth between `edges` as far as is known.
    `tolerance` maps the samples (curves, panels, nodes) to allowed errors (curves, panels).
    `aim` is the share of those that it tries for, which the function's own noise may not allow.

    A curve with many kinks or a jump is never followed everywhere. The legs are integrals, so that
    is accepted if the error is within the tolerance on average over time. If not, it is refused.
    """
    origin, roots = edges[0], np.sqrt(edges - edges[0])
    left, right = roots[:-1], roots[1:]
    lefts, coefficients = [], []
    accepted = np.zeros(1)  # for each curve, the average error so accepted, in tolerances
    while left.size:
        nodes = (np.outer(left, 1 - _LOBATTO) + np.outer(right, 1 + _LOBATTO)) / 2
        distinct, position = np.unique(nodes, return_inverse=True)
        samples = function(origin + distinct**2)[:, position.reshape(nodes.shape)]
        if not np.isfinite(samples).all():
            raise ValueError("the model gave a default probability that is not a number")
        fit = samples @ _TO_COEFFICIENTS.T
        excess = np.abs(fit[..., -2:]).max(axis=-1) / tolerance(samples)
        # A short panel adds little to an integral, so a kink is not chased for ever.
        done = (excess * np.sqrt((right - left) / right) <= aim).all(axis=0)

        stuck = ~done & (right - left < _NARROWEST * roots[-1])
        chosen = ~done if left.size > _MANY_PANELS else stuck
        if chosen.any():
            # The shortest integral that covers a panel ends at the next edge.
            next_edge = roots[np.searchsorted(roots, left, side="right")]
            share_of_time = (right**2 - left**2) / next_edge**2
            average = accepted + excess[:, chosen] @ share_of_time[chosen]
            if average.max() <= 1:
                accepted, done = average, done | chosen
            elif stuck.any() or chosen.sum() > _MOST_PANELS // 2:
                raise ValueError(
                    f"the expected loss did not converge in time: on {chosen.sum():,} short "
                    f"periods from year {origin + left[chosen].min() ** 2:.4g} it is too rough, "
                    f"by {average.max():.3g} times the tolerance; use method=MonteCarlo()"
                )
        lefts.append(left[done])
        coefficients.append(fit[:, done])
        middle = (left + right)[~done] / 2
        left, right = np.append(left[~done], middle), np.append(middle, right[~done])

    left = np.concatenate(lefts)
    order = np.argsort(left)
    return TimeCurves(
        origin, np.append(left[order], roots[-1]), np.concatenate(coefficients, axis=1)[:, order]
    )
