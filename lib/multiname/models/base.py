"""What every model provides, and what a factor model hands to a loss method."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

import numpy as np

from multiname.market.portfolio import Portfolio
from multiname.numerics.checks import Array, Range, instance, store


class LossLaw(NamedTuple):
    """The law of a loss at several dates. The last level may stand for everything above it."""

    levels: Array
    probabilities: Array  # (dates, levels)
    mean: Array  # (dates,), of the loss before it was capped


@dataclass(frozen=True)
class Scenarios:
    """States of the world in which names default independently, for several dates.

    Each date has its own scenarios, stored one date after another. Names of one kind share
    their conditional probabilities. Those are computed on demand, so memory stays bounded.
    """

    date: Array  # (scenarios,)
    weight: Array  # (scenarios,), summing to one for each date
    kind: Array  # (names,)
    conditional: Callable[[slice], Array]  # (views, kinds, scenarios in the slice)

    def expect(self, function: Callable[[Array], Array], rows: int, block: int = 1) -> Array:
        """Average `function` over each date's scenarios, giving (dates, rows).

        It maps conditional probabilities to (rows, scenarios). `block` is the most numbers it
        holds per scenario, if that is more than `rows`.
        """
        total = np.zeros((self.date[-1] + 1, rows))
        for part in self._parts(max(rows, block, self.kind.max() + 1)):
            date = self.date[part]
            dates = np.arange(date[0], date[-1] + 1)
            weights = (date == dates[:, None]) * self.weight[part]
            total[dates] += weights @ function(self.conditional(part)).T
        return total

    def _parts(self, width: int) -> Iterator[slice]:
        size = int(np.clip(2**17 // width, 32, 2048))  # small enough to stay in the cache
        return (slice(first, first + size) for first in range(0, self.date.size, size))

    def between_views(self) -> "Scenarios":
        """The same scenarios, with the probabilities of default between the two views."""
        return replace(
            self, conditional=lambda part: np.maximum(np.diff(self.conditional(part), axis=0), 0)
        )


class LossMethod(ABC):
    """Turns scenarios into a loss law."""

    refinement: float = 1.0

    @abstractmethod
    def law(self, scenarios: Scenarios, amounts: Array, cap: float | None) -> LossLaw:
        """The law of the sum of `amounts` over the defaulted names.

        With a `cap`, the law serves to average payoffs that are flat beyond it. With None it is
        the whole law, to be read as probabilities.
        """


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


def parameter(allowed: Range, *, many: bool = False) -> Any:
    """Declare a model's field with its allowed range; `many` admits a list of numbers too."""
    return field(metadata={"allowed": allowed, "many": many})


@dataclass(frozen=True)
class Model(ABC):
    """A law for the portfolio loss through time."""

    def __post_init__(self) -> None:
        for entry in fields(self):
            if "allowed" not in entry.metadata:
                continue
            allowed, value = entry.metadata["allowed"], getattr(self, entry.name)
            if entry.metadata["many"] and allowed.array(entry.name, value).ndim:
                store(self, **{entry.name: tuple(allowed.vector(entry.name, value).tolist())})
            else:
                store(self, **{entry.name: allowed.number(entry.name, value)})

    def parameter_ranges(self, pool: Portfolio) -> dict[str, Range]:
        """The parameters that are single numbers, with the values they may take on this pool."""
        return {
            entry.name: entry.metadata["allowed"]
            for entry in fields(self)
            if "allowed" in entry.metadata and isinstance(getattr(self, entry.name), float)
        }

    @abstractmethod
    def loss_law(
        self,
        pool: Portfolio,
        amounts: Array,
        start: float,
        times: Array,
        cap: float | None,
        method: LossMethod,
    ) -> LossLaw:
        """The law of the sum of `amounts` over names that default between `start` and each time."""

    @abstractmethod
    def default_times(self, pool: Portfolio, paths: int, rng: np.random.Generator) -> Array:
        """Simulated default times, of shape (paths, names)."""


@dataclass(frozen=True)
class FactorModel(Model):
    """A model in which names default independently once a factor is known."""

    @abstractmethod
    def scenarios(self, pool: Portfolio, times: Array, refinement: float = 1.0) -> Scenarios:
        """Scenarios for `times` of shape (views, dates).

        The views of one date share their scenarios, so that a scenario can be followed in time.
        """

    @abstractmethod
    def pair(self, pool: Portfolio | None, names: tuple[int, int]) -> Dependence:
        """The dependence between the names at two positions in the pool."""

    def loss_law(
        self,
        pool: Portfolio,
        amounts: Array,
        start: float,
        times: Array,
        cap: float | None,
        method: LossMethod,
    ) -> LossLaw:
        if start == 0:
            return method.law(self.scenarios(pool, times[None], method.refinement), amounts, cap)
        windows = np.stack([np.full_like(times, start), times])
        scenarios = self.scenarios(pool, windows, method.refinement).between_views()
        return method.law(scenarios, amounts, cap)


def check_model(model: object) -> Model:
    return instance("model", model, Model, "Gaussian(0.3)")  # type: ignore[type-abstract]


def check_factor_model(model: object) -> FactorModel:
    return instance("model", model, FactorModel, "Gaussian(0.3)")  # type: ignore[type-abstract]


def group_rows(rows: Array) -> tuple[Array, Array]:
    """Group equal rows. Returns one member of each group, and the group of each row."""
    order = np.lexsort(rows.T[::-1])
    opens_group = np.append(True, (rows[order[1:]] != rows[order[:-1]]).any(axis=1))
    kind = np.empty(len(rows), dtype=int)
    kind[order] = np.cumsum(opens_group) - 1
    return order[opens_group], kind
