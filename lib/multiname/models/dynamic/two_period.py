"""Two periods, with correlation between their factors and between their residuals."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from scipy.special import ndtr, ndtri

from multiname.market.portfolio import Portfolio
from multiname.models.base import FactorModel, Paths
from multiname.models.copulas.base import OneFactorCopula, typical_probability
from multiname.models.copulas.factor_loading import RandomFactorLoading
from multiname.models.copulas.gaussian import Gaussian
from multiname.models.dynamic.barriers import (
    Defaults,
    in_blocks,
    solve_barrier,
    tabulate,
)
from multiname.models.parameters import parameter
from multiname.models.scenarios import Part, Scenarios, group_rows, join
from multiname.numerics.bivariate import bivariate_normal
from multiname.numerics.checks import FRACTION, TENOR, Array, Range, instance
from multiname.numerics.quadrature import FactorRule, factor_rule, normal_density, normal_panels

_AUTOCORRELATION = Range(-1, 1)
_AROUND = (-4, -1.5, 0, 1.5, 4)  # panel edges near a blurred jump, in deviations of the news
_STEP = 1e-100  # the residual's deviation at correlation 1

Transform = Callable[[Array, Array], Array]


def _only_second(first: Array, second: Array, rho: float) -> tuple[Array, Array]:
    """P(X > first, Y <= second) for standard normal variables, and its slope in `second`."""
    first, second = np.clip(first, -40, 40), np.clip(second, -40, 40)
    spared = ndtr((rho * second - first) / max(np.sqrt(1 - rho**2), 1e-12))
    return bivariate_normal(-first, second, -rho), normal_density(second) * spared


@dataclass(frozen=True)
class TwoPeriod(FactorModel):
    """Each period has a driver g(V) + s e. The second one acts on the survivors of the first."""

    split: float = parameter(TENOR, fitted=False)

    @property
    @abstractmethod
    def _autocorrelations(self) -> tuple[float, float]:
        """Of the factors, and of the residuals."""

    @property
    @abstractmethod
    def _first_copula(self) -> OneFactorCopula: ...

    @abstractmethod
    def _driver(self, period: int, v: Array) -> tuple[Array, float]:
        """g(v) and s."""

    @abstractmethod
    def _jumps(self, period: int, barrier: Array) -> Array:
        """Levels of the factor (dates, any) at which probabilities jump, given (..., dates)."""

    @abstractmethod
    def _defaults(self, first_barrier: Array, refinement: float) -> Defaults:
        """The probability of a default in the second period, given the first one's barriers."""

    @abstractmethod
    def _transforms(self, pool: Portfolio) -> tuple[Callable[[Array], Array], Transform]:
        """The law of the first driver; and `_defaults` for second drivers and the names' kinds."""

    def dates(self) -> tuple[float, ...]:
        return (self.split,)

    def scenarios(self, pool: Portfolio, times: Array, refinement: float = 1.0) -> Scenarios:
        late, parts = times.max(axis=0) > self.split, []
        for chosen, build in ((~late, self._first_copula.scenarios), (late, self._late_scenarios)):
            if chosen.any():
                parts.append((build(pool, times[:, chosen], refinement), np.flatnonzero(chosen)))
        return join(*zip(*parts, strict=True))

    @property
    def _bend(self) -> float:
        """Over how wide a range the probability bends where the two gaps meet."""
        return max(np.sqrt(1 - self._autocorrelations[1] ** 2), 0.3)

    def _gap(self, period: int, barrier: Array, v: Array) -> Array:
        location, scale = self._driver(period, v)
        return np.clip((barrier - location) / scale, -40, 40)

    def _late_scenarios(self, pool: Portfolio, times: Array, refinement: float) -> Scenarios:
        members, kind = group_rows(pool.hazards)
        margins = pool.default_probability(times)[members].swapaxes(0, 1)
        at_split = pool.default_probability([self.split])[members]
        first = self._first_copula.threshold(np.minimum(margins, at_split))
        defaults = self._defaults(self._first_copula.threshold(at_split), refinement)
        second = np.array([solve_barrier(defaults, at_split, view) for view in margins])
        date, v1, v2, weight = self._nodes(
            first, second, kind, margins - (len(times) > 1) * margins[0], refinement
        )

        def conditional(part: Part) -> Array:
            gap = self._gap(0, first[..., date[part]], v1[part])
            later = self._gap(1, second[..., date[part]], v2[part])
            return np.minimum(
                ndtr(gap) + bivariate_normal(-gap, later, -self._autocorrelations[1]), 1
            )

        return Scenarios(date, weight, kind, conditional, smooth=True)

    def _nodes(
        self, first: Array, second: Array, kind: Array, margins: Array, refinement: float
    ) -> tuple[Array, Array, Array, Array]:
        """Dates, both factors and weights: the first factor outside, and the news within."""
        (auto, residual_auto), counts = self._autocorrelations, np.bincount(kind)
        news, typical = np.sqrt(1 - auto**2), typical_probability(margins)

        def moving(date: Array, v1: Array, v2: Array, blur: float = 1.0) -> Array:
            gap, later = self._gap(0, first[..., date], v1), self._gap(1, second[..., date], v2)
            meeting = (later - residual_auto * gap) / self._bend
            return ndtr(np.stack([gap, later / blur, meeting / blur]))

        # The news blurs what the first factor does to the second period.
        location, scale = self._driver(1, np.array([-news / 2, news / 2]))
        blur = float(np.hypot(1, (location[1] - location[0]) / scale)) if scale > _STEP else 1.0
        jumps = [self._jumps(0, first)]
        if auto:
            jumps += [(self._jumps(1, second) + k * news) / auto for k in _AROUND]
        outer = factor_rule(
            lambda date, v: moving(date, v, auto * v, blur),
            counts,
            typical,
            refinement,
            np.hstack(jumps),
        )
        date, v1 = outer.case, outer.score
        if news == 0:
            inner = FactorRule(np.arange(date.size), np.zeros(date.size), np.ones(date.size))
        else:
            inner = factor_rule(
                lambda node, z: moving(date[node], v1[node], auto * v1[node] + news * z),
                counts,
                typical[date] / np.clip(10 * outer.weight, 1e-12, 1),
                refinement,
                (self._jumps(1, second)[date] - auto * v1[:, None]) / news,
            )
        node = inner.case
        return (
            date[node],
            v1[node],
            auto * v1[node] + news * inner.score,
            outer.weight[node] * inner.weight,
        )

    def simulate(
        self, pool: Portfolio, paths: int, rng: np.random.Generator, horizon: float
    ) -> Paths:
        def pair(auto: float, size: int) -> tuple[Array, Array]:
            one, other = rng.standard_normal((2, paths, size))
            return one, auto * one + np.sqrt(1 - auto**2) * other

        factors, residuals = map(pair, self._autocorrelations, (1, len(pool)))
        (g1, s1), (g2, s2) = map(self._driver, (0, 1), factors)
        early, late = self._transforms(pool)
        uniforms, at_split = early(g1 + s1 * residuals[0]), pool.default_probability(self.split)
        later = at_split + late(g2 + s2 * residuals[1], group_rows(pool.hazards)[1])
        uniforms = np.where(uniforms <= at_split, uniforms, np.clip(later, 0, 1))
        return Paths(pool.default_time(uniforms), pool.recovery)


@dataclass(frozen=True)
class TwoPeriodGaussian(TwoPeriod):
    r"""Andersen's two-period Gaussian model. See :ref:`two-period`.

    .. math:: X_i^{(k)} = \sqrt{\rho_k}\, V^{(k)} + \sqrt{1 - \rho_k}\, \varepsilon_i^{(k)}

    With equal correlations and both autocorrelations at 1 it is the Gaussian copula.

    Parameters
    ----------
    split
        The end of the first period, in years. The second never ends.
    correlations
        The pairwise correlations :math:`\rho_1` and :math:`\rho_2`.
    factor_autocorrelation, residual_autocorrelation
        The correlation between the two periods' factors, and between a name's two residuals.
    """

    correlations: tuple[float, ...] = parameter(FRACTION, "list")
    factor_autocorrelation: float = parameter(_AUTOCORRELATION)
    residual_autocorrelation: float = parameter(_AUTOCORRELATION)

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.correlations) != 2:
            raise ValueError(
                f"correlations must be two numbers, one for each period, got {self.correlations}"
            )

    @property
    def _autocorrelations(self) -> tuple[float, float]:
        # A factor that only one period uses need not be renewed.
        factor = self.factor_autocorrelation if all(self.correlations) else 1.0
        return factor, self.residual_autocorrelation

    @property
    def _first_copula(self) -> OneFactorCopula:
        return Gaussian(self.correlations[0])

    def _driver(self, period: int, v: Array) -> tuple[Array, float]:
        rho = self.correlations[period]
        return rho**0.5 * v, max((1 - rho) ** 0.5, _STEP)

    def _jumps(self, period: int, barrier: Array) -> Array:
        levels = np.clip(barrier.reshape(-1, barrier.shape[-1]).T, -1e3, 1e3)
        return levels if self.correlations[period] == 1 else levels[:, :0]

    @property
    def _driver_correlation(self) -> float:
        rho = np.array(self.correlations)
        both = np.sqrt([rho.prod(), (1 - rho).prod()]) @ self._autocorrelations
        return float(np.clip(np.round(both, 14), -1, 1))

    def _defaults(self, first_barrier: Array, refinement: float) -> Defaults:
        return lambda barrier: _only_second(first_barrier, barrier, self._driver_correlation)

    def _transforms(self, pool: Portfolio) -> tuple[Callable[[Array], Array], Transform]:
        first = ndtri(pool.default_probability(self.split))
        return ndtr, lambda x, _: bivariate_normal(-first, x, -self._driver_correlation)


@dataclass(frozen=True)
class TwoPeriodFactorLoading(TwoPeriod):
    """Two periods of random factor loading. See :ref:`two-period`.

    Parameters
    ----------
    split, factor_autocorrelation, residual_autocorrelation
        As for :class:`TwoPeriodGaussian`.
    first, second
        A :class:`RandomFactorLoading` for each period.
    """

    first: RandomFactorLoading = field(default=None)  # type: ignore[assignment]
    second: RandomFactorLoading = field(default=None)  # type: ignore[assignment]
    factor_autocorrelation: float = parameter(_AUTOCORRELATION, default=1.0)
    residual_autocorrelation: float = parameter(_AUTOCORRELATION, default=1.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("first", "second"):
            instance(
                name,
                getattr(self, name),
                RandomFactorLoading,
                "RandomFactorLoading([0.8, 0.3], [-2])",
            )

    @property
    def _autocorrelations(self) -> tuple[float, float]:
        return self.factor_autocorrelation, self.residual_autocorrelation

    @property
    def _first_copula(self) -> OneFactorCopula:
        return self.first

    def _driver(self, period: int, v: Array) -> tuple[Array, float]:
        return (self.first, self.second)[period].location_and_scale(v)

    def _jumps(self, period: int, barrier: Array) -> Array:
        return (self.first, self.second)[period].jumps(barrier).T

    def _defaults(self, first_barrier: Array, refinement: float) -> Defaults:
        auto, residual_auto = self._autocorrelations
        news, kinks = np.sqrt(1 - auto**2), self.second.kinks()
        steepness = max(max(m.loadings) / m.residual_deviation for m in (self.first, self.second))
        width = min(2.5, 3 / (steepness + 1e-9)) * self._bend / refinement
        near = np.add.outer(kinks, news * np.array(_AROUND)).ravel() / (auto or 1e-9)
        v1, weight = normal_panels(
            width if news else width / 8, np.append(self.first.kinks(), near)
        )
        v2 = auto * v1
        if news:
            rules = [
                normal_panels(min(width / news, 2.5), (kinks - centre) / news) for centre in v2
            ]
            node = np.repeat(np.arange(v1.size), [z.size for z, _ in rules])
            z, inner = map(np.concatenate, zip(*rules, strict=True))
            kept = weight[node] * inner > 1e-14
            v1, v2, weight = (
                v1[node][kept],
                (v2[node] + news * z)[kept],
                (weight[node] * inner)[kept],
            )
        gap = self._gap(0, first_barrier, v1)[:, None]

        def during(barrier: Array) -> tuple[Array, Array]:
            value, slope = _only_second(gap, self._gap(1, barrier[..., None], v2), residual_auto)
            return value @ weight, slope @ weight / self.second.residual_deviation

        return in_blocks(during, gap.size)

    def _transforms(self, pool: Portfolio) -> tuple[Callable[[Array], Array], Transform]:
        return self.first.latent.cdf, _second_period_table(self, pool)


@lru_cache(maxsize=2)
def _second_period_table(model: TwoPeriodFactorLoading, pool: Portfolio) -> Transform:
    at_split = pool.default_probability([model.split])[group_rows(pool.hazards)[0]]
    points = 800 if abs(model.factor_autocorrelation) == 1 else 80
    defaults = model._defaults(model.first.threshold(at_split), refinement=1.0)
    return tabulate(defaults, len(at_split), points)
