"""The check that a factor model's scenarios average to each name's default probability."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from multiname.market.portfolio import Portfolio
from multiname.models.scenarios import Part, Scenarios
from multiname.numerics.checks import Array

T = TypeVar("T")

# A quarter of the 0.02% that is promised for a spread. The floor stands for the promised 0.02 bp,
# which is a loss of 6e-8 a year on a tranche that is 3% wide.
_RELATIVE, _FLOOR = 5e-5, 5e-8
_FINER = (1, 2, 4, 8, 16)
_ROUNDING = 1e-9


class HazardTooLow(ValueError):
    """What the names have in common defaults faster than one name's credit curve allows."""


class Margins(NamedTuple):
    """The default probabilities that a model must keep."""

    model: str
    pool: Portfolio
    times: Array  # (views, dates)
    wanted: Array  # (views, names, dates)

    def enforce(self, attempt: Callable[[int], tuple[T, Array]]) -> T:
        """The result of the first attempt that keeps the margins.

        `attempt` is told how many times finer than usual its nodes must be. It returns its result,
        and the default probabilities to which its scenarios averaged.
        """
        allowed = _RELATIVE * self.wanted + _FLOOR
        for finer in _FINER:
            result, found = attempt(finer)
            miss = np.abs(found - self.wanted) / allowed
            if miss.max() <= 1:
                return result
        view, name, date = worst = np.unravel_index(miss.argmax(), miss.shape)
        raise ValueError(
            f"{self.model} does not keep the credit curves (the margins): the conditional default "
            f"probability of {self.pool.names[name]!r} by year {self.times[view, date]:.4g} "
            f"averages to {found[worst]:.7g}, but its curve gives {self.wanted[worst]:.7g}. "
            f"Nodes {finer} times finer did not close the gap"
        )


class Tally:
    """Averages conditional probabilities while they are being used, so none is computed twice."""

    def __init__(self, scenarios: Scenarios) -> None:
        self._source = scenarios
        self._uncounted = scenarios.weight.copy()
        self._totals = np.zeros(0)  # (views, kinds, dates), once the first part has come

    @property
    def scenarios(self) -> Scenarios:
        """The scenarios to use in place of the given ones."""
        return replace(self._source, conditional=self._conditional)

    def _conditional(self, part: Part) -> Array:
        p = self._source.conditional(part)
        if not -_ROUNDING <= p.min() <= p.max() <= 1 + _ROUNDING:
            raise ValueError(
                "the model cannot keep the credit curves (the margins): its conditional default "
                f"probabilities must be in [0, 1], but run from {p.min():.6g} to {p.max():.6g}"
            )
        if not self._totals.size:
            self._totals = np.zeros((*p.shape[:2], self._source.date[-1] + 1))
        date = self._source.date[part]
        dates = np.arange(date.min(), date.max() + 1)
        weights = (date[:, None] == dates) * self._uncounted[part, None]
        self._totals[..., dates] += p @ weights
        self._uncounted[part] = 0.0
        return p

    def averages(self) -> Array:
        """Each name's default probability, of shape (views, names, dates)."""
        for part in self._source.parts():
            if self._uncounted[part].any():
                self._conditional(part)
        return self._totals[:, self._source.kind]
