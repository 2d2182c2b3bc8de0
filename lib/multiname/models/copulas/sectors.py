"""The Gaussian copula with a factor for the economy and one for each sector."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy.special import ndtr

from multiname.market.exposure import Exposure, Measure
from multiname.market.portfolio import Portfolio
from multiname.models.base import Dependence, Event, Model, Paths, joint_by_date
from multiname.models.copulas.gaussian import Gaussian
from multiname.models.margins import Tally
from multiname.models.parameters import parameter
from multiname.models.scenarios import LossLaw, LossMethod, Scenarios
from multiname.numerics.checks import FRACTION, Array, store
from multiname.numerics.discrete import independent_sum

T = TypeVar("T")


@dataclass(frozen=True)
class SectorGaussian(Model):
    r"""Names have one correlation within a sector and a lower one across sectors.

    .. math::

        X_i = \sqrt{\rho_\text{inter}}\, V + \sqrt{\rho_\text{intra} - \rho_\text{inter}}\, V_{s(i)}
            + \sqrt{1 - \rho_\text{intra}}\, \varepsilon_i

    Given V the sectors are independent, so their loss laws are convolved. See :ref:`sector-model`.

    Parameters
    ----------
    sectors
        A label for each name, such as ``"banks"`` or 3.
    intra
        The pairwise correlation within a sector: one number, or one for each sector in order of
        first appearance.
    inter
        The pairwise correlation across sectors, at most `intra`.
    """

    sectors: tuple[Hashable, ...]
    intra: float | tuple[float, ...] = parameter(FRACTION, "number or list")
    inter: float = parameter(FRACTION)

    def __post_init__(self) -> None:
        super().__post_init__()
        listed = isinstance(self.sectors, Iterable) and not isinstance(self.sectors, str)
        labels = tuple(self.sectors) if listed else ()
        if not labels or not all(isinstance(x, Hashable) and x == x for x in labels):
            raise ValueError(f"sectors must list a label for each name, got {self.sectors!r:.80}")
        store(self, sectors=labels)
        if np.shape(self.intra) not in ((), (len(set(labels)),)):
            raise ValueError(
                f"intra must be one number or one for each of {len(set(labels))} sectors"
            )
        if self.inter > np.min(self.intra):
            raise ValueError(f"inter must be at most intra, got {self.inter:g} and {self.intra}")

    def _layout(self, pool: Portfolio | None) -> tuple[Array, Array]:
        """Each name's sector, and each sector's correlation once V is known."""
        if pool is not None and len(pool) != len(self.sectors):
            raise ValueError(f"sectors has {len(self.sectors)} labels for {len(pool)} names")
        number = {label: i for i, label in enumerate(dict.fromkeys(self.sectors))}
        within = (np.full(len(number), self.intra) - self.inter) / max(1 - self.inter, 1e-300)
        return np.array([number[label] for label in self.sectors]), within

    def traits(self, size: int) -> Array:
        return self._layout(None)[0][:, None]

    def _by_sector(
        self,
        pool: Portfolio,
        views: Array,
        refinements: tuple[float, float],
        use: Callable[[Array, Scenarios], T],
    ) -> tuple[Array, list[T]]:
        """The weights of the economy's scenarios, and what `use` makes of each sector.

        It gets the sector's names and scenarios, with the economy's scenarios in the role of dates.
        `refinements` are those of the economy and of the sectors.
        """
        sector, within = self._layout(pool)
        outer, inner = refinements

        def attempt(finer: int) -> tuple[tuple[Array, list[T]], Array]:
            economy = Gaussian(self.inter).scenarios(pool, views[:, None], finer * outer)
            given_economy = economy.conditional(slice(None))
            results, averages = [], np.empty((views.size, len(pool), 1))
            for number, correlation in enumerate(within):
                members = np.flatnonzero(sector == number)
                kinds, own_kind = np.unique(economy.kind[members], return_inverse=True)
                copula = Gaussian(correlation).simplified()
                tally = Tally(
                    copula.scenarios_for(given_economy[:, kinds], own_kind, finer * inner)
                )
                results.append(use(members, tally.scenarios))
                averages[:, members, 0] = tally.averages() @ economy.weight
            return (economy.weight, results), averages

        return self.margins(pool, views[:, None]).enforce(attempt)

    def loss_law(
        self,
        pool: Portfolio,
        measure: Measure,
        start: float,
        times: Array,
        cap: float | None,
        method: LossMethod,
    ) -> LossLaw:
        size, fraction = measure.exposure(pool)

        def sector_law(members: Array, given: Scenarios) -> LossLaw:
            exposure = Exposure(size[members], fraction[members])
            return method.law(given.between_views() if start else given, exposure, cap)

        rows, means = [], []
        refinements = method.refinement, method.node_refinement
        for t in times:
            views = np.array([start, t] if start else [t])
            weight, laws = self._by_sector(pool, views, refinements, sector_law)
            terms = [(law.levels, law.probabilities) for law in laws]
            levels, total = independent_sum(terms, np.inf if cap is None else cap)
            rows.append(weight @ total)
            means.append(sum(weight @ law.mean for law in laws))
        return LossLaw(levels, np.array(rows), np.array(means))

    def joint_probability(self, pool: Portfolio, names: Array, times: Array, event: Event) -> float:
        distinct, view = np.unique(times, return_inverse=True)

        def sector_joint(members: Array, given: Scenarios) -> Array:
            here = np.isin(names, members)
            return joint_by_date(given, np.searchsorted(members, names[here]), view[here], event)

        weight, joints = self._by_sector(pool, distinct, (3, 2), sector_joint)
        return float(weight @ np.prod(joints, axis=0))

    def simulate(
        self, pool: Portfolio, paths: int, rng: np.random.Generator, horizon: float
    ) -> Paths:
        sector, within = self._layout(pool)
        local = np.sqrt(within[sector]) * rng.standard_normal((paths, within.size))[:, sector]
        local += np.sqrt(1 - within[sector]) * rng.standard_normal((paths, len(pool)))
        latent = self.inter**0.5 * rng.standard_normal((paths, 1)) + (1 - self.inter) ** 0.5 * local
        return Paths(pool.default_time(ndtr(latent)), pool.recovery)

    def pair(self, pool: Portfolio | None, names: tuple[int, int]) -> Dependence:
        sector, within = self._layout(pool)
        if max(names) >= sector.size:
            raise ValueError(f"sectors has no label for the name at position {max(names)}")
        first, second = sector[list(names)]
        return Gaussian(min(self.inter + (first == second) * within[first] * (1 - self.inter), 1))
