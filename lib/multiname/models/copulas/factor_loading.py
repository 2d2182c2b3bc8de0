"""Copulas in which the strength of the factor depends on the factor's own level."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.special import ndtr, ndtri

from multiname.models.copulas.base import OneFactorCopula
from multiname.models.parameters import parameter
from multiname.numerics.bivariate import step_loading_cdf
from multiname.numerics.checks import Array, Range, same_length
from multiname.numerics.quadrature import normal_density
from multiname.numerics.tabulated import SCORES, Tabulated, over_factor

LEVEL = Range(-6, 6, hint="the factor is a standard normal variable")

_SAMPLES = 2001  # of each gap between two levels, to measure how far the probability can move
_MOST_MOVE = 0.75  # of a probit, between two cuts


def check_steps(loadings: tuple[float, ...], thresholds: tuple[float, ...] | None) -> None:
    if len(loadings) != (count := len(thresholds or ())) + 1:
        raise ValueError(f"got {count} thresholds for {len(loadings)} loadings; give one fewer")


@dataclass(frozen=True)
class GaussianMixture(OneFactorCopula):
    """X_i = m(V) + s(V) e_i, for standard normal V and e_i. The law of X_i is tabulated."""

    @abstractmethod
    def location_and_scale(self, v: Array) -> tuple[Array, Array | float]: ...

    @abstractmethod
    def kinks(self) -> Array:
        """Levels of the factor between which the probability is smooth and nearly monotone."""

    @cached_property
    def latent(self) -> Tabulated:
        location, scale = self.location_and_scale(SCORES)
        reach = np.sqrt(6.5**2 - SCORES**2 + 1) * scale
        x = np.linspace((location - reach).min(), (location + reach).max(), SCORES.size)
        return Tabulated(over_factor(self.conditional, self.kinks()), x, SCORES)

    def threshold(self, margins: Array) -> Array:
        return self.latent.at_score(ndtri(margins))

    def conditional(self, threshold: Array, score: Array) -> Array:
        location, scale = self.location_and_scale(score)
        return ndtr((threshold - location) / scale)

    def jumps(self, threshold: Array) -> Array:
        return np.repeat(self.kinks()[:, None], threshold.shape[-1], axis=1)

    def uniforms(self, rng: np.random.Generator, paths: int, size: int) -> Array:
        location, scale = self.location_and_scale(rng.standard_normal((paths, 1)))
        return self.latent.cdf(location + scale * rng.standard_normal((paths, size)))


@dataclass(frozen=True)
class RandomFactorLoading(GaussianMixture):
    r"""Andersen and Sidenius's model: the loading is a step function of the factor.

    .. math:: X_i = m + b(V)\, V + s\, \varepsilon_i

    The constants m and s give :math:`X_i` mean 0 and variance 1. See :ref:`random-factor-loading`.

    Parameters
    ----------
    loadings
        The values of :math:`b`, from the worst economy to the best. These are loadings, not
        correlations: a single one gives ``Gaussian(loading ** 2)``.
    thresholds
        The increasing levels of the factor at which :math:`b` steps, one fewer than the loadings.
    """

    loadings: tuple[float, ...] = parameter(Range(0, 5), "list")
    thresholds: tuple[float, ...] | None = parameter(LEVEL, "increasing", default=None)

    def __post_init__(self) -> None:
        if isinstance(self.thresholds, list | tuple | np.ndarray) and not len(self.thresholds):
            object.__setattr__(self, "thresholds", None)
        super().__post_init__()
        check_steps(self.loadings, self.thresholds)
        if self._moments[1] > 0.999:
            raise ValueError(
                f"loadings {self.loadings} give the factor's part a variance of "
                f"{self._moments[1]:.4g}; it must be at most 0.999"
            )

    @cached_property
    def _moments(self) -> tuple[float, float]:
        """The mean and variance of b(V) V."""
        edges, b = np.concatenate([[-40], self.kinks(), [40]]), np.array(self.loadings)
        density = normal_density(edges)
        mean = -b @ np.diff(density)
        return mean, b**2 @ np.diff(ndtr(edges) - edges * density) - mean**2

    def kinks(self) -> Array:
        return np.array(self.thresholds or ())

    @property
    def residual_deviation(self) -> float:
        return float(np.sqrt(1 - self._moments[1]))

    def loading(self, v: Array) -> Array:
        return np.take(self.loadings, np.searchsorted(self.kinks(), v, side="right"))

    def location_and_scale(self, v: Array) -> tuple[Array, float]:
        return self.loading(v) * v - self._moments[0], self.residual_deviation

    @cached_property
    def latent(self) -> Tabulated:
        residual, loadings = (-self._moments[0], self.residual_deviation), np.array(self.loadings)
        return Tabulated.from_cdf(
            lambda x: step_loading_cdf(x, loadings, self.kinks(), (0.0, 1.0), residual),
            1.0,
            7 * (loadings.max() + 1),
        )


@dataclass(frozen=True)
class LocalCorrelation(GaussianMixture):
    r"""The correlation is a function of the factor, linear between given points.

    .. math:: X_i = \sqrt{\rho(V)}\, V + \sqrt{1 - \rho(V)}\, \varepsilon_i

    A low factor is a bad economy. See :ref:`local-correlation`.

    Parameters
    ----------
    levels
        Increasing levels of the factor. The correlation is flat outside them. A calibration leaves
        them alone unless asked.
    correlations
        The pairwise correlation at each level, up to 0.99. Its square root is interpolated.
    """

    levels: tuple[float, ...] = parameter(LEVEL, "increasing", fitted=False)
    correlations: tuple[float, ...] = parameter(Range(0, 0.99), "list")

    @property
    def irregular(self) -> bool:
        return True  # a large pool feels even the low humps that are left between the kinks

    def __post_init__(self) -> None:
        super().__post_init__()
        same_length(levels=self.levels, correlations=self.correlations)

    def kinks(self) -> Array:
        # Where the correlation changes, the probability can rise and fall again. A rule that
        # compares the ends of a panel is blind to that, so cut until any hump must be low.
        cuts = [np.array(self.levels)]
        for low, high in pairwise(self.levels):
            v = np.linspace(low, high, _SAMPLES)
            location, scale = self.location_and_scale(v)
            # The probit z = (x - m) / s moves by (dm + z ds) / s, and it matters up to |z| = 3.
            moves = (np.abs(np.diff(location)) + 3 * np.abs(np.diff(scale))) / scale[1:]
            moved = np.append(0, moves.cumsum())
            pieces = int(moved[-1] / _MOST_MOVE) + 1
            cuts.append(np.interp(moved[-1] * np.arange(1, pieces) / pieces, moved, v))
        return np.sort(np.concatenate(cuts))

    def location_and_scale(self, v: Array) -> tuple[Array, Array]:
        loading = np.interp(v, self.levels, np.sqrt(self.correlations))
        return loading * v, np.sqrt(1 - loading**2)
