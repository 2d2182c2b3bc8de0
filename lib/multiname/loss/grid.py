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

    @classmethod
    def fit(
        cls, amounts: Array, kind: Array, top: float, points: int, whole_law: bool
    ) -> "LossGrid":
        """A grid for positive `amounts`, with at least `points` steps up to `top`."""
        step = top / points
        if not whole_law and (unit := _near_unit(amounts, step)):
            # Such losses pile up in narrow peaks, which must sit on the grid and be resolved.
            step = unit / np.ceil(4 * unit / step)
            points = int(np.ceil(top / step))
        steps = amounts / step
        if whole_law:
            lowest, points = np.floor(steps), np.ceil(steps).sum()
            shares = np.column_stack([1 - (steps - lowest), steps - lowest])
        else:
            lowest, shares = _three_points(steps)
        return cls(step * np.arange(points + 1), kind, lowest.astype(int), shares)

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


def grid_points(amounts: Array, top: float, refinement: float) -> int:
    fewest = 4 * top / amounts.mean()
    # Small pools have heavy atoms, which need a finer grid, and can afford one.
    usual = max(2048, min(16384, 250_000 / amounts.size), fewest)
    return int(max(refinement * usual, fewest))


def _near_unit(amounts: Array, step: float) -> float | None:
    """A unit of several steps, of which the amounts are multiples to within about one step."""
    for guess in np.quantile(amounts, 0.5, method="lower") / np.arange(1, 25):
        multiples = np.round(amounts / guess)
        unit = amounts @ multiples / (multiples @ multiples)
        if unit > 8 * step and np.mean((amounts - unit * multiples) ** 2) < step**2:
            return float(unit)
    return None


def _three_points(steps: Array) -> tuple[Array, Array]:
    lowest = np.maximum(np.round(steps) - 1, 0)
    x = steps - lowest - 1
    return lowest, np.column_stack([x * (x - 1) / 2, 1 - x**2, x * (x + 1) / 2])
