"""The bivariate normal law, and sums that it gives in closed form."""

import numpy as np
from scipy.special import ndtr, owens_t

from multiname.numerics.checks import Array


def bivariate_normal(x: Array, y: Array, rho: Array | float) -> Array:
    """P(X <= x, Y <= y) for standard normal variables, elementwise, to about 1e-16."""
    first, second = ndtr(x), ndtr(y)
    least, most = np.maximum(first + second - 1, 0), np.minimum(first, second)
    if np.ndim(rho) == 0 and rho in (-1, 0, 1):
        return first * second if rho == 0 else most if rho == 1 else least
    # Owen's formula, wherever the two bounds do not meet.
    result, x, y, rho = np.broadcast_arrays(most, x, y, rho)
    result, open_ = result.copy(), np.maximum(np.abs(x), np.abs(y)) < 9
    h, k = (np.where(z[open_] == 0, 1e-100, z[open_]) for z in (x, y))
    r = rho[open_]
    root = np.sqrt(np.maximum(1 - r**2, 1e-200))
    result[open_] = (
        (ndtr(h) + ndtr(k) - (h * k < 0)) / 2
        - owens_t(h, (k - r * h) / (h * root))
        - owens_t(k, (h - r * k) / (k * root))
    )
    return np.clip(result, least, most)


def step_loading_cdf(
    x: Array,
    loadings: Array,
    thresholds: Array,
    factor: tuple[Array | float, Array | float],
    residual: tuple[Array | float, Array | float],
) -> Array:
    """P(b(M) M + e <= x) for a step function b, and normal M and e of given means and deviations.

    On each step the sum is normal, and jointly so with M. This is Andersen's Appendix A.
    """
    (mean, deviation), (shift, noise) = factor, residual
    edges, total = np.concatenate([[-np.inf], thresholds, [np.inf]]), np.zeros(())
    for loading, low, high in zip(loadings, edges, edges[1:], strict=False):
        width = np.hypot(loading * deviation, noise)
        z, rho = (x - shift - loading * mean) / width, loading * deviation / width
        below_high, below_low = (
            bivariate_normal(z, (e - mean) / np.asarray(deviation), rho) for e in (high, low)
        )
        total = total + (below_high - below_low)
    return total
