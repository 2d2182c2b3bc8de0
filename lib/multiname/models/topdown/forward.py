"""Forward loss models: today's loss surface, set in motion without arbitrage."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from multiname.market.exposure import Exposure, Measure
from multiname.market.portfolio import Portfolio
from multiname.models.base import Model, Paths, check_model, time_grid
from multiname.models.parameters import parameter
from multiname.models.scenarios import LossLaw, LossMethod, Scenarios
from multiname.models.topdown.base import equal_names, name_at_random
from multiname.models.topdown.chain import cascade_odds, laws_from, next_level
from multiname.numerics.checks import POSITIVE, Array, Range, flag, store, whole_number
from multiname.numerics.counts import count_law
from multiname.numerics.progress import in_batches

_NUMBERS_PER_CHUNK = 2**20


class Outlook(NamedTuple):
    """Paths at a later date. The laws of the count are (later steps, levels, paths)."""

    level: Array
    believed: Array  # given what is known then
    unbiased: Array  # with that conditional mean exactly, where `believed` only comes close


@dataclass(frozen=True)
class ForwardModel(Model):
    """One Brownian motion moves the whole surface. It is a fair coin in each step.

    With two outcomes, the drift that makes every probability a martingale can be solved for
    exactly, so today's prices come back without any bias from the length of the step.
    """

    base: Model
    volatility: float = parameter(Range(0, 2), fitted=False)
    steps_per_year: int = field(default=4, kw_only=True)
    drift: bool = field(default=True, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        store(self, steps_per_year=whole_number("steps_per_year", self.steps_per_year, 1, 100))
        flag("drift", self.drift)
        if not check_model(self.base).fixed_recovery:
            raise ValueError("base must have a fixed recovery, so that the count fixes the loss")

    @abstractmethod
    def _state(self, surface: Array) -> Array:
        """What moves, of shape (steps, levels), given laws of shape (steps + 1, levels)."""

    @abstractmethod
    def _odds(self, state: Array, past: Array) -> tuple[Array, Array]:
        """The chain's odds for each step of `state`, and what to remember after the first."""

    @abstractmethod
    def _shock(self, state: Array, level: Array, up: Array, dt: float, lengths: Array) -> Array:
        """The state after a step of length `dt`, for later steps of these lengths."""

    @property
    def _foresees_exactly(self) -> bool:
        return True

    @property
    def uses_credit_curves(self) -> bool:
        return False

    def dates(self) -> tuple[float, ...]:
        return self.base.dates()

    def effective_pool(self, pool: Portfolio) -> Portfolio:
        # The base may need the names' curves, but every default must cost the same.
        pool = self.base.effective_pool(pool)
        equal = equal_names(pool, len(pool))
        return (
            pool
            if equal is pool
            else Portfolio.from_hazards(pool.hazards, equal.recovery, 1, pool.tenors)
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
        if start:
            raise ValueError(
                f"{type(self).__name__} knows only spot laws exactly; a forward start depends on "
                "how the surface moves, so use method=MonteCarlo()"
            )
        return self.base.loss_law(self.effective_pool(pool), measure, start, times, cap, method)

    def _walk(
        self, surface: Array, grid: Array, paths: int, rng: np.random.Generator
    ) -> Iterator[tuple[Array, Array, Array]]:
        """At each date of the grid: the counts, the state and what is remembered of the past."""
        state = np.repeat(self._state(surface)[..., None], paths, axis=2)
        level, past, lengths = np.zeros(paths, dtype=int), np.zeros(state.shape[1:]), np.diff(grid)
        for step, dt in enumerate(lengths, 1):
            yield level, state, past
            odds, past = self._odds(state[:1], past)
            level = next_level(level, odds[0], rng)
            state = self._shock(state[1:], level, rng.random(paths) < 0.5, dt, lengths[step:])
        yield level, state, past

    def simulate(
        self, pool: Portfolio, paths: int, rng: np.random.Generator, horizon: float
    ) -> Paths:
        grid, times = time_grid(self, horizon, self.steps_per_year), []
        surface = count_surface(self.base, pool, tuple(grid))
        for size in in_batches(paths, _NUMBERS_PER_CHUNK // surface.size):
            counts = np.array([level for level, *_ in self._walk(surface, grid, size, rng)])
            # One step's defaults share a random instant, so expected losses are linear within it.
            instants = grid[:-1] + np.diff(grid) * rng.random((size, grid.size - 1))
            step = (counts[1:, :, None] <= np.arange(len(pool))).sum(axis=0)
            times.append(
                np.take_along_axis(np.column_stack([instants, np.full(size, np.inf)]), step, 1)
            )
        return name_at_random(np.vstack(times), pool.recovery, rng)

    def outlooks(
        self, pool: Portfolio, grid: Array, step: int, paths: int, rng: np.random.Generator
    ) -> Iterator[Outlook]:
        """What is expected at `grid[step]`, for some of the paths at a time."""
        surface = count_surface(self.base, pool, tuple(grid))
        for size in in_batches(paths, _NUMBERS_PER_CHUNK // surface.size):
            walk = self._walk(surface, grid, size, rng)
            for _ in range(step + 1):
                level, state, past = next(walk)
            odds = self._odds(state, past)[0]
            believed = unbiased = laws_from(level, odds)
            if not self._foresees_exactly:
                later = [self._odds(state[:1], past)[0] for _, state, past in walk if len(state)]
                unbiased = laws_from(level, np.concatenate([odds[:1], *later]))
            yield Outlook(level, believed, unbiased)


@lru_cache(maxsize=4)
def count_surface(model: Model, pool: Portfolio, times: tuple[float, ...]) -> Array:
    """The laws of the number of defaults, of shape (times, levels). The first time is 0."""
    later = model.loss_law(pool, Measure.COUNT, 0.0, np.array(times[1:]), None, _Counting())
    surface = np.vstack([later.levels == 0, later.probabilities])
    if (rise := np.diff(surface.cumsum(axis=1), axis=0).max(axis=1)).max() > 1e-6:
        raise ValueError(
            f"the loss surface of {type(model).__name__} holds a time arbitrage at year "
            f"{times[1 + rise.argmax()]:g}, so no chain can follow it"
        )
    return surface


class _Counting(LossMethod):
    """The exact law of the number of defaults, on fine nodes."""

    refinement, is_default = 2.0, True

    def law(self, scenarios: Scenarios, exposure: Exposure, cap: float | None) -> LossLaw:
        levels, counts = np.arange(scenarios.kind.size + 1.0), np.bincount(scenarios.kind)
        law = scenarios.expect(lambda p: count_law(p[0], counts, levels.size - 1), levels.size)
        return LossLaw(levels, law, law @ levels)


@dataclass(frozen=True)
class Schonbucher(ForwardModel):
    r"""Schönbucher's model: the forward rates of the loss chain diffuse. See :ref:`schonbucher`.

    .. math:: da_l(t, T) = \mu_l \, dt + \sigma \, a_l(t, T) \, dW

    Spot prices are those of `base`. Forward starts and options are simulated.

    Parameters
    ----------
    base
        The model that gives today's loss surface. Every default costs the pool's average loss.
    volatility
        The proportional volatility :math:`\sigma`.
    steps_per_year
        Of the simulation, and of the forward rates. The cost grows with its square.
    drift
        False removes the consistent drift, to show the arbitrage that follows.
    """

    def _state(self, surface: Array) -> Array:
        return cascade_odds(surface[:-1].T, surface[1:].T).T

    def _odds(self, state: Array, past: Array) -> tuple[Array, Array]:
        return state, past

    def _shock(self, state: Array, level: Array, up: Array, dt: float, lengths: Array) -> Array:
        rise = np.exp(self.volatility * np.sqrt(dt))
        moves, (steps, levels, paths) = np.array([rise, 1 / rise])[:, None, None], state.shape
        if not self.drift or rise == 1:
            return state * np.where(up, rise, 1 / rise) / moves.mean()
        # Each cell needs the one before it in time and the one below it, so go by diagonals. For
        # both outcomes: the probability of resting in, and of passing, the latest cell of each row.
        resting, passing = np.zeros((2, steps + 1, paths)), np.zeros((2, steps, paths))
        centres = np.empty_like(state)
        for diagonal in range(steps + levels - 1):
            first, last = max(0, diagonal - levels + 1), min(steps, diagonal + 1)
            rows = np.arange(first, last)
            resting[:, 0] = level == diagonal
            reaching = resting[:, first:last] + passing[:, first:last] + 1e-300
            odds = state[rows, diagonal - rows]
            # The odds about which both outcomes leave the expected probability of resting as it is.
            opposite = (reaching[0] / rise + reaching[1] * rise) / (reaching[0] + reaching[1])
            b = rise + 1 / rise - (1 + odds) * opposite
            root = np.abs(b) + np.sqrt(b * b + 4 * odds)
            centre = centres[rows, diagonal - rows] = np.where(b > 0, 2 * odds / root, root / 2)
            moved = centre * moves
            resting[:, first + 1 : last + 1] = reaching / (1 + moved)
            passing[:, first:last] = resting[:, first + 1 : last + 1] * moved
        return centres * np.where(up, rise, 1 / rise)


@dataclass(frozen=True)
class SPA(ForwardModel):
    r"""The model of Sidenius, Piterbarg and Andersen, in its HJM form. See :ref:`spa`.

    The forward rates :math:`f_x = -\partial_T \ln P(L(T) \le x)` have the volatility
    :math:`\sigma f / (1 + f / \bar f)`. Given them, the loss is a one-step Markov chain.

    Parameters
    ----------
    base, volatility, steps_per_year, drift
        As for :class:`Schonbucher`. The volatility must be below the root of `steps_per_year`.
    saturation
        The rate :math:`\bar f` at which the volatility levels off, which prevents an explosion.
    """

    saturation: float = parameter(POSITIVE, default=2.0, fitted=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.volatility**2 >= self.steps_per_year:
            raise ValueError(
                f"volatility {self.volatility:g} would turn rates negative in one step; "
                f"steps_per_year must exceed its square"
            )

    @property
    def _foresees_exactly(self) -> bool:
        return not self.volatility

    def _state(self, surface: Array) -> Array:
        """The forward rates times the lengths of their steps."""
        above = np.cumsum(surface[:, ::-1], axis=1)[:, ::-1] - surface
        return np.maximum(np.diff(-np.log1p(-np.clip(above, 0, 1 - 1e-15)), axis=0), 0)

    def _odds(self, state: Array, past: Array) -> tuple[Array, Array]:
        hazards = np.cumsum(np.concatenate([past[None], state]), axis=0)
        laws = -np.diff(-np.expm1(-hazards), axis=1, prepend=1).swapaxes(0, 1)
        # Rates that cross in x can disorder counts that are almost empty. The chain passes through
        # those, which is harmless while it is far below the error of the simulation.
        if laws.min(axis=(0, 1)).mean() < -5e-4:
            raise ValueError(
                f"volatility {self.volatility:g} makes P(L <= x) fall with x on this surface; "
                "lower it, or use Schonbucher"
            )
        return cascade_odds(laws[:, :-1], laws[:, 1:]).swapaxes(0, 1), hazards[1]

    def _shock(self, state: Array, level: Array, up: Array, dt: float, lengths: Array) -> Array:
        move = (
            self.volatility
            * np.sqrt(dt)
            * state
            / (1 + state / (self.saturation * lengths[:, None, None]))
        )
        state = state + np.where(up, move, -move)
        if self.drift:
            # Heath, Jarrow and Morton's drift for a coin: log cosh of the total move.
            total = np.cumsum(move, axis=0)
            state += np.diff(
                np.log1p(2 * np.sinh(np.minimum(total, 300) / 2) ** 2), axis=0, prepend=0
            )
        return state
