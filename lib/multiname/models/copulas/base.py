"""The parts that all copulas of default times share."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from multiname.market.portfolio import Portfolio
from multiname.models.base import Dependence, FactorModel, Scenarios, group_rows
from multiname.numerics.checks import Array
from multiname.numerics.quadrature import factor_rule


@dataclass(frozen=True)
class Copula(FactorModel, Dependence):
    """Default times are F_i^{-1}(U_i), with uniforms whose joint law ignores the curves F_i."""

    @abstractmethod
    def uniforms(self, rng: np.random.Generator, paths: int, size: int) -> Array:
        """Draws from the copula, of shape (paths, size). Small values are early defaults."""

    @abstractmethod
    def scenarios_for(self, margins: Array, kind: Array, refinement: float) -> Scenarios:
        """Scenarios, given default probabilities of shape (views, kinds, dates)."""

    def simplified(self) -> "Copula":
        """The simpler copula that this one equals at the edge of its parameters, or itself."""
        return self

    def traits(self, size: int) -> Array:
        """Parameters that differ by name, of shape (size, any). Such names are never grouped."""
        return np.empty((size, 0))

    def restricted_to(self, names: Array) -> "Copula":
        """The copula of the names at some positions."""
        return self

    def scenarios(self, pool: Portfolio, times: Array, refinement: float = 1.0) -> Scenarios:
        members, kind = group_rows(np.hstack([pool.hazards, self.traits(len(pool))]))
        margins = pool.default_probability(times)[members].swapaxes(0, 1)
        return self.restricted_to(members).simplified().scenarios_for(margins, kind, refinement)

    def default_times(self, pool: Portfolio, paths: int, rng: np.random.Generator) -> Array:
        self.traits(len(pool))  # refuses a list of parameters of the wrong length
        return pool.default_time(self.simplified().uniforms(rng, paths, len(pool)))

    def pair(self, pool: Portfolio | None, names: tuple[int, int]) -> Dependence:
        if pool is not None:
            self.traits(len(pool))
        return self.restricted_to(np.array(names)).simplified()


@dataclass(frozen=True)
class OneFactorCopula(Copula):
    """A copula with one continuous factor. Nodes are placed for it automatically."""

    @abstractmethod
    def threshold(self, margins: Array) -> Array:
        """Whatever function of the default probabilities `conditional` needs, elementwise."""

    @abstractmethod
    def conditional(self, threshold: Array, score: Array) -> Array:
        """Default probabilities (..., kinds, points) when the factor is at quantile Phi(score)."""

    def components(self, threshold: Array, score: Array) -> Array:
        """The probabilities that nodes must follow, if `conditional` is a blend that hides them."""
        return self.conditional(threshold, score)

    def jumps(self, threshold: Array) -> Array | None:
        """Scores at which `conditional` jumps, of shape (..., dates)."""
        return None

    def scenarios_for(self, margins: Array, kind: Array, refinement: float) -> Scenarios:
        threshold = self.threshold(margins)
        jumps = self.jumps(threshold)
        rule = factor_rule(
            lambda date, score: self.components(threshold[..., date], score),
            np.bincount(kind),
            typical_probability(margins),
            refinement,
            None if jumps is None else jumps.reshape(-1, margins.shape[-1]).T,
        )
        return Scenarios(
            rule.case,
            rule.weight,
            kind,
            lambda part: self.conditional(threshold[..., rule.case[part]], rule.score[part]),
        )


def typical_probability(margins: Array) -> Array:
    """Per date, the size of the probabilities that a price depends on."""
    return np.clip(margins[-1].mean(axis=0), 1e-6, 0.05)


def fatal_shock_scenarios(reached: Array, otherwise: Array, kind: Array) -> Scenarios:
    """Exact scenarios for a uniform factor U that kills each name with U < `reached`.

    A name it spares defaults with probability `otherwise`. Both are (views, kinds, dates).
    Nothing changes between two thresholds, so each gap is one scenario: a sum, not an integral.
    """
    dates = reached.shape[-1]
    thresholds = np.sort(reached.reshape(-1, dates).T, axis=1)
    edges = np.hstack([np.zeros((dates, 1)), thresholds, np.ones((dates, 1))])
    gaps = np.diff(edges, axis=1)
    date, gap = np.nonzero(gaps)
    floor = edges[date, gap]

    def conditional(part: slice) -> Array:
        killed = floor[part] < reached[..., date[part]]
        return np.where(killed, 1.0, otherwise[..., date[part]])

    return Scenarios(date, gaps[date, gap], kind, conditional)
