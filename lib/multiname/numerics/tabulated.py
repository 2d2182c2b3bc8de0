"""Continuous laws known only through their distribution function."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, ndtri

from multiname.numerics.checks import Array
from multiname.numerics.quadrature import factor_rule
from multiname.numerics.roots import bracketed_newton

SCORES = np.linspace(-6.5, 6.5, 79)
_TOLERANCE = 1e-5  # of the table before a point is added; adding it gains a factor of about 50
_MOST_ROUNDS, _MOST_POINTS = 30, 20_000
_FAR, _TOO_FAR = 5.5, 7.0  # scores that a table must reach, and that are lost in rounding error

ScoreAt = Callable[[Array, Array], Array]


class Tabulated:
    """A spline of the normal score Phi^-1(P(X <= x)), refined until it predicts new points.

    Parameters
    ----------
    score_at
        Maps points, and rough values of their scores, to the true scores.
    x, rough
        Increasing points that reach into both tails, and rough values of their scores.
    """

    def __init__(self, score_at: ScoreAt, x: Array, rough: Array) -> None:
        low, self._centre, high = np.interp([-0.5, 0, 0.5], rough, x)
        self._width = high - low
        self._fit(*self._into_tails(score_at, self._compress(x), score_at(x, rough)))
        left, right = self._levels[:-1], self._levels[1:]
        for _ in range(_MOST_ROUNDS):
            middle = (left + right) / 2
            predicted = self._score(middle)
            score = score_at(self._expand(middle), predicted)
            self._fit(np.append(self._levels, middle), np.append(self._scores, score))
            # The far tails hardly matter, and are noisy.
            allowed = _TOLERANCE * (1 + np.exp(4 * np.minimum(np.abs(score) - 4.5, 9)))
            rough_here = np.abs(score - predicted) > allowed
            if not rough_here.any():
                return
            left = np.append(left[rough_here], middle[rough_here])
            right = np.append(middle[rough_here], right[rough_here])
            if self._levels.size + left.size > _MOST_POINTS:
                break
        raise ValueError(
            f"the table of a latent variable's law did not converge: with {self._levels.size:,} "
            f"points, it is still rough near {self._expand(left[0]):.4g}. Its distribution "
            "function must be smooth"
        )

    @classmethod
    def from_cdf(cls, cdf: Callable[[Array], Array], width: float, reach: float) -> "Tabulated":
        """For a law within `reach` of zero, whose finest features are about `width` across."""

        def score_at(x: Array, _: Array) -> Array:
            # Beyond this, rounding error swamps what is left of either tail.
            lower = cdf(x)
            return ndtri(np.where(lower > 1 - 1e-11, 1, np.where(lower < 1e-13, 0, lower)))

        x = width * np.sinh(np.arcsinh(reach / width) * np.linspace(-1, 1, 161))
        return cls(score_at, x, np.clip(score_at(x, x), -9, 9))

    def _into_tails(self, score_at: ScoreAt, levels: Array, scores: Array) -> tuple[Array, Array]:
        """Add points where a thin tail falls from a score that matters to one that is lost."""
        for _ in range(_MOST_ROUNDS):
            low, high = scores[:-1], scores[1:]
            skips_lower = (low <= -_TOO_FAR) & (high > -_FAR)
            skips_upper = (low < _FAR) & (high >= _TOO_FAR)
            after = np.flatnonzero(skips_lower | skips_upper) + 1
            if not after.size:
                return levels, scores
            middle = (levels[after - 1] + levels[after]) / 2
            score = score_at(self._expand(middle), np.full(after.size, _FAR))
            levels, scores = np.insert(levels, after, middle), np.insert(scores, after, score)
        raise ValueError(
            "the table of a latent variable's law did not converge: its distribution function "
            f"jumps near {self._expand(middle[0]):.4g}"
        )

    def _fit(self, levels: Array, scores: Array) -> None:
        from scipy.interpolate import make_interp_spline

        order = np.argsort(levels)
        order = order[np.abs(scores[order]) < _TOO_FAR]
        highest = np.maximum.accumulate(scores[order])
        # The law may be flat between two humps, but both ends must rise, to be extended.
        rises = np.flatnonzero(np.diff(highest) > 0)
        kept = slice(rises[0], rises[-1] + 2)
        self._levels, self._scores = levels[order][kept], highest[kept]
        self._spline = make_interp_spline(self._levels, self._scores, k=5)
        self._end_slopes = (np.diff(self._scores) / np.diff(self._levels))[[0, -1]]

    def _compress(self, x: Array) -> Array:
        return np.arcsinh((x - self._centre) / self._width)

    def _expand(self, level: Array) -> Array:
        return self._centre + self._width * np.sinh(level)

    def _score(self, level: Array) -> Array:
        inside = np.clip(level, self._levels[0], self._levels[-1])
        return self._spline(inside) + (level - inside) * np.where(level < inside, *self._end_slopes)

    def cdf(self, x: Array) -> Array:
        return ndtr(self._score(self._compress(x)))

    def at_score(self, z: Array) -> Array:
        inside = np.clip(z, self._scores[0], self._scores[-1])
        above = np.searchsorted(self._scores[1:-1], inside) + 1
        level = bracketed_newton(
            lambda level: (self._spline(level) - inside, self._spline(level, 1)),
            np.interp(inside, self._scores, self._levels),
            self._levels[above - 1],
            self._levels[above],
        )
        level += (np.clip(z, -12, 12) - inside) / np.where(z < inside, *self._end_slopes)
        return np.where(np.isinf(z), z, self._expand(np.clip(level, -500, 500)))

    def sample(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return self.at_score(rng.standard_normal(shape))


def score_of_tails(lower: Array, upper: Array) -> Array:
    """The normal score, from whichever of P(X <= x) and P(X > x) is more precise."""
    return np.where(lower < upper, ndtri(lower), -ndtri(upper))


def over_factor(
    conditional_cdf: Callable[[Array, Array], Array],
    kinks: Array,
    refinement: float = 1.0,
    thorough: bool = False,
) -> ScoreAt:
    """Scores of X, given P(X <= x | V = v) for a standard normal V. It is smooth between kinks."""

    def score_at(x: Array, rough: Array) -> Array:
        def conditional(case: Array, v: Array) -> Array:
            return conditional_cdf(x[case], v)[None]

        scale = ndtr(-np.minimum(np.abs(rough), 6.5))
        rule = factor_rule(
            conditional, np.ones(1), scale, 1.5 * refinement, np.tile(kinks, (x.size, 1)), thorough
        )
        cdf = np.bincount(rule.case, rule.weight * conditional(rule.case, rule.score)[0])
        return ndtri(np.where(cdf < 1 - 1e-11, cdf, 1))

    return score_at
