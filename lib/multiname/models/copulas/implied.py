"""Hull and White's implied copula: a discrete law for the hazard rate."""

from dataclasses import dataclass

import numpy as np

from multiname.market.exposure import OWN_RECOVERIES, Exposure, Measure
from multiname.market.portfolio import Portfolio
from multiname.models.base import Dependence, FactorModel, Paths, TailDependence
from multiname.models.margins import Margins
from multiname.models.parameters import parameter
from multiname.models.scenarios import LossLaw, LossMethod, Scenarios, group_rows
from multiname.numerics.checks import FRACTION, Array, Range, same_length
from multiname.numerics.discrete import collect
from multiname.numerics.roots import bracketed_newton


@dataclass(frozen=True)
class ImpliedCopula(FactorModel, Dependence):
    r"""The world is in one of several states, each with its own hazard rate and recovery.

    .. math:: p_i(t \mid k) = 1 - \exp(-\lambda_k \, c_i(t))

    The clock :math:`c_i` is set so that each name keeps its credit curve, and is calendar time for
    a name whose curve is the average over the states. :func:`fit_implied_copula` finds the
    probabilities from quotes. See :ref:`implied-copula`.

    Parameters
    ----------
    hazards
        The hazard rate :math:`\lambda_k` of each state, positive.
    probabilities
        The probability of each state. They sum to one.
    recoveries
        The recovery of every name in each state; by default the pool's. With these, the clock keeps
        each name's expected loss, and so its protection leg, rather than its default probability.
    """

    hazards: tuple[float, ...] = parameter(Range(1e-8, 1000), "list", fitted=False)
    probabilities: tuple[float, ...] = parameter(FRACTION, "weights")
    recoveries: tuple[float, ...] | None = parameter(
        Range(0, 1, "[)"), "list", default=None, fitted=False
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        same_length(hazards=self.hazards, probabilities=self.probabilities)
        same_length(hazards=self.hazards, recoveries=self.recoveries or self.hazards)

    @property
    def fixed_recovery(self) -> bool:
        return self.recoveries is None

    def mean_recovery(self, pool: Portfolio) -> Array:
        if self.recoveries is None:
            return pool.recovery
        return np.full(len(pool), np.dot(self.probabilities, self.recoveries))

    def _shares(self, pool: Portfolio) -> tuple[Array, Array]:
        """Each state's share of the expected loss, and what scales each name's F to match it."""
        if self.recoveries is None:
            return np.array(self.probabilities), np.ones(len(pool))
        loss = np.array(self.probabilities) * np.subtract(1, self.recoveries)
        return loss / loss.sum(), (1 - pool.recovery) / loss.sum()

    def _clock(self, shares: Array, target: Array) -> Array:
        """The c at which the average of 1 - exp(-hazard c) reaches `target`."""
        hazards = np.array(self.hazards)
        cumulative = -np.log1p(-np.clip(target, 1e-200, 1 - 1e-16))

        def gap(log_clock: Array) -> tuple[Array, Array]:
            exponent = np.exp(log_clock)[..., None] * hazards
            reached = -np.expm1(-exponent) @ shares
            slope = exponent * np.exp(-exponent) @ shares / reached
            return np.log(reached / -np.expm1(-cumulative)), slope

        low, high = np.log(cumulative / (shares @ hazards)), np.log(cumulative / hazards.min())
        return np.exp(bracketed_newton(gap, low, low, high)) * (target > 0)

    def margins(self, pool: Portfolio, times: Array) -> Margins:
        curves = super().margins(pool, times)
        if self.recoveries is None:
            return curves
        # The expected losses are kept instead, and the default probabilities follow from them.
        shares, scale = self._shares(pool)
        clock = self._clock(shares, scale[:, None] * curves.wanted)
        by_state = -np.expm1(-clock[..., None] * self.hazards)
        return curves._replace(wanted=by_state @ self.probabilities)

    def scenarios(self, pool: Portfolio, times: Array, refinement: float = 1.0) -> Scenarios:
        shares, scale = self._shares(pool)
        members, kind = group_rows(np.column_stack([pool.hazards, scale]))
        target = (scale[:, None, None] * pool.default_probability(times))[members].swapaxes(0, 1)
        if target.max() > 1 + 1e-12:
            name = pool.names[members[target.max(axis=(0, 2)).argmax()]]
            raise ValueError(f"recoveries are too high to give {name!r} its expected loss")
        clock = self._clock(shares, target)
        date, state = np.divmod(np.arange(times.shape[1] * shares.size), shares.size)
        hazard = np.take(self.hazards, state)
        return Scenarios(
            date,
            np.take(self.probabilities, state),
            kind,
            lambda part: -np.expm1(-hazard[part] * clock[..., date[part]]),
        )

    def loss_law(
        self,
        pool: Portfolio,
        measure: Measure,
        start: float,
        times: Array,
        cap: float | None,
        method: LossMethod,
    ) -> LossLaw:
        if self.recoveries is None or measure is Measure.COUNT:
            return super().loss_law(pool, measure, start, times, cap, method)
        if not method.fixed_recovery:
            raise ValueError(OWN_RECOVERIES)
        # Find each state's law with nothing recovered, as if it were a date, and then rescale it.
        every = self.scenarios_between(pool, start, times, method.node_refinement)
        apart = Scenarios(
            np.arange(every.date.size), np.ones(every.date.size), every.kind, every.conditional
        )
        fraction = measure.fraction(np.array(self.recoveries))
        reach = None if cap is None else cap / max(fraction.min(), 1e-9)
        law = method.law(apart, Exposure(measure.exposure(pool).size, np.ones(len(pool))), reach)
        weighted = (every.weight[:, None] * law.probabilities).reshape(times.size, -1)
        mean = (every.weight * law.mean).reshape(times.size, -1) @ fraction
        return LossLaw(*collect(np.outer(fraction, law.levels).ravel(), weighted), mean)

    def simulate(
        self, pool: Portfolio, paths: int, rng: np.random.Generator, horizon: float
    ) -> Paths:
        shares, scale = self._shares(pool)
        state = rng.choice(shares.size, (paths, 1), p=self.probabilities)
        clock = rng.standard_exponential((paths, len(pool))) / np.take(self.hazards, state)
        reached = sum(
            share * -np.expm1(-hazard * clock)
            for share, hazard in zip(shares, self.hazards, strict=True)
        )
        times = pool.default_time(np.minimum(reached / np.maximum(scale, 1e-300), 1))
        return Paths(
            times, pool.recovery if self.recoveries is None else np.take(self.recoveries, state)
        )

    def pair(self, pool: Portfolio | None, names: tuple[int, int]) -> Dependence:
        return self

    def kendall_tau(self) -> float:
        # On its own clock a name is exponential, so it is earlier in state k than in state l with
        # probability hazard_k / (hazard_k + hazard_l).
        earlier = np.array(self.hazards) / np.add.outer(self.hazards, self.hazards)
        return float(4 * (self.probabilities @ earlier**2 @ self.probabilities) - 1)

    def tail_dependence(self) -> TailDependence:
        return TailDependence(0.0, 0.0)
