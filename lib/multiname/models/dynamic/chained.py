"""One-period models chained through time, on one factor whose effect changes between periods."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import ndtr

from multiname.market.portfolio import Portfolio
from multiname.models.base import FactorModel, Paths
from multiname.models.copulas.factor_loading import LEVEL, RandomFactorLoading
from multiname.models.dynamic.barriers import (
    Defaults,
    in_blocks,
    solve_barrier,
    tabulate,
)
from multiname.models.parameters import parameter
from multiname.models.scenarios import Part, Scenarios, group_rows
from multiname.numerics.checks import TENOR, Array, Range, flag, same_length
from multiname.numerics.quadrature import normal_density, normal_panels


@dataclass(frozen=True)
class Chained(FactorModel):
    """In period k a survivor defaults once g_k(V) + s_k e falls below a bootstrapped barrier."""

    tenors: tuple[float, ...] = parameter(TENOR, "increasing", fitted=False)
    independent_residuals: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        flag("independent_residuals", self.independent_residuals)

    @abstractmethod
    def driver(self, period: int, v: Array) -> tuple[Array, float]:
        """g_k(v) and s_k."""

    @abstractmethod
    def roughness(self) -> tuple[float, Array]:
        """The largest slope of any g_k / s_k, and the levels of the factor at which one jumps."""

    def dates(self) -> tuple[float, ...]:
        return self.tenors[:-1]

    def scenarios(self, pool: Portfolio, times: Array, refinement: float = 1.0) -> Scenarios:
        chain = _Chain(self, pool, refinement)
        period = np.searchsorted(self.tenors[:-1], times)
        barrier = np.empty((*times.shape, len(chain.ends)))
        for k in np.unique(period):
            barrier[period == k] = chain.barrier(k, times[period == k]).T
        date, node = np.divmod(np.arange(times.shape[1] * chain.weight.size), chain.weight.size)

        def conditional(part: Part) -> Array:
            k, at = period[:, date[part]], node[part]
            gap = (barrier[:, date[part]] - chain.location[k, at, None]) / chain.scale[k, None]
            return chain.combine(chain.earlier[k, :, at], ndtr(gap)).swapaxes(1, 2)

        return Scenarios(date, chain.weight[node], chain.kind, conditional, smooth=True)

    def simulate(
        self, pool: Portfolio, paths: int, rng: np.random.Generator, horizon: float
    ) -> Paths:
        chain, tables = _tables(self, pool)
        factor, residual = rng.standard_normal((paths, 1)), rng.standard_normal((paths, len(pool)))
        uniforms = np.full(residual.shape, np.nan)
        for k, table in enumerate(tables):
            if k and self.independent_residuals:
                residual = rng.standard_normal(residual.shape)
            location, scale = self.driver(k, factor)
            driver = location + scale * residual
            now = np.isnan(uniforms) & (driver <= chain.last_barriers[k][chain.kind])
            uniforms[now] = (chain.ends[chain.kind, k] + table(driver, chain.kind))[now]
        return Paths(pool.default_time(np.clip(uniforms, 0, 1)), pool.recovery)


class _Chain:
    """The barriers at the ends of the periods, on one set of nodes for all dates.

    Each name has kinks of its own, so the nodes are not adapted. Solving for the barriers on the
    nodes that price keeps every credit curve exactly.
    """

    def __init__(self, model: Chained, pool: Portfolio, refinement: float) -> None:
        self.pool, self.independent = pool, model.independent_residuals
        self.members, self.kind = group_rows(pool.hazards)
        steepness, jumps = model.roughness()
        score, self.weight = normal_panels(
            min(0.4, 3 / (steepness * (len(pool) + 8) ** 0.5 + 1e-9)) / refinement, jumps
        )
        drivers = [model.driver(k, score) for k in range(len(model.tenors))]
        self.location, self.scale = map(np.array, zip(*drivers, strict=True))
        self.ends = pool.default_probability([0, *model.tenors[:-1]])[self.members]
        # The conditional default probabilities at the start of each period.
        self.earlier = np.zeros((len(drivers), self.members.size, score.size))
        self.last_barriers = []
        for k, end in enumerate(model.tenors[:-1]):
            barrier = self.barrier(k, np.array([end]))
            below = ndtr((barrier - self.location[k]) / self.scale[k])
            self.earlier[k + 1] = self.combine(self.earlier[k], below)
            self.last_barriers.append(barrier[:, 0])
        self.last_barriers.append(np.full(self.members.size, np.inf))

    def combine(self, earlier: Array, below: Array) -> Array:
        """Andersen's equation 20, or 19 with its difference the right way round."""
        return earlier + (1 - earlier) * below if self.independent else np.maximum(earlier, below)

    def defaults(self, k: int) -> Defaults:
        earlier = self.earlier[k][:, None]

        def during(barrier: Array) -> tuple[Array, Array]:
            gap = (barrier[..., None] - self.location[k]) / self.scale[k]
            added = self.combine(earlier, ndtr(gap)) - earlier
            slope = normal_density(gap) * (1 - earlier if self.independent else added > 0)
            return added @ self.weight, slope @ self.weight / self.scale[k]

        return in_blocks(during, earlier.size)

    def barrier(self, k: int, times: Array) -> Array:
        target = self.pool.default_probability(times)[self.members]
        return solve_barrier(self.defaults(k), self.ends[:, k, None], target)


@lru_cache(maxsize=2)
def _tables(
    model: Chained, pool: Portfolio
) -> tuple[_Chain, list[Callable[[Array, Array], Array]]]:
    chain = _Chain(model, pool, 1.0)
    return chain, [
        tabulate(chain.defaults(k), len(chain.ends), 800) for k in range(len(model.tenors))
    ]


@dataclass(frozen=True)
class ChainedGaussian(Chained):
    """The Gaussian copula with a forward correlation for each period. See :ref:`chaining`.

    Unlike a correlation for each horizon, it is free of arbitrage and has default times.

    Parameters
    ----------
    tenors
        The right ends of the periods. The last period continues.
    correlations
        The pairwise correlation in each period, up to 0.99.
    independent_residuals
        Whether each period draws new residuals (Andersen's equation 20) or keeps them (19).
    """

    correlations: tuple[float, ...] = parameter(Range(0, 0.99), "list")

    def __post_init__(self) -> None:
        super().__post_init__()
        same_length(tenors=self.tenors, correlations=self.correlations)

    def driver(self, period: int, v: Array) -> tuple[Array, float]:
        return self.correlations[period] ** 0.5 * v, (1 - self.correlations[period]) ** 0.5

    def roughness(self) -> tuple[float, Array]:
        return (max(self.correlations) / (1 - max(self.correlations))) ** 0.5, np.empty(0)


@dataclass(frozen=True)
class ChainedFactorLoading(Chained):
    r"""Random factor loading whose steps move between periods. See :ref:`chaining`.

    .. math:: X_i^{(k)} = b(w_k V) \, V + s \, \varepsilon_i

    Parameters
    ----------
    tenors, independent_residuals
        As for :class:`ChainedGaussian`.
    scales
        The value :math:`w_k` of each period. With all at 1 it is :class:`RandomFactorLoading`.
    loadings, thresholds
        As for that model, which also fixes :math:`s`.
    """

    scales: tuple[float, ...] = parameter(Range(0.1, 10), "list")
    loadings: tuple[float, ...] = parameter(Range(0, 5), "list")
    thresholds: tuple[float, ...] = parameter(LEVEL, "increasing")

    def __post_init__(self) -> None:
        super().__post_init__()
        same_length(tenors=self.tenors, scales=self.scales)
        self.roughness()  # which checks the loadings

    @cached_property
    def _plain(self) -> RandomFactorLoading:
        return RandomFactorLoading(self.loadings, self.thresholds)

    def driver(self, period: int, v: Array) -> tuple[Array, float]:
        return self._plain.loading(self.scales[period] * v) * v, self._plain.residual_deviation

    def roughness(self) -> tuple[float, Array]:
        jumps = np.divide.outer(self.thresholds, self.scales).ravel()
        return max(self.loadings) / self._plain.residual_deviation, jumps
