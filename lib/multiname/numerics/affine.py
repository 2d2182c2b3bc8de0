"""The square-root process with exponential jumps: its transform and its paths."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expm1, log1p

from multiname.numerics.checks import Array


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

    def integrals(self, grid: Array, paths: int, rng: np.random.Generator) -> Array:
        """Paths of int x, of shape (grid, paths): exact diffusion steps and the trapezoid rule."""
        x, total = np.full(paths, self.initial), np.zeros((grid.size, paths))
        for step, dt in enumerate(np.diff(grid), 1):
            decay = np.exp(-self.kappa * dt)
            scale = self.volatility**2 * -np.expm1(-self.kappa * dt) / (2 * self.kappa)
            shape = 2 * self.kappa * self.level / self.volatility**2 + rng.poisson(
                x * decay / scale
            )
            jumps = rng.gamma(rng.poisson(self.jump_rate * dt, paths), self.jump_mean)
            previous, x = x, rng.gamma(shape, scale) + jumps * np.sqrt(decay)
            total[step] = total[step - 1] + dt * (previous + x) / 2
        return total
