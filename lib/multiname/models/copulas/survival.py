"""A copula turned round, so that it joins survival probabilities."""

from dataclasses import dataclass, replace

import numpy as np

from multiname.models.base import TailDependence
from multiname.models.copulas.base import Copula
from multiname.models.scenarios import Scenarios
from multiname.numerics.checks import Array, instance


@dataclass(frozen=True)
class SurvivalCopula(Copula):
    r"""Uses a copula as Alfonsi does: :math:`P(\tau_i > t_i \text{ for all } i) = C(S_i(t_i))`.

    The two tails change places. See :ref:`survivors`.

    Parameters
    ----------
    copula
        Such as ``Clayton(0.18)``.
    """

    copula: Copula

    def __post_init__(self) -> None:
        instance("copula", self.copula, Copula, "Clayton(0.18)")  # type: ignore[type-abstract]

    def traits(self, size: int) -> Array:
        return self.copula.traits(size)

    def restricted_to(self, names: Array) -> "SurvivalCopula":
        return SurvivalCopula(self.copula.restricted_to(names))

    def scenarios_for(self, margins: Array, kind: Array, refinement: float) -> Scenarios:
        # The inner copula takes these probabilities for large ones, and would be too coarse.
        inner = self.copula.simplified().scenarios_for(1 - margins, kind, 1.5 * refinement)
        return replace(inner, conditional=lambda part: 1 - inner.conditional(part), gaussian=None)

    def uniforms(self, rng: np.random.Generator, paths: int, size: int) -> Array:
        return 1 - self.copula.simplified().uniforms(rng, paths, size)

    def kendall_tau(self) -> float:
        return self.copula.simplified().kendall_tau()

    def tail_dependence(self) -> TailDependence:
        return TailDependence(*self.copula.simplified().tail_dependence()[::-1])
