"""Laws from Laplace transforms and from generating functions."""

from collections.abc import Callable

import numpy as np
from scipy.special import bdtrc

from multiname.numerics.checks import Array

_DAMPING = 23.0


def laplace_rule(
    transform: Callable[[Array], Array], edges: Array, terms: int
) -> tuple[Array, Array]:
    """Nodes and weights for a variable X >= 0, given E[exp(-sX)] and edges that start at 0.

    Each cell keeps its mass and its mean, with Simpson's weights. What is beyond the last edge
    is put on it. The inversion is Abate and Whitt's: the trapezoid rule on a vertical line, with
    Euler's summation after `terms` terms. Those resolve features as narrow as x / terms.
    """
    x, widths = edges[1:], np.diff(edges)
    k = np.arange(terms + 32)
    euler = (-1.0) ** k * np.concatenate([[0.5], np.ones(terms), bdtrc(np.arange(31), 31, 0.5)])
    s = (_DAMPING / 2 + 1j * np.pi * k) / x[:, None]
    # The upper tail, P(X > x), and its integral from 0: both keep their precision far out.
    upper = (1 - transform(s)) / s
    tail, area = (np.exp(_DAMPING / 2) / x * (f.real @ euler) for f in (upper, upper / s))
    tail = np.minimum.accumulate(np.clip(np.append(1, tail), 0, 1))
    mass = -np.diff(tail)
    share = np.clip((np.diff(area, prepend=0) / widths - tail[1:]) / (mass + 1e-300), 0, 1)
    on_edges = np.append(mass * (1 - share), 3 * tail[-1]) + np.append(0, mass * share)
    return np.append(edges, edges[:-1] + share * widths), np.append(on_edges, 2 * mass) / 3


class Circle:
    """Points at which a generating function yields its first `size` coefficients.

    The circle is inside the unit one, so that later coefficients alias by less than 1e-10.
    """

    def __init__(self, size: int, oversampling: int = 4) -> None:
        self.size, count = size, oversampling * size
        self.radius = 1e-10 ** (1 / count)
        self.points = self.radius * np.exp(-2j * np.pi * np.arange(count) / count)
        self.half = self.points[: count // 2 + 1]  # enough when the coefficients are real

    def coefficients(self, values: Array) -> Array:
        """From values at `points` or at `half`, along the last axis."""
        count = self.points.size
        inverse = np.fft.ifft if values.shape[-1] == count else np.fft.irfft
        return inverse(values, count)[..., : self.size] / self.radius ** np.arange(self.size)
