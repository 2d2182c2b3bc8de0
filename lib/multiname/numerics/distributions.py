"""Continuous laws for latent variables, and the law of a weighted sum of two of them."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.special import (
    gammainccinv,
    gammaincinv,
    gammaln,
    log_ndtr,
    ndtr,
    ndtri,
    stdtr,
    stdtrit,
)

from multiname.numerics.checks import Array
from multiname.numerics.quadrature import factor_rule

_SCORES = np.linspace(-6.5, 6.5, 157)


class Law(Protocol):
    """A continuous law. Quantiles go by normal score, which keeps both tails precise."""

    def cdf(self, x: Array) -> Array: ...

    def at_score(self, z: Array) -> Array:
        """The quantile at probability Phi(z)."""

    def sample(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array: ...


@dataclass(frozen=True)
class Student:
    """Student's t times `scale`. Infinite `dof` is the normal law."""

    dof: float
    scale: float = 1.0

    @classmethod
    def standardised(cls, dof: float) -> "Student":
        """Scaled to unit variance."""
        return cls(dof, float(np.sqrt(1 - 2 / dof)))

    def cdf(self, x: Array) -> Array:
        return ndtr(x / self.scale) if np.isinf(self.dof) else stdtr(self.dof, x / self.scale)

    def at_score(self, z: Array) -> Array:
        if np.isinf(self.dof):
            return self.scale * z
        lower = stdtrit(self.dof, np.maximum(ndtr(-np.abs(z)), 1e-40))
        return self.scale * np.where(np.isinf(z), z, np.copysign(lower, z))

    def sample(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        if np.isinf(self.dof):
            return self.scale * rng.standard_normal(shape)
        return self.scale * rng.standard_t(self.dof, shape)


def log_gamma_at_score(shape: float, z: Array) -> Array:
    """The logarithm of the Gamma(shape, 1) quantile at probability Phi(z)."""
    upper = z > 0
    quantile = np.empty_like(z)
    quantile[upper] = gammainccinv(shape, ndtr(-z[upper]))
    quantile[~upper] = gammaincinv(shape, ndtr(z[~upper]))
    # With a small shape the quantile underflows. There P(X <= x) is x^shape / shape!.
    near_zero = (log_ndtr(z) + gammaln(shape + 1)) / shape
    return np.where(near_zero < -40, near_zero, np.log(np.maximum(quantile, 1e-300)))


class WeightedSum:
    """The law of a X + b Y for independent X and Y, tabulated by quadrature.

    `a` may have either sign; `b` is positive.
    """

    def __init__(self, a: float, first: Law, b: float, second: Law) -> None:
        self._terms = (a, first, b, second)
        # The sum of the two quantiles is of the order of the quantile of the sum.
        x = a * first.at_score(np.sign(a) * _SCORES) + b * second.at_score(_SCORES)
        middle = _SCORES.size // 2
        self._centre, self._width = x[middle], (x[middle + 8] - x[middle - 8]) / 2

        def conditional(case: Array, z: Array) -> Array:
            return second.cdf((x[case] - a * first.at_score(z)) / b)[None]

        rule = factor_rule(conditional, np.ones(1), ndtr(-np.abs(_SCORES)), refinement=1.5)
        cdf = np.bincount(rule.case, rule.weight * conditional(rule.case, rule.score)[0])
        reliable = (cdf > 1e-12) & (cdf < 1 - 1e-11)
        scores, levels = ndtri(cdf[reliable]), self._compress(x[reliable])
        self._score = _Table(levels, scores)
        self._level = _Table(scores, levels)

    def _compress(self, x: Array) -> Array:
        return np.arcsinh((x - self._centre) / self._width)

    def cdf(self, x: Array) -> Array:
        return ndtr(self._score(self._compress(x)))

    def at_score(self, z: Array) -> Array:
        x = self._centre + self._width * np.sinh(self._level(np.clip(z, -12, 12)))
        return np.where(np.isinf(z), z, x)

    def sample(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        a, first, b, second = self._terms
        return a * first.sample(rng, shape) + b * second.sample(rng, shape)


class _Table:
    """A quintic spline through increasing points, continued by straight lines."""

    def __init__(self, x: Array, y: Array) -> None:
        self._spline = make_interp_spline(x, y, k=5)
        self._ends = x[0], x[-1]
        self._slopes = (np.diff(y) / np.diff(x))[[0, -1]]

    def __call__(self, x: Array) -> Array:
        inside = np.clip(x, *self._ends)
        return self._spline(inside) + (x - inside) * np.where(x < inside, *self._slopes)
