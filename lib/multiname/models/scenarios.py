"""What a factor model hands to a loss method, and what comes back."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from multiname.market.exposure import Exposure
from multiname.numerics.checks import Array

Part = slice | Array

# After it has freed one large block, glibc stops handing its heap back to the system between
# batches of scenarios. Faulting those pages in again would take a third of an index's price.
np.empty(2**21)

MOST_LEVELS, MOST_STEPS = 2_000_000, 100_000_000


class LossLaw(NamedTuple):
    """The law of a loss at several dates. The last level may stand for everything above it."""

    levels: Array
    probabilities: Array  # (dates, levels)
    mean: Array  # (dates,), of the loss before it was capped

    @classmethod
    def nothing(cls, dates: int) -> "LossLaw":
        return cls(np.zeros(1), np.ones((dates, 1)), np.zeros(dates))


@dataclass(frozen=True)
class Scenarios:
    """States of the world in which names default independently, for several dates.

    Each date has its own scenarios, stored one date after another. Names of one kind share
    their conditional probabilities. Those are computed on demand, so memory stays bounded.
    """

    date: Array  # (scenarios,)
    weight: Array  # (scenarios,), summing to one for each date
    kind: Array  # (names,)
    conditional: Callable[[Part], Array]  # (views, kinds, chosen scenarios)
    smooth: Array | bool = False  # whether each is a node of a panel, rather than an atom
    gaussian: tuple[Array, Array] | None = None  # thresholds and correlations by kind, if it is so

    def expect(
        self, function: Callable[[Array], Array], rows: int, block: int = 1, dtype: type = float
    ) -> Array:
        """Average `function` over each date's scenarios, giving (dates, rows).

        It maps conditional probabilities to (rows, scenarios). `block` is the most numbers it
        holds per scenario, if that is more than `rows`.
        """
        total = np.zeros((self.date[-1] + 1, rows), dtype)
        for part in self.parts(max(rows, block)):
            date = self.date[part]
            dates = np.arange(date[0], date[-1] + 1)
            weights = (date == dates[:, None]) * self.weight[part]
            total[dates] += weights @ function(self.conditional(part)).T
        return total

    def parts(self, width: int = 1) -> Iterator[slice]:
        """Slices small enough that `width` numbers per scenario stay in the cache."""
        size = int(np.clip(2**17 // max(width, self.kind.max() // 4), 32, 2048))
        return (slice(first, first + size) for first in range(0, self.date.size, size))

    def conditional_mean(self, amounts: Array) -> Array:
        """In each scenario, the expected sum of `amounts` over the defaulted names."""
        per_kind = np.bincount(self.kind, amounts)
        return np.concatenate([per_kind @ self.conditional(part)[0] for part in self.parts()])

    def mean(self, amounts: Array) -> Array:
        """For each date, the expected sum of `amounts` over the defaulted names."""
        return np.bincount(self.date, self.weight * self.conditional_mean(amounts))

    def between_views(self) -> "Scenarios":
        """The same scenarios, with the probabilities of default between the two views."""
        return replace(
            self,
            conditional=lambda part: np.maximum(np.diff(self.conditional(part), axis=0), 0),
            gaussian=None,
        )


def mix(weights: Sequence[float], components: Sequence[Scenarios]) -> Scenarios:
    """Scenarios of a model that follows each component with some probability."""
    source = np.repeat(np.arange(len(components)), [each.date.size for each in components])
    own_index = np.concatenate([np.arange(each.date.size) for each in components])
    date = np.concatenate([each.date for each in components])
    weight = np.concatenate([each.weight for each in components]) * np.take(weights, source)
    smooth = np.concatenate([np.broadcast_to(each.smooth, each.date.shape) for each in components])
    order = np.argsort(date, kind="stable")

    def conditional(part: Part) -> Array:
        chosen = order[part]
        blocks = [
            components[position].conditional(own_index[chosen[source[chosen] == position]])
            for position in np.unique(source[chosen])
        ]
        grouped = np.argsort(source[chosen], kind="stable")
        return np.concatenate(blocks, axis=-1)[..., np.argsort(grouped)]

    return Scenarios(date[order], weight[order], components[0].kind, conditional, smooth[order])


def join(components: Sequence[Scenarios], dates: Iterable[Array]) -> Scenarios:
    """Scenarios for all dates, from components that each cover some of them."""
    placed = [
        replace(each, date=own[each.date]) for each, own in zip(components, dates, strict=True)
    ]
    return mix([1.0] * len(placed), placed)


class LossMethod(ABC):
    """Turns scenarios into a loss law."""

    refinement: float = 1.0
    is_default = False  # whether it stands for a model's own exact method

    @property
    def node_refinement(self) -> float:
        """How much finer than usual the factor's nodes must be."""
        return self.refinement

    @property
    def time_refinement(self) -> float:
        """The same for the dates. An approximation asks for less, so that its kinks are ignored."""
        return self.refinement

    @property
    def fixed_recovery(self) -> bool:
        """Whether each default adds the amount given, rather than a random one with that mean."""
        return True

    @abstractmethod
    def law(self, scenarios: Scenarios, exposure: Exposure, cap: float | None) -> LossLaw:
        """The law of the sum of the amounts of the defaulted names.

        With a `cap`, the law serves to average payoffs that are flat beyond it. With None it is
        the whole law, to be read as probabilities.
        """


def check_grid(names: int, levels: int) -> None:
    """Refuse at once what would take hours: `names` added one at a time to a law on `levels`."""
    if levels > MOST_LEVELS or names * levels > MOST_STEPS:
        raise ValueError(
            f"the loss grid is too large: {levels:,} levels for {names:,} different names. The "
            f"limits are {MOST_LEVELS:,} levels and {MOST_STEPS:,} for the product; "
            "use method=Stein()"
        )


def group_rows(rows: Array) -> tuple[Array, Array]:
    """Group equal rows. Returns one member of each group, and the group of each row."""
    order = np.lexsort(rows.T[::-1])
    opens_group = np.append(True, (rows[order[1:]] != rows[order[:-1]]).any(axis=1))
    kind = np.empty(len(rows), dtype=int)
    kind[order] = np.cumsum(opens_group) - 1
    return order[opens_group], kind
