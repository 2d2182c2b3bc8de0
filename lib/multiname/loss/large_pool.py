"""The large-portfolio approximation: given the factor, the loss is its mean."""

from dataclasses import dataclass

import numpy as np

from multiname.market.exposure import Exposure
from multiname.models.scenarios import LossLaw, LossMethod, Scenarios
from multiname.numerics.checks import Array
from multiname.numerics.discrete import on_grid
from multiname.numerics.quadrature import resample_panels

_POINTS = 2**13 + 1


@dataclass(frozen=True)
class LargePool(LossMethod):
    r"""The large-portfolio approximation, for equal or unequal names. See :ref:`large-pool`.

    .. math:: L(t) \approx E[L(t) \mid V] = \sum_i \ell_i \, p_i(t \mid V)

    It overstates the spread of a tranche that attaches at zero, and understates that of one that
    detaches at 100%. The law is given on a grid of 8,192 steps.
    """

    time_refinement = 0.8
    node_refinement = 1.25  # any refinement brings the panels that `pieces` interpolates in

    def law(self, scenarios: Scenarios, exposure: Exposure, cap: float | None) -> LossLaw:
        total, dates = exposure.amounts.sum(), scenarios.date[-1] + 1
        top = total if cap is None else min(cap, total)
        means = scenarios.conditional_mean(exposure.amounts)
        date, low, high, weight = pieces(scenarios, means, 256 if dates < 100 else 16)
        mean, middle = np.bincount(scenarios.date, scenarios.weight * means), (low + high) / 2
        if cap is None:
            # A piece's middle is not quite its mean. Comparisons of laws need the mean kept.
            rough = np.bincount(date, weight * middle) / np.bincount(date, weight)
            middle *= (mean / np.maximum(rough, 1e-300))[date]
        law = on_grid(middle, weight, date, dates, max(top, 1e-300) / (_POINTS - 1), _POINTS)
        return LossLaw(np.linspace(0, top, _POINTS), law / law.sum(axis=1, keepdims=True), mean)


def pieces(
    scenarios: Scenarios, values: Array, per_panel: int
) -> tuple[Array, Array, Array, Array]:
    """The law of a value per scenario, as short uniform pieces: date, two ends and weight.

    Nodes alone would give a staircase, so they are interpolated where the factor is continuous.
    """
    smooth = np.broadcast_to(scenarios.smooth, values.shape)
    per_panel = int(np.clip(2**24 // values.size, 8, per_panel))
    ends, weights = resample_panels(values[smooth], scenarios.weight[smooth], per_panel)
    ends = np.clip(ends, 0, None)
    dates = np.repeat(scenarios.date[smooth].reshape(-1, 8)[:, 0], per_panel)
    return (
        np.append(dates, scenarios.date[~smooth]),
        np.append(np.minimum(ends[:, :-1], ends[:, 1:]), values[~smooth]),
        np.append(np.maximum(ends[:, :-1], ends[:, 1:]), values[~smooth]),
        np.append(weights, scenarios.weight[~smooth]),
    )
