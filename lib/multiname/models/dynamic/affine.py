"""Default intensities that share an affine jump diffusion."""

from dataclasses import astuple, dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from multiname.market.portfolio import Portfolio
from multiname.models.base import FactorModel, Paths, time_grid
from multiname.models.margins import HazardTooLow
from multiname.models.parameters import parameter
from multiname.models.scenarios import Part, Scenarios, group_rows
from multiname.numerics.affine import SHORTEST_GRID, SquareRootProcess
from multiname.numerics.checks import TIME, Array, Range
from multiname.numerics.inversion import laplace_rule

_RATE = Range(0, 10)
_EARLY_DATES = np.geomspace(1e-3, 0.25, 32)  # each step is a fifth of the time that has passed


@dataclass(frozen=True)
class AffineIntensity(FactorModel):
    r"""Duffie and Gârleanu's model: each name's intensity is a common process plus its own.

    .. math:: dx = \kappa (\bar x - x) \, dt + \sigma \sqrt{x} \, dW + dJ

    The names' own processes matter only through their survival probabilities, which are set to
    keep each credit curve. The common part must not default faster than any name.
    Forward starts need :class:`MonteCarlo`. See :ref:`affine-model`.

    Parameters
    ----------
    kappa, level, volatility, initial
        The speed of mean reversion, the level :math:`\bar x`, :math:`\sigma` and :math:`x(0)`.
    jump_rate, jump_mean
        The rate of the jumps :math:`J`, and the mean of their exponential sizes.
    loading
        The multiple of :math:`x` in each name's intensity. A calibration leaves it alone.
    """

    kappa: float = parameter(Range(1e-3, 20))
    level: float = parameter(_RATE)
    volatility: float = parameter(Range(0.01, 5))
    initial: float = parameter(_RATE)
    jump_rate: float = parameter(_RATE, default=0.0)
    jump_mean: float = parameter(_RATE, default=0.0)
    loading: float = parameter(_RATE, default=1.0, fitted=False)

    @property
    def _process(self) -> SquareRootProcess:
        return SquareRootProcess(*astuple(self)[:6])

    def transform(self, q: ArrayLike, t: ArrayLike) -> Array:
        r""":math:`E[\exp(-q Z(t))]`, where Z is the common intensity integrated from 0.

        At q = 1 it is a survival probability, and at q = -iu the characteristic function.
        """
        q = np.asarray(q)
        TIME.array("the real part of q", q.real)
        Range(-np.inf, np.inf, "()").array("the imaginary part of q", q.imag)
        return np.exp(self._log_transform(q, TIME.array("t", t)))

    def _log_transform(self, q: Array | float, t: Array | float) -> Array:
        return self._process.log_transform(self.loading * np.asarray(q), t)

    def _own_hazard(self, pool: Portfolio, times: Array) -> Array:
        return pool.cumulative_hazard(times) + self._log_transform(1.0, times)

    def _check(self, pool: Portfolio, horizon: float) -> None:
        # The common intensity changes fastest at the start.
        grid = horizon * np.linspace(0, 1, 201) ** 2
        if (falls := np.diff(self._own_hazard(pool, grid)) < -1e-12).any():
            step, name = np.argwhere(falls.T)[0]
            raise HazardTooLow(
                f"the common intensity exceeds the hazard rate of {pool.names[name]!r} near year "
                f"{grid[step]:.3g}, so that name's own intensity would be negative"
            )

    def scenarios(self, pool: Portfolio, times: Array, refinement: float = 1.0) -> Scenarios:
        if len(times) > 1:
            raise ValueError(
                "AffineIntensity's transform gives one date at a time, and this needs several "
                "together; use method=MonteCarlo()"
            )
        self._check(pool, times.max())
        members, kind = group_rows(pool.hazards)
        # Cells of equal width on the scale on which the number of defaults has constant variance.
        angles = np.linspace(0, np.pi / 2, int(refinement * 10 * np.sqrt(len(pool) + 100)))[1:-1]
        edges = -2 * np.log(np.cos(angles))
        edges = np.concatenate([[0], edges[0] * 0.5 ** np.arange(8, 0, -1), edges, [14, 40]])
        rules = [laplace_rule(partial(self._log_transform, t=t), edges) for t in times[0]]
        spared, weight = np.exp(-np.array([x for x, _ in rules])), np.array([w for _, w in rules])
        own = np.exp(-self._own_hazard(pool, times[0])[members])
        date, node = np.nonzero(weight)

        def conditional(part: Part) -> Array:
            return np.maximum(1 - own[None, :, date[part]] * spared[date[part], node[part]], 0)

        return Scenarios(date, weight[date, node], kind, conditional)

    def simulate(
        self, pool: Portfolio, paths: int, rng: np.random.Generator, horizon: float
    ) -> Paths:
        grid = self._grid(pool, horizon)
        self._check(pool, horizon)
        own, triggers = self._own_hazard(pool, grid), rng.standard_exponential((paths, len(pool)))
        return Paths(self._process.crossings(grid, self.loading, own, triggers, rng), pool.recovery)

    def _grid(self, pool: Portfolio, horizon: float) -> Array:
        """The integrated intensities are taken as straight between these times.

        So the steps are short at first, for short deals, and end wherever a hazard rate changes.
        """
        even = time_grid(self, horizon, max(24, 4 * self.kappa))
        dates = np.concatenate([even, _EARLY_DATES, pool.tenors[:-1]])
        ticks = np.ceil(dates[dates <= horizon] / SHORTEST_GRID - 1e-6)  # merges close dates
        return SHORTEST_GRID * np.unique(np.append(ticks, 1))
