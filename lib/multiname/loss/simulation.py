"""Monte Carlo: default times in batches, so that memory does not grow with the paths."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from multiname.loss.kth_default import TIES
from multiname.market.exposure import DEVIATION, OWN_RECOVERIES, Measure, beta_shapes
from multiname.market.portfolio import Portfolio, check_pool
from multiname.models.base import Model, Paths, check_model
from multiname.numerics.checks import Array, Range, store, whole_number
from multiname.numerics.memory import check_memory
from multiname.numerics.progress import in_batches, with_progress

_DRAWS_PER_BATCH = 2**19


@dataclass(frozen=True)
class MonteCarlo:
    """Simulation of default times, as the `method` of a price or a loss distribution.

    Prices then come with standard errors. The same seed, model and pool give the same paths.

    Parameters
    ----------
    paths
        How many sets of default times to draw.
    seed
        Seed of NumPy's default generator.
    recovery_deviation
        If positive, recoveries are Beta variables, as for :class:`FFT`.
    progress
        Whether a run of over two seconds shows a progress bar. By default it does in a terminal.
    """

    paths: int = 100_000
    seed: int = 0
    recovery_deviation: float = 0.0
    progress: bool | None = None

    def __post_init__(self) -> None:
        store(self, paths=whole_number("paths", self.paths, 2))
        store(self, seed=whole_number("seed", self.seed, 0))
        store(
            self, recovery_deviation=DEVIATION.number("recovery_deviation", self.recovery_deviation)
        )

    def batch_sizes(self, pool: Portfolio) -> Iterator[int]:
        """How many paths to draw at a time."""
        return with_progress(_sizes(pool, self.paths), self.paths, self.progress)

    def batches(self, pool: Portfolio, model: Model, horizon: float) -> Iterator[Paths]:
        """The paths, some at a time."""
        # Recoveries have a generator of their own, so that the default times stay the same.
        rng, other = np.random.default_rng(self.seed), np.random.default_rng([self.seed, 1])
        if self.recovery_deviation and not model.fixed_recovery:
            raise ValueError(OWN_RECOVERIES)
        model.check_simulation(pool, horizon)
        for size in self.batch_sizes(pool):
            times, recovery = model.simulate(pool, size, rng, horizon)
            if self.recovery_deviation:
                recovery = np.full(times.shape, recovery)
                random = (recovery > 0) & (recovery < 1) & (times <= horizon)
                recovery[random] = other.beta(
                    *beta_shapes(recovery[random], self.recovery_deviation)
                )
            yield Paths(times, recovery)


def _sizes(pool: Portfolio, paths: int) -> Iterator[int]:
    return in_batches(paths, _DRAWS_PER_BATCH // len(pool))


def simulate_default_times(
    pool: Portfolio, model: Model, paths: int, seed: int = 0, horizon: float = np.inf
) -> Array:
    """Draw default times in years, of shape (paths, names); ``inf`` if there is none by `horizon`.

    A model that steps through time needs a finite `horizon`. These are the paths on which
    ``MonteCarlo(paths, seed)`` prices deals whose last maturity is that horizon. A result that
    cannot fit in memory is refused.
    """
    paths = whole_number("paths", paths, 1)
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    pool = check_model(model).effective_pool(check_pool(pool))
    horizon = Range(0, np.inf, "(]").number("horizon", horizon)
    check_memory(
        f"{paths:,} paths of {len(pool):,} default times",
        paths * len(pool),
        "draw fewer paths at a time, each lot with its own seed, or price with "
        "method=MonteCarlo(), which keeps no paths",
    )
    model.check_simulation(pool, horizon)
    times, done = np.empty((paths, len(pool))), 0
    for size in _sizes(pool, paths):
        batch = model.simulate(pool, size, rng, horizon).times
        times[done : done + size] = np.where(batch <= horizon, batch, np.inf)
        done += size
    return times


@dataclass(frozen=True)
class Defaults:
    """The defaults of a batch within a period, by path and then in order of time."""

    path: Array
    rank: Array  # from 0
    name: Array
    time: Array
    recovery: Array
    paths: int

    @classmethod
    def between(cls, batch: Paths, start: float, end: float) -> "Defaults":
        path, name = np.nonzero((batch.times > start) & (batch.times <= end))
        name = name[np.lexsort((batch.times[path, name], path))]
        rank = np.arange(path.size) - np.searchsorted(path, path)
        recovery = np.broadcast_to(batch.recovery, batch.times.shape)[path, name]
        return cls(path, rank, name, batch.times[path, name], recovery, len(batch.times))

    def amounts(self, measure: Measure, pool: Portfolio) -> Array:
        """What each default adds to a running total."""
        return measure.exposure(pool).size[self.name] * measure.fraction(self.recovery)

    def running_total(self, amounts: Array) -> Array:
        """For each default, the sum of `amounts` over its path so far, itself included."""
        table = np.zeros((self.paths, self.rank.max(initial=0) + 1))
        table[self.path, self.rank] = amounts
        return table.cumsum(axis=1)[self.path, self.rank]

    def loss_at_rank(self, rank: int, loss: Array) -> Array:
        """Each default's `loss` if it is the `rank`-th of its path, else 0."""
        chosen = self.rank == rank - 1
        instant = np.full(self.paths, np.inf)
        instant[self.path[chosen]] = self.time[chosen]
        paid = np.where(chosen, loss, 0.0)
        tied = self.time == instant[self.path]
        if not np.allclose(loss[tied], self.per_path(paid)[self.path[tied]], rtol=1e-12, atol=0):
            raise ValueError(TIES)
        return paid

    def per_path(self, values: ArrayLike) -> Array:
        """Sum one value per default over each path."""
        return np.bincount(self.path, values, self.paths).astype(float)
