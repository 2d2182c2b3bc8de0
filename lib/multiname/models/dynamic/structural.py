"""The structural model: a name defaults when its value first falls to a barrier."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from multiname.market.exposure import Measure
from multiname.market.portfolio import Portfolio, check_pool
from multiname.models.base import Model, Paths, check_horizon, time_grid
from multiname.models.parameters import parameter
from multiname.models.scenarios import LossLaw, LossMethod, group_rows
from multiname.numerics.checks import FRACTION, TENOR, Array, Range, store, whole_number
from multiname.numerics.memory import check_memory
from multiname.numerics.walk import Walks, principal_components

_PATHS_AT_ONCE = 1024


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
        How often the barrier is watched. A default is dated within the step before it is seen,
        as the name's credit curve would date it, so that the curve is met between the steps too.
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
        """Default probabilities by `t`, given the factor's path up to the end of that step.

        The shape is (paths, names). The paths are quasi-random and equally likely, so a column is
        a sample of the mixture law.
        """
        from scipy.stats import qmc

        levels = self.barriers(pool, t) * self.steps_per_year**0.5
        paths, steps = whole_number("paths", paths, 1), levels.shape[1]
        check_memory(
            f"{paths:,} paths of {len(pool):,} probabilities and {steps:,} steps",
            paths * len(pool) + 2 * steps**2,
            "use fewer paths or steps",
        )
        members, kind = group_rows(np.hstack([levels, pool.hazards]))
        share = self._share_of_last_step(pool, t, steps)[members]
        # The first coordinates of a quasi-random point are its best, so they get the largest modes.
        modes = principal_components(steps)
        points = qmc.Sobol(steps, seed=0)
        residual = max(1 - self.correlation, 1e-12) ** 0.5

        result = np.empty((paths, len(pool)))
        for first in range(0, paths, _PATHS_AT_ONCE):
            batch = result[first : first + _PATHS_AT_ONCE]
            factor = ndtri(points.random(_PATHS_AT_ONCE)[: len(batch)].clip(1e-12)) @ modes
            own_barriers = (
                (levels[i] - self.correlation**0.5 * factor) / residual for i in members
            )
            batch[:] = np.transpose(list(map(_fallen, own_barriers, share)))[:, kind]
        return result

    def _share_of_last_step(self, pool: Portfolio, t: float, steps: int) -> Array:
        """For each name, the share of the defaults seen at the last step that are dated by `t`."""
        start, end = np.array([steps - 1, steps]) / self.steps_per_year
        if self.barrier is not None:
            return np.full(len(pool), (t - start) / (end - start))
        before, now, after = pool.cumulative_hazard([start, t, end]).T
        return np.expm1(before - now) / np.minimum(np.expm1(before - after), -1e-300)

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
        return Paths(self._dated(pool, seen, rng.random(value.shape)), pool.recovery)

    def _dated(self, pool: Portfolio, seen: Array, early: Array) -> Array:
        """Default times, from the steps at which they are seen and uniform draws `early`."""
        if self.barrier is not None:
            return (seen - early) / self.steps_per_year
        defaulted = np.isfinite(seen)
        step = np.where(defaulted, seen, 1).astype(int)
        dates = np.arange(step.max() + 1) / self.steps_per_year
        curves, name = pool.default_probability(dates), np.arange(len(pool))
        before, after = curves[name, step - 1], curves[name, step]
        times = pool.default_time(after - early * (after - before))
        # Only rounding, where a curve is flat or has reached 1, can take a time out of its step.
        return np.where(defaulted, np.clip(times, dates[step - 1], dates[step]), np.inf)


def _fallen(barriers: Array, share: float) -> Array:
    """The chance of a fall to each row of barriers, counting only a `share` of the last step."""
    walks = Walks(*barriers.shape)
    for barrier in barriers.T:
        before = walks.survival
        walks.advance(barrier)
    return np.clip(1 - before + share * (before - walks.survival), 0, 1)


@lru_cache(maxsize=4)
def _barriers(pool: Portfolio, steps: int, steps_per_year: int) -> Array:
    """In standard deviations of one step, found one step at a time."""
    members, kind = group_rows(pool.hazards)
    curves = pool.default_probability(np.arange(steps + 1) / steps_per_year)[members]
    walks, levels = Walks(members.size, steps), []
    for lost in np.diff(curves).T:
        levels.append(walks.barrier_for(lost))
        walks.advance(levels[-1])
    return np.transpose(levels)[kind]
