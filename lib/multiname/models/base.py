"""What every model provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self, TypeVar

import numpy as np

from multiname.market.exposure import Measure
from multiname.market.portfolio import Portfolio
from multiname.models.margins import Margins, Tally
from multiname.models.parameters import Parameter, declared
from multiname.models.scenarios import LossLaw, LossMethod, Scenarios
from multiname.numerics.checks import Array, instance, store

T = TypeVar("T")
Event = Callable[[Array], Array]  # from a default probability to that of the event in question


class TailDependence(NamedTuple):
    """Coefficients of tail dependence. The lower tail is that of early defaults."""

    lower: float
    upper: float


class Dependence(ABC):
    """Measures of dependence between the default times of two names."""

    @abstractmethod
    def kendall_tau(self) -> float: ...

    @abstractmethod
    def tail_dependence(self) -> TailDependence: ...


class Paths(NamedTuple):
    """Simulated default times (paths, names), and recoveries that broadcast against them."""

    times: Array
    recovery: Array


@dataclass(frozen=True)
class Model(ABC):
    """A law for the portfolio loss through time."""

    def __post_init__(self) -> None:
        for name, parameter in declared(self).items():
            store(self, **{name: parameter.checked(name, getattr(self, name))})

    def parameters(self, pool: Portfolio) -> dict[str, Parameter]:
        """The parameters, with the values that they may take on this pool."""
        return declared(self)

    @property
    def fixed_recovery(self) -> bool:
        """Whether each default recovers what the pool says."""
        return True

    @property
    def uses_credit_curves(self) -> bool:
        """Whether the names' hazard rates matter."""
        return True

    def mean_recovery(self, pool: Portfolio) -> Array:
        """What each name recovers on average, if its default is certain."""
        return pool.recovery

    def effective_pool(self, pool: Portfolio) -> Portfolio:
        """The pool as the model sees it."""
        return pool

    def traits(self, size: int) -> Array:
        """Parameters that differ by name, of shape (size, any). Such names are never grouped."""
        return np.empty((size, 0))

    def restricted_to(self, names: Array) -> Self:
        """The model of the names at some positions."""
        return self

    def dates(self) -> tuple[float, ...]:
        """Times at which the model changes its behaviour."""
        return ()

    def margins(self, pool: Portfolio, times: Array) -> Margins:
        """The default probabilities that the model must keep, at `times` (views, dates)."""
        wanted = pool.default_probability(times).swapaxes(0, 1)
        return Margins(type(self).__name__, pool, times, wanted)

    def check_simulation(self, pool: Portfolio, horizon: float) -> None:
        """Refuse, before any path is drawn, a model that is known to miss the credit curves."""
        return

    @abstractmethod
    def loss_law(
        self,
        pool: Portfolio,
        measure: Measure,
        start: float,
        times: Array,
        cap: float | None,
        method: LossMethod,
    ) -> LossLaw:
        """The law of `measure` over the names that default between `start` and each time."""

    @abstractmethod
    def simulate(
        self, pool: Portfolio, paths: int, rng: np.random.Generator, horizon: float
    ) -> Paths:
        """Default times. Those beyond `horizon` may be given as infinite."""

    def with_doubled_step(self) -> Self | None:
        """A twin that simulates from the same random numbers in steps twice as long.

        The gap between the two measures the error of stepping. None if there is no such error.
        """
        return None

    def joint_probability(self, pool: Portfolio, names: Array, times: Array, event: Event) -> float:
        """The probability that each of `names` has `event` at its own time."""
        raise ValueError(f"{type(self).__name__} gives no joint probabilities; simulate them")

    def pair(self, pool: Portfolio | None, names: tuple[int, int]) -> Dependence:
        """The dependence between the names at two positions in the pool."""
        raise ValueError(f"{type(self).__name__} gives no measures of dependence; simulate them")


@dataclass(frozen=True)
class FactorModel(Model):
    """A model in which names default independently once a factor is known."""

    @abstractmethod
    def scenarios(self, pool: Portfolio, times: Array, refinement: float = 1.0) -> Scenarios:
        """Scenarios for `times` of shape (views, dates).

        The views of one date share their scenarios, so that a scenario can be followed in time.
        """

    def integrate(
        self, pool: Portfolio, times: Array, refinement: float, use: Callable[[Scenarios], T]
    ) -> T:
        """What `use` makes of the scenarios, refined until they keep every credit curve.

        The engine gets scenarios in no other way, so no result escapes this check.
        """

        def attempt(finer: int) -> tuple[T, Array]:
            tally = Tally(self.scenarios(pool, times, finer * refinement))
            return use(tally.scenarios), tally.averages()

        return self.margins(pool, times).enforce(attempt)

    def integrate_between(
        self,
        pool: Portfolio,
        start: float,
        times: Array,
        refinement: float,
        use: Callable[[Scenarios], T],
    ) -> T:
        """The same, with the probabilities of default between `start` and each time."""
        if start == 0:
            return self.integrate(pool, times[None], refinement, use)
        windows = np.stack([np.full_like(times, start), times])
        return self.integrate(pool, windows, refinement, lambda both: use(both.between_views()))

    def scenarios_between(
        self, pool: Portfolio, start: float, times: Array, refinement: float
    ) -> Scenarios:
        """Those scenarios themselves, once checked. Using them computes each probability again."""
        return self.integrate_between(pool, start, times, refinement, lambda scenarios: scenarios)

    def loss_law(
        self,
        pool: Portfolio,
        measure: Measure,
        start: float,
        times: Array,
        cap: float | None,
        method: LossMethod,
    ) -> LossLaw:
        def law(scenarios: Scenarios) -> LossLaw:
            return method.law(scenarios, measure.exposure(pool), cap)

        return self.integrate_between(pool, start, times, method.node_refinement, law)

    def joint_probability(self, pool: Portfolio, names: Array, times: Array, event: Event) -> float:
        distinct, view = np.unique(times, return_inverse=True)

        def joint(scenarios: Scenarios) -> float:
            return float(joint_by_date(scenarios, names, view, event)[0])

        return self.integrate(pool, distinct[:, None], 3, joint)


def joint_by_date(scenarios: Scenarios, names: Array, view: Array, event: Event) -> Array:
    """For each date, the probability that all of `names` have `event`, each in its own view."""
    kind, block = scenarios.kind[names], (view.max(initial=0) + 1) * scenarios.kind.size
    return scenarios.expect(lambda p: event(p[view, kind]).prod(axis=0)[None], 1, block)[:, 0]


def check_model(model: object) -> Model:
    return instance("model", model, Model, "Gaussian(0.3)")  # type: ignore[type-abstract]


def check_horizon(model: Model, horizon: float) -> float:
    if not 0 < horizon <= 100:
        raise ValueError(
            f"{type(model).__name__} is simulated forward in time, so it needs a horizon in "
            f"(0, 100] years, got {horizon:g}"
        )
    return horizon


def time_grid(model: Model, horizon: float, steps_per_year: float) -> Array:
    """Equal steps from 0 to the horizon of a simulation."""
    steps = np.ceil(check_horizon(model, horizon) * steps_per_year - 1e-9)
    return np.linspace(0, horizon, max(int(steps), 1) + 1)
