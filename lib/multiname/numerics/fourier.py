"""From characteristic functions to probabilities on a grid."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from multiname.numerics.checks import Array


@dataclass(frozen=True)
class FourierGrid:
    """`size` points, `step` apart, on which a law on [0, `top`] is recovered.

    A law that lives on the points comes back exactly. Any other is blurred over about one step by
    Jackson's kernel, which is positive, so that no ripple makes a probability negative.
    """

    step: float
    size: int
    top: float
    exact: bool

    @classmethod
    def lattice(cls, unit: float, top: float) -> "FourierGrid":
        return cls(unit, round(top / unit) + 1, top, exact=True)

    @classmethod
    def blurred(cls, size: int, top: float) -> "FourierGrid":
        # The margin keeps what is blurred beyond one end from wrapping round to the other.
        return cls(top / round(0.8 * size), size, top, exact=False)

    @property
    def frequencies(self) -> Array:
        return 2 * np.pi * np.fft.rfftfreq(self.size, self.step)

    @property
    def levels(self) -> Array:
        return self.step * np.arange(round(self.top / self.step) + 1)

    def invert(self, transform: Array, at_zero: Array) -> Array:
        """Probabilities (cases, levels), given E[exp(iuX)] (cases, frequencies) and P(X = 0)."""
        if self.exact:
            return np.fft.irfft(transform.conj(), self.size)
        angle = np.pi * np.arange(transform.shape[1]) / (terms := self.size // 2 + 1)
        kernel = (1 - angle / np.pi) * np.cos(angle) + np.sin(angle) / np.tan(np.pi / terms) / terms
        circle = np.fft.irfft((transform.conj() - at_zero[:, None]) * kernel, self.size)
        law, above, below = np.split(circle, [self.levels.size, round(0.9 * self.size)], axis=1)
        law[:, 0] += at_zero + below.sum(axis=1)
        law[:, -1] += above.sum(axis=1)
        return law


def common_unit(amounts: Array, most_steps: int) -> float | None:
    """The largest unit of which all are multiples, unless their sum is over `most_steps` of it."""
    ratios = np.unique(amounts) / amounts.max()
    parts = np.arange(1, int(most_steps * amounts.max() / amounts.sum()) + 1)
    for ratio in ratios:
        parts = parts[np.abs(parts * ratio - np.round(parts * ratio)) < 1e-9]
    return float(amounts.max() / parts[0]) if parts.size else None


def kummer(a: float, b: float, z: Array) -> Array:
    """Kummer's M(a, b, iz), which is E[exp(izX)] for X of law Beta(a, b - a).

    By Gauss's rule for that law: the power series loses every digit at the sizes of z needed.
    """
    nodes, weights = _beta_rule(a, b - a, 32 * int(np.abs(z).max() / 100 + 2))
    return np.exp(1j * z[..., None] * nodes) @ weights


@lru_cache(maxsize=256)
def _beta_rule(a: float, b: float, size: int) -> tuple[Array, Array]:
    """By Golub and Welsch's method, which unlike SciPy's does not overflow for a narrow law."""
    from scipy.linalg import eigh_tridiagonal

    n = np.arange(1, size)
    s = 2 * n + a + b - 2
    middle = np.append(a / (a + b), (1 + (a - b) * (a + b - 2) / (s * (s + 2))) / 2)
    ratio = np.append(1, (n[1:] + a + b - 2) / (s[1:] - 1))
    beside = np.sqrt(n * (n + a - 1) * (n + b - 1) * ratio / (s**2 * (s + 1)))
    nodes, vectors = eigh_tridiagonal(middle, beside)
    return nodes, vectors[0] ** 2
