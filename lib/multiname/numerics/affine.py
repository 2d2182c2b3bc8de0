"""The square-root process with exponential jumps: its transform and its paths."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expm1, log1p

from multiname.numerics.checks import Array
from multiname.numerics.progress import in_batches
from multiname.numerics.roots import first_crossing

SHORTEST_GRID = 1e-6  # the exact law of a far shorter step would overflow
_NUMBERS_PER_BATCH = 2**22
_MODES = 500


@dataclass(frozen=True)
class SquareRootProcess:
    """dx = kappa (level - x) dt + volatility sqrt(x) dW + jumps."""

    kappa: float
    level: float
    volatility: float
    initial: float
    jump_rate: float = 0.0
    jump_mean: float = 0.0

    def coefficients(
        self, q: Array, t: Array | float, u: Array | float = 0.0
    ) -> tuple[Array, Array]:
        """a and b in E[exp(-q int x - u x(t))] = exp(-a - b x(0)). With jumps, u must be zero.

        Written in exp(-gamma t), so that no logarithm crosses its branch cut.
        """
        kappa, variance = self.kappa, self.volatility**2
        gamma = np.sqrt(kappa**2 + 2 * variance * q)
        rise, excess = -expm1(-gamma * t) / (2 * gamma), 2 * variance * q / (gamma + kappa)
        bend = rise * (variance * u - excess)
        b = (2 * q * rise + u * (1 - rise * (gamma + kappa))) / (1 + bend)
        a = kappa * self.level / variance * (excess * t + 2 * log1p(bend))
        if self.jump_rate:
            size = 2 * self.jump_mean * q
            z = rise * (size - excess) + 1e-300
            a = a + self.jump_rate * size / (gamma + kappa + size) * (t - 2 * rise * log1p(z) / z)
        return a, b

    def log_transform(self, q: Array, t: Array | float) -> Array:
        """log E[exp(-q int x)], the integral running to `t`."""
        a, b = self.coefficients(q, t)
        return -a - b * self.initial

    def crossings(
        self, grid: Array, weight: float, drift: Array, triggers: Array, rng: np.random.Generator
    ) -> Array:
        """When weight * int x + drift reaches each of `triggers` (paths, columns), on new paths.

        `drift` is of shape (columns, grid). The time is infinite if it is beyond the grid.
        """
        times, done = np.full(triggers.shape, np.inf), 0
        for size in in_batches(len(triggers), _NUMBERS_PER_BATCH // grid.size):
            batch = slice(done, done + size)
            common = weight * self.integrals(grid, size, rng)
            times[batch] = _crossings(grid, common, drift, triggers[batch])
            done += size
        return times

    def integrals(self, grid: Array, paths: int, rng: np.random.Generator) -> Array:
        """Paths of int x, of shape (grid, paths)."""
        x, total = np.full(paths, self.initial), np.zeros((grid.size, paths))
        for step, dt in enumerate(np.diff(grid), 1):
            x, area = self._diffuse(x, dt, rng)
            if self.jump_rate:
                # Each jump comes at its own instant, and fades for the rest of the step.
                path = rng.integers(paths, size=rng.poisson(self.jump_rate * dt * paths))
                size = rng.exponential(self.jump_mean, path.size)
                faded = size * -np.expm1(-self.kappa * dt * rng.random(path.size))
                x += np.bincount(path, size - faded, paths)
                area += np.bincount(path, faded / self.kappa, paths)
            total[step] = total[step - 1] + area
        return total

    def _diffuse(self, x: Array, dt: float, rng: np.random.Generator) -> tuple[Array, Array]:
        """The next value, from its exact law, and the integral up to it.

        Given both ends and the Poisson count, the integral is a series of Gamma variables
        (Glasserman and Kim's expansion). One Gamma variable with the same mean and variance stands
        for it. The trapezoid rule would lose that variance, and bias the mean.
        """
        variance = self.volatility**2
        scale = variance * -np.expm1(-self.kappa * dt) / (2 * self.kappa)
        least_shape = 2 * self.kappa * self.level / variance
        count = rng.poisson(x * np.exp(-self.kappa * dt) / scale)
        later = rng.gamma(least_shape + count, scale)

        bend = (self.kappa * dt / 2) ** 2
        modes = 1 / (bend + (np.pi * np.arange(1, _MODES + 1)) ** 2)
        first = modes.sum() + 1 / (np.pi**2 * (_MODES + 0.5))  # with the rest of the series
        second, third = (modes**2).sum(), (modes**3).sum()
        unit = variance * dt**2 / 2
        from_ends, from_shape = 2 * dt * (x + later), unit * (least_shape + 2 * count)
        mean = from_ends * (first - bend * second) + from_shape * first
        spread = unit * (2 * from_ends * (second - bend * third) + from_shape * second)
        area_scale = np.divide(spread, mean, out=np.ones_like(x), where=spread > 0)
        return later, rng.gamma(mean / area_scale, area_scale)


def _crossings(grid: Array, common: Array, drift: Array, triggers: Array) -> Array:
    path, column = np.nonzero(triggers < common[-1, :, None] + drift[:, -1])
    times = np.full(triggers.shape, np.inf)
    times[path, column] = first_crossing(
        lambda k: common[k, path] + drift[column, k], grid, triggers[path, column]
    )
    return times
