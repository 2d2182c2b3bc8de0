"""The parts that all copulas of default times share."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from multiname.market.portfolio import Portfolio
from multiname.models.base import Dependence, FactorModel, Paths, TailDependence
from multiname.models.scenarios import Part, Scenarios, group_rows
from multiname.numerics.checks import Array
from multiname.numerics.quadrature import even_rule, factor_rule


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

    def scenarios(self, pool: Portfolio, times: Array, refinement: float = 1.0) -> Scenarios:
        members, kind = group_rows(np.hstack([pool.hazards, self.traits(len(pool))]))
        margins = pool.default_probability(times)[members].swapaxes(0, 1)
        return self.restricted_to(members).simplified().scenarios_for(margins, kind, refinement)

    def check_simulation(self, pool: Portfolio, horizon: float) -> None:
        # A few names, from the safest to the riskiest, cost little however large the pool is.
        self.traits(len(pool))
        end = horizon if np.isfinite(horizon) else pool.tenors[-1]
        by_risk = np.argsort(pool.default_probability(end))
        few = np.unique(by_risk[np.linspace(0, len(pool) - 1, 3).astype(int)])
        names = [pool.names[i] for i in few]
        sample = Portfolio.from_hazards(pool.hazards[few], tenors=pool.tenors, names=names)
        times = end * np.array([[0.25, 1.0]])
        self.restricted_to(few).integrate(sample, times, 1.0, lambda _: None)

    def simulate(
        self, pool: Portfolio, paths: int, rng: np.random.Generator, horizon: float
    ) -> Paths:
        self.traits(len(pool))  # refuses a list of parameters of the wrong length
        uniforms = self.simplified().uniforms(rng, paths, len(pool))
        return Paths(pool.default_time(uniforms), pool.recovery)

    def pair(self, pool: Portfolio | None, names: tuple[int, int]) -> Dependence:
        if pool is not None:
            self.traits(len(pool))
        return self.restricted_to(np.array(names)).simplified()

    def kendall_tau(self) -> float:
        """By quadrature, to about 0.001, for copulas with no closed form."""
        # In two independent draws, both names move the same way with probability 2 E[q^2], where
        # q is the chance that one name's uniform falls, given the two scenarios.
        u = ndtr(np.concatenate([[-9], np.linspace(-3.5, 3.5, 800), [9]]))
        scenarios = self.scenarios_for(u[:, None, None], np.zeros(1, dtype=int), 1.0)
        p = scenarios.conditional(slice(None))[:, 0]
        falls = (p[1:] + p[:-1]).T / 2 @ np.diff(p, axis=0)
        return float(4 * scenarios.weight @ falls**2 @ scenarios.weight - 1)

    def tail_dependence(self) -> TailDependence:
        raise ValueError(
            f"{type(self).__name__} has no closed form for tail dependence; "
            "joint_default_probability gives the ratio at any finite horizon"
        )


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

    @property
    def irregular(self) -> bool:
        """Whether `conditional` may have humps, kinks or steps that `jumps` does not give."""
        return False

    def steepness(self) -> float:
        """A bound on the slope of the probit of `conditional` in the score. It only saves time."""
        return np.inf

    def scenarios_for(self, margins: Array, kind: Array, refinement: float) -> Scenarios:
        threshold, typical = self.threshold(margins), typical_probability(margins)
        plain = refinement == 1 and len(margins) == 1
        smallest = np.clip(50 * margins[-1].min(axis=0), 1e-6, typical)
        even = even_rule(self.steepness(), kind.size, smallest) if plain else None
        jumps = self.jumps(threshold)
        rule = even or factor_rule(
            lambda date, score: self.components(threshold[..., date], score),
            np.bincount(kind),
            typical,
            refinement,
            None if jumps is None else jumps.reshape(-1, margins.shape[-1]).T,
            # Much refinement is asked for when a result is in doubt, so nothing is assumed then.
            thorough=self.irregular or refinement >= 4,
        )
        return Scenarios(
            rule.case,
            rule.weight,
            kind,
            lambda part: self.conditional(threshold[..., rule.case[part]], rule.score[part]),
            smooth=even is None,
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

    def conditional(part: Part) -> Array:
        killed = floor[part] < reached[..., date[part]]
        return np.where(killed, 1.0, otherwise[..., date[part]])

    return Scenarios(date, gaps[date, gap], kind, conditional)
