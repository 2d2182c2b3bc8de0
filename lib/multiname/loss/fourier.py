"""Loss laws from the characteristic function."""

from dataclasses import dataclass

import numpy as np

from multiname.market.exposure import DEVIATION, Exposure, beta_shapes
from multiname.models.scenarios import LossLaw, LossMethod, Scenarios, check_grid, group_rows
from multiname.numerics.checks import Array, store
from multiname.numerics.fourier import FourierGrid, common_unit, kummer


@dataclass(frozen=True)
class FFT(LossMethod):
    r"""Fourier inversion of the characteristic function. See :ref:`fourier-method`.

    .. math:: E[e^{iuL}] = E\Big[ \prod_i \big(1 - p_i + p_i \, \varphi_i(u)\big) \Big]

    It is exact to about 1e-16 in each probability if the losses share a unit. Otherwise the law
    is blurred over one step of a grid of at least 4,096 points.

    Parameters
    ----------
    recovery_deviation
        If positive, recoveries are independent Beta variables with this standard deviation and
        the pool's recoveries as means. :math:`\varphi_i` is then Kummer's function.
    """

    recovery_deviation: float = 0.0

    def __post_init__(self) -> None:
        store(
            self, recovery_deviation=DEVIATION.number("recovery_deviation", self.recovery_deviation)
        )

    @property
    def fixed_recovery(self) -> bool:
        return self.recovery_deviation == 0

    def law(self, scenarios: Scenarios, exposure: Exposure, cap: float | None) -> LossLaw:
        levels, law = self.signed_law(scenarios, exposure)
        return LossLaw(levels, np.maximum(law, 0), scenarios.mean(exposure.amounts))

    def signed_law(self, scenarios: Scenarios, exposure: Exposure) -> tuple[Array, Array]:
        """Levels and their weights. The scenarios may be complex, in conjugate pairs."""
        if not exposure.amounts.any():
            return np.zeros(1), np.ones((scenarios.date[-1] + 1, 1))
        grid = self._grid(exposure)
        members, group = group_rows(np.column_stack([scenarios.kind, *exposure]))
        check_grid(members.size, grid.size)
        kinds, counts = scenarios.kind[members], np.bincount(group)
        distinct, loss_of = group_rows(np.column_stack(exposure)[members])
        jumps = np.array(
            [self._jump(grid, exposure.size[i], exposure.fraction[i]) for i in members[distinct]]
        )
        transform = scenarios.expect(
            lambda p: self._transform(p[0, kinds], counts, jumps, loss_of),
            jumps.shape[1],
            block=2 * jumps.shape[1],
            dtype=complex,
        )
        return grid.levels, grid.invert(transform[:, :-1], transform[:, -1].real)

    def _is_random(self, fraction: Array) -> Array:
        return (fraction > 0) & (fraction < 1) & (self.recovery_deviation > 0)

    def _reach(self, amounts: Array) -> float:
        return float(amounts.sum())

    def _grid(self, exposure: Exposure) -> FourierGrid:
        random, names = self._is_random(exposure.fraction), exposure.size.size
        top = self._reach(np.where(random, exposure.size, exposure.amounts))
        # Small pools have heavy atoms, which need a finer grid, and can afford one.
        size = max(4096, min(2**15, 2**19 / names), 8 * names)
        if random.any():
            size = min(size, 1600 * top / exposure.size[random].max())  # bounds Kummer's argument
        elif unit := common_unit(exposure.amounts, int(size)):
            return FourierGrid.lattice(unit, top)
        return FourierGrid.blurred(2 ** int(np.log2(size)), top)

    def _jump(self, grid: FourierGrid, size: float, fraction: float) -> Array:
        """phi - 1 for one default, and last its limit at infinite frequency, which finds L = 0."""
        if self._is_random(np.array(fraction)):
            a, b = beta_shapes(np.array(fraction), self.recovery_deviation)
            phi = kummer(float(a), float(a + b), grid.frequencies * size)
        else:
            phi = np.exp(1j * grid.frequencies * size * fraction)
        return np.append(phi, fraction == 0) - 1

    def _transform(self, p: Array, counts: Array, jumps: Array, loss_of: Array) -> Array:
        product = np.ones((p.shape[1], jumps.shape[1]), dtype=complex)
        for chance, count, loss in zip(p.astype(complex), counts, loss_of, strict=True):
            factor = chance[:, None] * jumps[loss]
            factor += 1
            product *= factor if count == 1 else factor**count
        return product.T


@dataclass(frozen=True)
class CompoundPoisson(FFT):
    r"""Each name defaults a Poisson number of times, with mean :math:`p_i`.

    .. math:: E[e^{iuL}] \approx E\Big[ \exp \sum_i p_i \, (\varphi_i(u) - 1) \Big]

    The mean is kept and the variance overstated, and the loss can exceed what the pool can lose.
    It suits small default probabilities. See :ref:`approximations`.

    Parameters
    ----------
    recovery_deviation
        As for :class:`FFT`.
    """

    def _reach(self, amounts: Array) -> float:
        return float(amounts.sum() + 8 * np.linalg.norm(amounts) + 8 * amounts.max())

    def _transform(self, p: Array, counts: Array, jumps: Array, loss_of: Array) -> Array:
        intensity = np.zeros((len(jumps), p.shape[1]))
        np.add.at(intensity, loss_of, counts[:, None] * p)
        return np.exp(jumps.T @ intensity)
