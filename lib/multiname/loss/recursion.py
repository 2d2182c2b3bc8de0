"""The exact law of the loss: add names one at a time in each scenario, then average."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from multiname.loss.grid import LossGrid, grid_points
from multiname.market.exposure import Exposure
from multiname.models.scenarios import MOST_LEVELS, LossLaw, LossMethod, Scenarios, check_grid
from multiname.numerics.checks import Array, Range, store
from multiname.numerics.counts import count_law
from multiname.numerics.discrete import add_rows, merge

_SAME = 1e-11  # losses this close, relative to the total, are one level


@dataclass(frozen=True)
class Recursion(LossMethod):
    """The exact loss recursion, which is the default method. See :ref:`loss-recursion`.

    It tracks every loss that the portfolio can suffer below the highest strike. When unequal
    losses make those too many, it moves to a fine grid that keeps each name's moments.

    Parameters
    ----------
    refinement
        Makes the factor nodes, the dates and the loss grid about this many times finer. The
        default already meets the library's accuracy; raise it to check that on your own case.
    """

    refinement: float = 1.0

    is_default = True

    def __post_init__(self) -> None:
        store(self, refinement=Range(1, 16).number("refinement", self.refinement))

    def law(self, scenarios: Scenarios, exposure: Exposure, cap: float | None) -> LossLaw:
        amounts = exposure.amounts
        support = support_of(amounts, scenarios.kind, cap, self.refinement)
        per_kind = np.bincount(scenarios.kind, amounts)

        def law_and_mean(p: Array) -> Array:
            return np.vstack([support.conditional_law(p[0]), per_kind @ p[0]])

        averages = scenarios.expect(law_and_mean, support.levels.size + 1)
        return LossLaw(support.levels, averages[:, :-1], averages[:, -1])


def support_of(
    amounts: Array, kind: Array, cap: float | None, refinement: float
) -> "_Support | LossGrid":
    """The levels that the recursion tracks: the possible losses, or a grid if that is cheaper."""
    total = float(amounts.sum())
    top = total if cap is None else min(cap, total)
    losing = amounts[amounts > 0]
    points = grid_points(losing, top, refinement * (4 if cap is None else 1)) if top > 0 else 0
    if support := _Support.enumerate(amounts, kind, top, min(points * losing.size, MOST_LEVELS)):
        # Among exact levels, the largest group of equal names goes in as one.
        check_grid(int(kind.size - np.bincount(kind).max() + 1), support.levels.size)
        return support
    grid = LossGrid.fit(losing, kind[amounts > 0], top, points, whole_law=cap is None)
    check_grid(kind.size, grid.levels.size)
    return grid


class _Class(NamedTuple):
    """Names that lose the same amount, and where their defaults move each level of the loss."""

    kinds: Array
    counts: Array
    targets: list[Array]  # for 0, 1, ... defaults: the new level of each old one that stays below
    size: int  # levels below the top once the class is added


@dataclass(frozen=True)
class _Support:
    """Every loss that can occur below the top, then the top itself."""

    levels: Array
    classes: list[_Class]

    @classmethod
    def enumerate(cls, amounts: Array, kind: Array, top: float, budget: float) -> "_Support | None":
        """None if the recursion would cost more than `budget` operations per scenario."""
        same = _SAME * amounts.sum()
        if top <= same:
            return cls(np.array([top]), [])
        sizes, size_of = merge(amounts, 1e-3 * same)
        members = np.bincount(size_of)
        levels, classes = np.zeros(1), []
        for index in np.argsort(-members, kind="stable"):
            if sizes[index] <= same:
                continue
            most = min(members[index], math.ceil((top - same) / sizes[index]) - 1)
            budget -= (most + 1) * levels.size
            if budget < 0:
                return None
            sums = sizes[index] * np.arange(most + 1)[:, None] + levels
            below = sums < top - same
            levels, target = merge(sums[below], same)
            cuts = np.cumsum(below.sum(axis=1)).tolist()
            targets = [target[i:j] for i, j in zip([0, *cuts], cuts, strict=False)]
            kinds, counts = np.unique(kind[size_of == index], return_counts=True)
            classes.append(_Class(kinds, counts, targets, levels.size))
        return cls(np.append(levels, top), classes)

    def move(self, amount: float) -> list[tuple[float, Array]]:
        """Where a default takes each level. Sums that cannot occur go to the top."""
        levels, sums = self.levels, self.levels + amount
        nearest = np.searchsorted((levels[:-1] + levels[1:]) / 2, sums)
        occurs = np.abs(levels[nearest] - sums) <= 1e-7 * levels[-1]
        return [(1.0, np.where(occurs, nearest, levels.size - 1))]

    def conditional_law(self, p: Array) -> Array:
        law, beyond = np.ones((1, p.shape[1])), np.zeros(p.shape[1])
        if not self.classes:
            return law
        for kinds, counts, targets, size in self.classes:
            defaults = count_law(p[kinds], counts, len(targets))
            if len(law) == 1:
                law, beyond = law * defaults[:-1], beyond + law[0] * defaults[-1]
                continue
            # Mass that passes the top is summed, not found by subtraction, so tails stay precise.
            from_level = np.cumsum(law[::-1], axis=0)[::-1]
            beyond += from_level[0] * defaults[-1]
            widened = np.zeros((size, p.shape[1]))
            for chance, target in zip(defaults, targets, strict=False):
                add_rows(widened, target, law[: target.size] * chance)
                if target.size < len(law):
                    beyond += from_level[target.size] * chance
            law = widened
        return np.vstack([law, beyond])
