"""Random clocks on which a Poisson process may run. Each keeps time on average."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.special import log1p

from multiname.numerics.affine import SHORTEST_GRID, SquareRootProcess
from multiname.numerics.checks import Array, Range, store
from multiname.numerics.inversion import Circle


class Clock(ABC):
    """An increasing process S."""

    @abstractmethod
    def log_transform(self, before: Array, after: Array, s: float, t: float) -> Array:
        """log E[exp(-before S(s) - after (S(t) - S(s)))]."""

    @abstractmethod
    def arrivals(self, rng: np.random.Generator, paths: int, count: int, end: float) -> Array:
        """The first `count` jump times of a unit Poisson process on the clock, up to `end`."""


class Subordinator(Clock):
    """A clock with independent, stationary increments."""

    @abstractmethod
    def exponent(self, q: Array) -> Array:
        """-log E[exp(-q S(1))]."""

    def log_transform(self, before: Array, after: Array, s: float, t: float) -> Array:
        return -s * self.exponent(before) - (t - s) * self.exponent(after)

    def arrivals(self, rng: np.random.Generator, paths: int, count: int, end: float) -> Array:
        # The clock jumps, so arrivals come in batches: it is a compound Poisson process.
        rate, circle = float(self.exponent(np.ones(1))[0]), Circle(count + 1)
        sizes = np.maximum(circle.coefficients(1 - self.exponent(1 - circle.half) / rate), 0)
        batch = 1 + np.searchsorted(np.cumsum(sizes[1:]), rng.random((paths, count)))
        opens = np.zeros((paths, count + 1), dtype=bool)
        np.put_along_axis(opens, np.minimum(batch.cumsum(axis=1) - batch, count), True, axis=1)
        return (opens[:, :-1] * rng.standard_exponential((paths, count))).cumsum(axis=1) / rate


class Calendar(Subordinator):
    """No randomness: S(t) = t."""

    def exponent(self, q: Array) -> Array:
        return q


@dataclass(frozen=True)
class _WithVariance(Subordinator):
    variance: float

    def __post_init__(self) -> None:
        store(self, variance=Range(0, 1000, "(]").number("variance", self.variance))


@dataclass(frozen=True)
class GammaClock(_WithVariance):
    """A Gamma process with mean t and variance `variance` times t. See :ref:`clocks`."""

    def exponent(self, q: Array) -> Array:
        return log1p(self.variance * q) / self.variance


@dataclass(frozen=True)
class InverseGaussianClock(_WithVariance):
    """An inverse Gaussian process with mean t and variance `variance` times t."""

    def exponent(self, q: Array) -> Array:
        return 2 * q / (1 + np.sqrt(1 + 2 * self.variance * q))


@dataclass(frozen=True)
class CIRClock(Clock):
    r"""The integral of a speed with :math:`dy = \kappa (1 - y)\,dt + \sigma \sqrt{y}\,dW`, from 1.

    Parameters
    ----------
    kappa, volatility
        The speed of mean reversion, and :math:`\sigma`.
    """

    kappa: float
    volatility: float

    def __post_init__(self) -> None:
        for name in ("kappa", "volatility"):
            store(self, **{name: Range(1e-3, 20).number(name, getattr(self, name))})

    @property
    def _speed(self) -> SquareRootProcess:
        return SquareRootProcess(self.kappa, 1.0, self.volatility, 1.0)

    def log_transform(self, before: Array, after: Array, s: float, t: float) -> Array:
        later, at_start = self._speed.coefficients(after, t - s)
        a, b = self._speed.coefficients(before, s, at_start)
        return -later - a - b

    def arrivals(self, rng: np.random.Generator, paths: int, count: int, end: float) -> Array:
        grid = self._grid(max(end, SHORTEST_GRID))
        ticks = rng.standard_exponential((paths, count)).cumsum(axis=1)
        no_drift = np.broadcast_to(0.0, (count, grid.size))
        return self._speed.crossings(grid, 1.0, no_drift, ticks, rng)

    def _grid(self, end: float) -> Array:
        """The clock is taken as straight between these times, so its speed must change little."""
        step = min(end / 20, 1 / (8 * max(self.kappa, self.volatility)))
        grid = [0.0]
        while grid[-1] < end:
            # Much later, a longer step is still a negligible part of the time that has passed.
            grid.append(grid[-1] + max(step, grid[-1] / 500))
        return np.array(grid)
