"""Heavy-tailed laws for latent variables, tabulated from integral representations."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import expit, ndtr

from multiname.numerics.checks import Array
from multiname.numerics.distributions import Law, Student, weighted_sum
from multiname.numerics.tabulated import Tabulated, score_of_tails

_REACH = np.linspace(-22, 22, 177)  # of asinh(x): beyond where even a power tail reaches 1e-10


def _tabulate(tails: Any, centre: float, width: float) -> Tabulated:
    """`tails` maps x to P(X <= x) and P(X > x). Most of the law is within `width` of `centre`."""
    x = np.sinh(_REACH)
    return Tabulated(lambda x, _: score_of_tails(*tails(x)), centre + width * x, x)


def _normal_mixture(variance: Array, log_weight: Array, drift: float) -> Tabulated:
    """The standardised law of drift W + sqrt(W) Z, for a discrete W."""
    weight = np.exp(log_weight - log_weight.max())
    weight /= weight.sum()
    mean = weight @ variance
    deviation = np.sqrt(mean + drift**2 * weight @ (variance - mean) ** 2)

    def tails(x: Array) -> tuple[Array, Array]:
        z = (deviation * x[:, None] + drift * (mean - variance)) / np.sqrt(variance)
        return ndtr(z) @ weight, ndtr(-z) @ weight

    typical = variance[weight.argmax()]
    return _tabulate(tails, drift * (typical - mean) / deviation, np.sqrt(typical) / deviation)


@lru_cache(maxsize=32)
def normal_inverse_gaussian(shape: float, skew: float) -> Law:
    """Mean 0 and variance 1. In the usual terms shape^2 is delta gamma and skew beta / alpha."""
    if shape > 1e4:
        return Student(np.inf)
    # W is inverse Gaussian with mean 1. The trapezoid rule in log W converges geometrically.
    reach = np.arccosh(1 + 40 / shape**2)
    u = np.linspace(-reach, reach, 201)
    drift = shape * skew / np.sqrt(1 - skew**2)
    return _normal_mixture(np.exp(u), -u / 2 - shape**2 * (np.cosh(u) - 1), drift)


@lru_cache(maxsize=32)
def variance_gamma(shape: float, skew: float) -> Law:
    """Mean 0 and variance 1, with a Gamma(shape) variance. The tails decay at rates 1 -+ skew."""
    if shape > 1e8:
        return Student(np.inf)
    reach = np.sqrt(80 / shape)
    u = np.linspace(-max(reach, 30 / shape), np.log1p(reach + 40 / shape), 301)
    drift = np.sqrt(2 * shape) * skew / np.sqrt(1 - skew**2)
    return _normal_mixture(np.exp(u), shape * (u - np.expm1(u)), drift)


@lru_cache(maxsize=32)
def stable(index: float, skew: float) -> Law:
    """The stable law of unit scale and mean 0, for an index above 1, by Zolotarev's integral."""
    if index == 2:
        return Student(np.inf, np.sqrt(2))
    # A logistic change of variable crowds the nodes towards both ends of the angle's range.
    u = np.arange(-28, 28, (index - 1) / 5)
    weight = expit(u) * expit(-u) * (u[1] - u[0])

    def beyond(distance: Array, skew: float) -> Array:
        offset = np.arctan(skew * np.tan(np.pi * index / 2)) / index
        span = np.pi / 2 + offset
        angle, cosine = span * expit(u), np.sin(span * expit(-u))
        log_kernel = (
            np.log(np.cos(index * offset) * cosine) - index * np.log(np.sin(index * angle))
        ) / (index - 1) + np.log(np.cos(offset + (index - 1) * angle))
        exponent = index / (index - 1) * np.log(np.maximum(distance, 1e-300))[:, None] + log_kernel
        return span / np.pi * np.exp(-np.exp(np.minimum(exponent, 7))) @ weight

    def tails(x: Array) -> tuple[Array, Array]:
        tail = np.empty_like(x)
        tail[x > 0], tail[x <= 0] = beyond(x[x > 0], skew), beyond(-x[x <= 0], -skew)
        return np.where(x > 0, 1 - tail, tail), np.where(x > 0, tail, 1 - tail)

    return _tabulate(tails, -skew * np.tan(np.pi * (1 - index / 2)), 1.0)


@dataclass(frozen=True)
class _KanterAngle:
    """The part of the logarithm of a positive stable variable that comes from a uniform angle."""

    index: float

    def at_score(self, z: Array) -> Array:
        a, angle = self.index, np.pi * ndtr(z)
        sine = np.sin(np.pi * ndtr(-np.abs(z)))
        return (
            a * np.log(np.sin(a * angle)) + (1 - a) * np.log(np.sin((1 - a) * angle)) - np.log(sine)
        )


class _MinusLogExponential:
    def cdf(self, x: Array) -> Array:
        return np.exp(-np.exp(np.minimum(-x, 7)))

    def at_score(self, z: Array) -> Array:
        return -np.log(-np.where(z < 0, np.log(ndtr(z)), np.log1p(-ndtr(-z))))


@lru_cache(maxsize=32)
def log_positive_stable(index: float) -> Law:
    """The law of log V, where E[exp(-s V)] = exp(-s^index), by Kanter's representation."""
    angle, exponential = _KanterAngle(index), _MinusLogExponential()
    return weighted_sum(1 / index, angle, 1 / index - 1, exponential)  # type: ignore[arg-type]


def check_distribution(name: str, value: Any) -> Any:
    if not all(hasattr(value, method) for method in ("dist", "pdf", "cdf", "sf", "ppf")):
        raise ValueError(
            f"{name} must be a frozen continuous SciPy distribution, such as "
            f"scipy.stats.logistic(), got {value!r:.80}"
        )
    if not np.isfinite(value.ppf(0.5)).all() or np.ndim(value.ppf(0.5)):
        raise ValueError(f"{name} has invalid parameters: {value.args} {value.kwds}")
    return value


@lru_cache(maxsize=32)
def from_scipy(distribution: Any) -> Law:
    """A table, because many of SciPy's quantile functions are too slow to call at every node."""
    low, median, high = distribution.ppf([0.25, 0.5, 0.75])

    def tails(x: Array) -> tuple[Array, Array]:
        tail = np.empty_like(x)
        with np.errstate(all="ignore"):
            tail[x <= median] = distribution.cdf(x[x <= median])
            tail[x > median] = distribution.sf(x[x > median])
        return np.where(x > median, 1 - tail, tail), np.where(x > median, tail, 1 - tail)

    return _tabulate(tails, median, high - low)
