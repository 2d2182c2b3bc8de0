"""The structural model: a name defaults when its value first falls to a barrier."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtr, ndtri

from multiname.market.exposure import Measure
from multiname.market.portfolio import Portfolio, check_pool
from multiname.models.base import Model, Paths, check_horizon, time_grid
from multiname.models.parameters import parameter
from multiname.models.scenarios import LossLaw, LossMethod, group_rows
from multiname.numerics.checks import FRACTION, TENOR, Array, Range, store, whole_number
from multiname.numerics.quadrature import normal_density
from multiname.numerics.roots import bracketed_newton

_POINTS_PER_STEP = 3  # of the grid, within one step's standard deviation


@dataclass(frozen=True)
class FirstPassage(Model):
    r"""Correlated Brownian motions, watched at regular dates for a fall to a barrier.

    .. math:: X_i(t) = \sqrt{\rho}\, W(t) + \sqrt{1 - \rho}\, W_i(t)

    The factor is a whole path, so prices need :class:`MonteCarlo`. See :ref:`first-passage`.

    Parameters
    ----------
    correlation
        The pairwise correlation :math:`\rho`.
    steps_per_year
        How often the barrier is watched. A default is dated within the step before it is seen.
    barrier
        One negative level for all names and dates, which then ignores the pool's curves. By default
        each name has the barrier that gives its credit curve.
    """

    correlation: float = parameter(FRACTION)
    steps_per_year: int = 12
    barrier: float | None = parameter(Range(-50, 0, "[)"), default=None, fitted=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        store(self, steps_per_year=whole_number("steps_per_year", self.steps_per_year, 1, 365))

    def barriers(self, pool: Portfolio, horizon: float) -> Array:
        """Each name's barrier at the end of each step up to `horizon`, of shape (names, steps)."""
        steps = time_grid(self, TENOR.number("horizon", horizon), self.steps_per_year).size - 1
        if self.barrier is not None:
            return np.full((len(check_pool(pool)), steps), self.barrier)
        return _barriers(check_pool(pool), steps, self.steps_per_year) / self.steps_per_year**0.5

    def conditional_probabilities(self, pool: Portfolio, t: float, paths: int = 2048) -> Array:
        """Default probabilities by the step that ends at or after `t`, given the factor's path.

        The shape is (paths, names). The paths are quasi-random and equally likely, so a column is
        a sample of the mixture law.
        """
        from scipy.stats import qmc

        levels = self.barriers(pool, t) * self.steps_per_year**0.5
        (members, kind), step = group_rows(levels), np.arange(1, levels.shape[1] + 1)
        variances, modes = np.linalg.eigh(np.minimum.outer(step, step))
        draws = qmc.Sobol(step.size, seed=0).random_base2(
            (whole_number("paths", paths, 1) - 1).bit_length()
        )
        factor = ndtri(draws[:paths].clip(1e-12)) @ (modes * np.sqrt(variances)).T[::-1]
        columns = []
        for level in levels[members]:
            own = (level - self.correlation**0.5 * factor) / max(1 - self.correlation, 1e-12) ** 0.5
            walk = _Walk(paths, step.size)
            for barrier in own.T:
                walk.advance(barrier)
            columns.append(1 - walk.mass.sum(axis=1))
        return np.clip(columns, 0, 1)[kind].T

    def loss_law(
        self,
        pool: Portfolio,
        measure: Measure,
        start: float,
        times: Array,
        cap: float | None,
        method: LossMethod,
    ) -> LossLaw:
        raise ValueError(
            "FirstPassage has a whole path as its factor, so no exact loss law; "
            "use method=MonteCarlo()"
        )

    def simulate(
        self, pool: Portfolio, paths: int, rng: np.random.Generator, horizon: float
    ) -> Paths:
        levels = self.barriers(pool, check_horizon(self, horizon)) * self.steps_per_year**0.5
        value = np.zeros((paths, len(pool)), dtype=np.float32)
        seen = np.full(value.shape, np.inf)
        for step, level in enumerate(levels.T.astype(np.float32), 1):
            value += (1 - self.correlation) ** 0.5 * rng.standard_normal(value.shape, np.float32)
            value += self.correlation**0.5 * rng.standard_normal((paths, 1), np.float32)
            hit = value <= level
            seen[hit], value[hit] = step, np.nan  # which is never hit again
        return Paths((seen - rng.random(value.shape)) / self.steps_per_year, pool.recovery)


class _Walk:
    """The laws of random walks with standard normal steps, as they lose paths to barriers."""

    def __init__(self, cases: int, steps: int) -> None:
        reach = int(_POINTS_PER_STEP * (5.5 * np.sqrt(steps) + 3))
        self.x = np.arange(-reach, reach + 1) / _POINTS_PER_STEP
        self.mass = np.tile(self.x == 0, (cases, 1)).astype(float)
        kernel = np.exp(-(self.x[np.abs(self.x) <= 6] ** 2) / 2)
        self._kernel = kernel / kernel.sum()

    def advance(self, barrier: Array) -> None:
        from scipy.ndimage import convolve1d

        kept = np.clip((self.x - barrier[:, None]) * _POINTS_PER_STEP + 0.5, 0, 1)
        self.mass = convolve1d(self.mass, self._kernel) * kept

    def barrier_for(self, lost: Array) -> Array:
        """The barrier at which the next step loses this much probability."""
        target = np.log(np.maximum(lost, 1e-250))

        def gap(barrier: Array) -> tuple[Array, Array]:
            z = barrier[:, None] - self.x
            below = (self.mass * ndtr(z)).sum(axis=1) + 1e-300
            density = (self.mass * normal_density(z)).sum(axis=1)
            return np.log(below) - target, density / below

        guess = self.x[
            (self.mass.cumsum(axis=1) < lost[:, None]).sum(axis=1).clip(max=self.x.size - 1)
        ]
        return bracketed_newton(
            gap, guess, np.full_like(lost, self.x[0] - 40), np.full_like(lost, self.x[-1] + 9)
        )


@lru_cache(maxsize=4)
def _barriers(pool: Portfolio, steps: int, steps_per_year: int) -> Array:
    """In standard deviations of one step, found one step at a time."""
    members, kind = group_rows(pool.hazards)
    survival = pool.survival_probability(np.arange(steps + 1) / steps_per_year)[members]
    walk, levels = _Walk(members.size, steps), []
    for before, after in zip(survival.T, survival.T[1:], strict=False):
        walk.mass *= (before / np.maximum(walk.mass.sum(axis=1), 1e-300))[:, None]
        levels.append(walk.barrier_for(before - after))
        walk.advance(levels[-1])
    return np.transpose(levels)[kind]
