"""Hull and White's probability bucketing."""

from dataclasses import dataclass

import numpy as np

from multiname.market.exposure import Exposure
from multiname.models.scenarios import LossLaw, LossMethod, Scenarios, check_grid
from multiname.numerics.checks import Array, store, whole_number
from multiname.numerics.discrete import on_grid

_POINTS_PER_BUCKET = 4


@dataclass(frozen=True)
class Bucketing(LossMethod):
    """The recursion on buckets of loss, each of which keeps its probability and its mean.

    It is exact for equal losses. See :ref:`approximations`.

    Parameters
    ----------
    resolution
        The number of buckets within one name's average loss.
    """

    resolution: int = 2

    time_refinement = 0.6

    def __post_init__(self) -> None:
        store(self, resolution=whole_number("resolution", self.resolution, 1, 1000))

    def law(self, scenarios: Scenarios, exposure: Exposure, cap: float | None) -> LossLaw:
        amounts = exposure.amounts
        if not amounts.any():
            return LossLaw.nothing(scenarios.date[-1] + 1)
        width = amounts.mean() / self.resolution
        last = int(np.ceil(min(np.inf if cap is None else cap, amounts.sum()) / width - 1e-9))
        check_grid(amounts.size, last * _POINTS_PER_BUCKET)
        levels = np.linspace(0, (last + 1) * width, (last + 1) * _POINTS_PER_BUCKET + 1)

        def law(p: Array) -> Array:
            mass, mean = _fill(p[0, scenarios.kind], amounts / width, last + 1)
            scenario = np.arange(p.shape[-1])
            return on_grid(mean * width, mass, scenario, scenario.size, levels[1], levels.size).T

        return LossLaw(levels, scenarios.expect(law, levels.size), scenarios.mean(amounts))


def _fill(p: Array, steps: Array, last: int) -> tuple[Array, Array]:
    """The mass and mean of buckets centred on 0, 1, ... The last takes all that passes it."""
    buckets = np.zeros((2, last + 1, p.shape[1]))  # mass, and mass times mean
    buckets[0, 0] = 1.0
    for chance, step in zip(p, steps, strict=True):
        moved = buckets * chance
        buckets -= moved
        moved[1] += step * moved[0]
        shift = int(step)
        further = moved * (moved[1] > moved[0] * (np.arange(last + 1)[:, None] + shift + 0.5))
        for part, by in ((moved - further, shift), (further, shift + 1)):
            kept = max(last - by, 0)
            buckets[:, last - kept : last] += part[:, :kept]
            buckets[:, last] += part[:, kept:].sum(axis=1)
    return buckets[0], buckets[1] / np.maximum(buckets[0], 1e-300)
