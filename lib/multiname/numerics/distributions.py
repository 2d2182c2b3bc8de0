"""Continuous laws for latent variables, and the law of a weighted sum of two of them."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import (
    gammainccinv,
    gammaincinv,
    gammaln,
    log_ndtr,
    ndtr,
    stdtr,
    stdtrit,
)

from multiname.numerics.checks import Array
from multiname.numerics.tabulated import SCORES, Tabulated, over_factor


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


def weighted_sum(
    a: float, first: Law, b: float, second: Law, refinement: float = 1.0, thorough: bool = False
) -> Tabulated:
    """The law of a X + b Y for independent X and Y. `a` may have either sign; `b` is positive."""
    # The sum of the two quantiles is of the order of the quantile of the sum.
    x = a * first.at_score(np.sign(a) * SCORES) + b * second.at_score(SCORES)
    score_at = over_factor(
        lambda x, v: second.cdf((x - a * first.at_score(v)) / b), np.empty(0), refinement, thorough
    )
    return Tabulated(score_at, x, SCORES)
