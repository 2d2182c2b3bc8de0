"""The Generalized Poisson Loss model of Brigo, Pallavicini and Torresetti."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from multiname.market.cds import time_in_pieces
from multiname.market.portfolio import Portfolio
from multiname.models.base import Paths
from multiname.models.parameters import parameter
from multiname.models.topdown.base import Mark, PointProcess, equal_names
from multiname.models.topdown.clocks import Calendar, Clock
from multiname.numerics.checks import TENOR, Array, Range, instance, store, whole_number


@dataclass(frozen=True)
class GPL(PointProcess):
    r"""Independent Poisson processes, each of which defaults a fixed number of names at a time.

    .. math:: N(t) = \min\Big(\sum_l j_l \, N_l(t),\; n\Big)

    Only the size and the average recovery of the pool are used. See :doc:`/chapters/topdown/gpl`.

    Parameters
    ----------
    jumps
        The numbers of names :math:`j_l`.
    intensities
        The rate a year of each process, of shape (jumps,) or (jumps, tenors).
    tenors
        The right ends of the pieces on which the intensities are flat. The last continues.
    clock
        A :class:`GammaClock`, :class:`InverseGaussianClock` or :class:`CIRClock`. Each process runs
        on an independent copy, read at its cumulative intensity.
    size
        Replaces the number of names, to give a finer unit of loss. Defaults are then counted in
        these units, so baskets and default counts lose their meaning.
    """

    jumps: tuple[int, ...]
    intensities: tuple[Any, ...] = parameter(Range(0, np.inf, "[)"), "table")
    tenors: tuple[float, ...] | None = parameter(TENOR, "increasing", default=None, fitted=False)
    clock: Clock | None = None
    size: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        jumps = Range(1, 1e6).vector("jumps", self.jumps)
        store(self, jumps=tuple(whole_number("jumps", jump, 1) for jump in jumps))
        shape, given = (jumps.size, len(self.tenors or (0,))), np.shape(self.intensities)
        if (*given, 1)[:2] != shape:
            raise ValueError(
                f"intensities must have a row for each of {shape[0]} jumps and a column for each "
                f"of {shape[1]} tenors, got shape {given}"
            )
        instance("clock", self._clock, Clock, "GammaClock(0.5)")  # type: ignore[type-abstract]
        if self.size is not None:
            store(self, size=whole_number("size", self.size, 1, 2**16))

    @property
    def _clock(self) -> Clock:
        return Calendar() if self.clock is None else self.clock

    def _cumulative(self, times: Array) -> Array:
        rates = np.reshape(self.intensities, (len(self.jumps), -1))
        return rates @ time_in_pieces(np.array(self.tenors or (1.0,)), times)

    def dates(self) -> tuple[float, ...]:
        return (self.tenors or ())[:-1]

    def effective_pool(self, pool: Portfolio) -> Portfolio:
        return equal_names(pool, self.size or len(pool))

    def log_transform(
        self, pool: Portfolio, before: Mark, after: Mark, start: float, times: Array
    ) -> Array:
        total = np.zeros((), dtype=complex)
        for jump, (s, *later) in zip(
            self.jumps, self._cumulative(np.append(start, times)), strict=True
        ):
            rates = 1 - before(pool.recovery[0]) ** jump, 1 - after(pool.recovery[0]) ** jump
            total = total + np.array([self._clock.log_transform(*rates, s, t) for t in later])
        return total

    def events(
        self, pool: Portfolio, paths: int, rng: np.random.Generator, horizon: float
    ) -> Paths:
        grid = np.unique(np.clip([0, *self.dates(), horizon], 0, horizon))
        times = np.full((paths, len(pool)), np.inf)
        for jump, cumulative in zip(self.jumps, self._cumulative(grid), strict=True):
            if cumulative[-1]:
                ticks = self._clock.arrivals(rng, paths, -(-len(pool) // jump), cumulative[-1])
                own = np.interp(ticks, cumulative, grid, right=np.inf)[
                    :, np.arange(len(pool)) // jump
                ]
                times = np.sort(np.hstack([times, own]), axis=1)[:, : len(pool)]
        return Paths(times, np.full(times.shape, pool.recovery))
