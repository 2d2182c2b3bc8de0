"""The loss recursion on a grid, for unequal losses that share no small common unit."""

from dataclasses import dataclass

import numpy as np

from multiname.numerics.checks import Array


@dataclass(frozen=True)
class LossGrid:
    """Equally spaced losses, with each name's loss spread over the nearest of them.

    Rounding would shift the expected loss. Two points with positive shares keep the mean, and
    give true probabilities. Three points keep the variance too, which prices need; one share is
    then negative, so the result is a rule for averaging payoffs rather than a law to display.
    """

    levels: Array
    kind: Array  # (names,)
    lowest: Array  # (names,) the first grid point that each name's loss is spread over
    shares: Array  # (names, 2 or 3)
    cost: float  # operations per scenario

    @classmethod
    def fit(
        cls, amounts: Array, kind: Array, top: float, refinement: float, whole_law: bool
    ) -> "LossGrid":
        losing = amounts > 0
        amounts, kind = amounts[losing], kind[losing]
        if top <= 0:
            return cls(np.zeros(1), kind, kind, np.empty((0, 2)), 0.0)
        # Small pools have heavy atoms, which need a finer grid, and can afford one.
        points = max(2048, min(16384, 250_000 / amounts.size), 4 * top / amounts.mean())
        points = int(points * refinement * (4 if whole_law else 1))
        steps = amounts * points / top
        if whole_law:
            lowest = np.floor(steps)
            shares = np.column_stack([1 - (steps - lowest), steps - lowest])
            levels = np.arange(np.ceil(steps).sum() + 1) * top / points
        else:
            lowest, shares = _three_points(steps)
            levels = np.linspace(0, top, points + 1)
        return cls(levels, kind, lowest.astype(int), shares, amounts.size * points)

    def move(self, amount: float) -> list[tuple[float, Array]]:
        """The shares of a default, and where each takes every level."""
        last = self.levels.size - 1
        lowest, shares = _three_points(np.array([amount / self.levels[1]]))
        return [
            (share, np.minimum(np.arange(last + 1) + shift, last))
            for shift, share in enumerate(shares[0], int(lowest[0]))
        ]

    def conditional_law(self, p: Array) -> Array:
        """Weights of the levels in each scenario. The last takes whatever passes it."""
        size = self.levels.size - 1
        law = np.zeros((p.shape[1], size + 1))
        law[:, 0], reach = 1.0, 1
        for name in np.argsort(self.lowest, kind="stable"):
            moved = law[:, :reach] * p[self.kind[name], :, None]
            law[:, :reach] -= moved
            for shift, share in enumerate(self.shares[name], self.lowest[name]):
                kept = min(reach, max(size - shift, 0))
                law[:, shift : shift + kept] += share * moved[:, :kept]
                if kept < reach:
                    law[:, size] += share * moved[:, kept:].sum(axis=1)
            reach = min(reach + shift, size)
        return law.T


def _three_points(steps: Array) -> tuple[Array, Array]:
    lowest = np.maximum(np.round(steps) - 1, 0)
    x = steps - lowest - 1
    return lowest, np.column_stack([x * (x - 1) / 2, 1 - x**2, x * (x + 1) / 2])
