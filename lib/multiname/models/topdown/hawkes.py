"""The self-exciting loss model of Errais, Giesecke and Goldberg."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from multiname.market.exposure import Measure
from multiname.market.portfolio import Portfolio, check_pool
from multiname.models.base import Paths
from multiname.models.parameters import parameter
from multiname.models.topdown.base import Mark, PointProcess
from multiname.numerics.checks import FRACTION, TENOR, TIME, Array, Range, same_length
from multiname.numerics.inversion import Circle

_INTENSITY = Range(0, np.inf, "[)")
_MOST_GROWTH = 100.0  # of the logarithm of the expected intensity


@dataclass(frozen=True)
class Hawkes(PointProcess):
    r"""Each loss raises the rate of further defaults, which then decays.

    .. math:: d\lambda = \kappa \, (c(t) - \lambda) \, dt + \delta \, dL

    Only the size and the average recovery of the pool are used. The loss stops at what the whole
    pool can lose. See :doc:`/chapters/topdown/hawkes`.

    Parameters
    ----------
    kappa
        The rate of decay.
    level
        The level :math:`c`, in defaults a year: one number, or one for each of the `tenors`.
    initial
        Today's intensity.
    delta
        The rise in intensity per unit of loss, as a fraction of the portfolio. Parameters at which
        the expected intensity would grow more than :math:`e^{100}` times are refused as explosive.
    tenors
        The right ends of the pieces on which the level is flat.
    recoveries, probabilities
        The law of each default's recovery, in whole percent; by default the pool's. A simulated
        path also stops at the last name, which matters only to strikes near the largest loss.
    """

    kappa: float = parameter(Range(0, 100))
    level: float | tuple[float, ...] = parameter(_INTENSITY, "number or list")
    initial: float = parameter(_INTENSITY)
    delta: float = parameter(Range(0, 1e5))
    tenors: tuple[float, ...] | None = parameter(TENOR, "increasing", default=None, fitted=False)
    recoveries: tuple[float, ...] | None = parameter(FRACTION, "list", default=None, fitted=False)
    probabilities: tuple[float, ...] | None = parameter(
        FRACTION, "weights", default=None, fitted=False
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        same_length(tenors=self.tenors or (0,), levels=np.atleast_1d(self.level))
        same_length(recoveries=self.recoveries or (), probabilities=self.probabilities or ())

    @property
    def fixed_recovery(self) -> bool:
        return self.recoveries is None

    def dates(self) -> tuple[float, ...]:
        return (self.tenors or ())[:-1]

    def possible_recoveries(self, recovery: float) -> Sequence[float]:
        return self.recoveries or [recovery]

    def _outcomes(self, pool: Portfolio, horizon: float) -> tuple[Array, Array, Array]:
        """The possible recoveries, their probabilities, and what each adds to the intensity."""
        recoveries = np.array(self.possible_recoveries(pool.recovery[0]))
        chances, rises = (
            np.array(self.probabilities or [1.0]),
            self.delta * (1 - recoveries) / len(pool),
        )
        if (chances @ rises - self.kappa) * horizon > _MOST_GROWTH:
            raise ValueError(
                f"delta {self.delta:g} is explosive: each default adds {chances @ rises:.4g} to "
                f"the intensity, far more than kappa {self.kappa:g} removes in {horizon:g} years"
            )
        return recoveries, chances, rises

    def _levels(self) -> tuple[Array, Array]:
        """When the level changes, from time 0, and by how much."""
        return np.array([0, *self.dates()]), np.diff(np.atleast_1d(self.level), prepend=0)

    def _solve(
        self, pool: Portfolio, mark: Mark, final: Array, start: float, ends: Array
    ) -> tuple[Array, Array]:
        """a and b in E[marks exp(final lambda(end)) | lambda(start)] = exp(a + b lambda(start))."""
        from scipy.integrate import solve_ivp

        recoveries, chances, rises = self._outcomes(pool, ends.max())
        final, *marks = np.broadcast_arrays(final, *map(mark, recoveries))
        weights = chances[:, None] * np.reshape(marks, (len(marks), -1))

        def slopes(_: float, y: Array) -> Array:
            # b and its integral, as functions of the time left. Re b <= 0 on the true solution.
            b = y[: final.size]
            jumps = np.exp(np.outer(rises, b - np.maximum(b.real, 0)))
            return np.concatenate([(weights * jumps).sum(axis=0) - 1 - self.kappa * b, b])

        changes, steps = self._levels()
        left = np.maximum(ends - np.maximum(np.append(start, changes), start)[:, None], 0)
        lags, at = np.unique(left, return_inverse=True)
        y = np.concatenate([final.ravel(), np.zeros(final.size)]).astype(complex)[:, None]
        if lags[-1]:
            path = solve_ivp(slopes, (0, lags[-1]), y[:, 0], "DOP853", lags, rtol=1e-10, atol=1e-11)
            if not path.success:
                raise ValueError(
                    f"the equations of Hawkes's transform did not converge ({path.message}); "
                    "use method=MonteCarlo()"
                )
            y = path.y
        b, integral = y.T.reshape(lags.size, 2, *final.shape).swapaxes(0, 1)[
            :, at.reshape(left.shape)
        ]
        return self.kappa * np.tensordot(steps, integral[1:], 1), b[0]

    def log_transform(
        self, pool: Portfolio, before: Mark, after: Mark, start: float, times: Array
    ) -> Array:
        a, b = self._solve(pool, after, np.zeros(()), start, times)
        if start:
            earlier, b = self._solve(pool, before, b, 0.0, np.array([start]))
            a, b = a + earlier[0], b[0]
        return a + b * self.initial

    def joint_law(self, pool: Portfolio, t: float) -> pd.DataFrame:
        """P(N(t) = k, L(t) = x), with a row for each count and a column for each loss.

        It covers the paths on which the pool has not run out, so it may sum to less than one.
        """
        pool, times = self.effective_pool(check_pool(pool)), np.array([TIME.number("t", t)])
        counts, (steps, levels) = Circle(len(pool), 2), self.lattice(pool, Measure.LOSS)
        losses = Circle(max(levels.size - 1, 1), 2)
        if counts.size * losses.size > 2**19:
            raise ValueError("the joint law is too large: use fewer names or rounder recoveries")
        alone = np.exp(
            self.log_transform(pool, lambda _: counts.half, lambda _: counts.half, 0.0, times)
        )
        # Far fewer defaults than names are usually likely, and small circles are cheap.
        most = int(np.searchsorted(counts.coefficients(alone[0]).cumsum(), 1 - 1e-9)) + 1
        reach = most * max(map(steps, self.possible_recoveries(pool.recovery[0])))
        counts, losses = Circle(min(most, counts.size), 3), Circle(min(reach + 1, losses.size), 3)

        def mark(recovery: float) -> Array:
            return counts.points[:, None] * losses.half ** steps(recovery)

        both = np.exp(self.log_transform(pool, mark, mark, 0.0, times))[0]
        law = np.maximum(losses.coefficients(counts.coefficients(both.T).T), 0)
        columns = pd.Index(levels[: losses.size].round(13), name="loss")
        return pd.DataFrame(law, columns=columns).rename_axis("defaults")

    def events(
        self, pool: Portfolio, paths: int, rng: np.random.Generator, horizon: float
    ) -> Paths:
        """Ogata's method: propose at a rate that bounds the intensity, and accept some."""
        recoveries, chances, rises = self._outcomes(pool, horizon)
        outcome = rng.choice(chances.size, (paths, len(pool)), p=chances)
        times, (changes, steps) = np.full(outcome.shape, np.inf), self._levels()
        highest = max(self.initial, np.max(self.level), 1e-12)
        path, count = np.arange(paths), np.zeros(paths, dtype=int)
        now, excited = np.zeros((2, paths))
        while path.size:
            bound = highest + excited
            wait = rng.standard_exponential(path.size) / bound
            now, excited = now + wait, excited * np.exp(-self.kappa * wait)
            calm = self.initial * np.exp(-self.kappa * now)
            calm -= np.expm1(-self.kappa * np.maximum(now[:, None] - changes, 0)) @ steps
            hit = (rng.random(path.size) * bound < calm + excited) & (now <= horizon)
            times[path[hit], count[hit]] = now[hit]
            excited, count = excited + hit * rises[outcome[path, count]], count + hit
            going = (now <= horizon) & (count < len(pool))
            path, count, now, excited = path[going], count[going], now[going], excited[going]
        return Paths(times, recoveries[outcome])
