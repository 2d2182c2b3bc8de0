"""Models that give a loss law at each date, but do not say how the dates are joined."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from multiname.market.portfolio import Portfolio
from multiname.models.base import FactorModel, Paths
from multiname.models.copulas.base import Copula
from multiname.models.copulas.gaussian import Gaussian
from multiname.models.parameters import parameter
from multiname.models.scenarios import Scenarios, join
from multiname.numerics.checks import FRACTION, TENOR, Array, same_length


@dataclass(frozen=True)
class IncompleteModel(FactorModel):
    """A different one-period model for each horizon."""

    @abstractmethod
    def at(self, t: float) -> Copula: ...

    def _refusal(self) -> ValueError:
        return ValueError(
            f"{type(self).__name__} is incomplete: it gives the loss law at each date, but no "
            "joint law of default times. So it cannot be simulated, nor price a forward start or "
            "a basket of unequal losses"
        )

    def scenarios(self, pool: Portfolio, times: Array, refinement: float = 1.0) -> Scenarios:
        if len(times) > 1:
            raise self._refusal()
        each = [self.at(t).scenarios(pool, np.array([[t]]), refinement) for t in times[0]]
        return join(each, np.arange(len(each))[:, None])

    def simulate(
        self, pool: Portfolio, paths: int, rng: np.random.Generator, horizon: float
    ) -> Paths:
        raise self._refusal()


@dataclass(frozen=True)
class Merton(IncompleteModel):
    """The one-period proxy of :class:`FirstPassage`: only a name's value at the horizon counts.

    At each date its loss law is the Gaussian copula's. With a correlation for each horizon it can
    hold an arbitrage, which :func:`time_arbitrage` finds. See :ref:`merton-proxy`.

    Parameters
    ----------
    correlation
        The pairwise correlation: one number, or one for each of the `horizons`.
    horizons
        Increasing times. The correlation is linear between them and flat outside.
    """

    correlation: float | tuple[float, ...] = parameter(FRACTION, "number or list")
    horizons: tuple[float, ...] | None = parameter(TENOR, "increasing", default=None, fitted=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        same_length(horizons=self.horizons or (0,), correlations=np.atleast_1d(self.correlation))

    def dates(self) -> tuple[float, ...]:
        return self.horizons or ()

    def at(self, t: float) -> Copula:
        return Gaussian(float(np.interp(t, self.horizons or (0,), np.atleast_1d(self.correlation))))
