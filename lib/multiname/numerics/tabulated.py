"""Continuous laws known only through their distribution function."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, ndtri

from multiname.numerics.checks import Array
from multiname.numerics.quadrature import factor_rule
from multiname.numerics.roots import bracketed_newton

SCORES = np.linspace(-6.5, 6.5, 79)
_TOLERANCE = 1e-5  # of the table before a point is added; adding it gains a factor of about 50
_MOST_ROUNDS, _MOST_POINTS = 40, 100_000
_TOO_FAR = 7.0  # a score that is lost in rounding error
_WIDEST_GAP = 1.5  # between the scores of neighbouring points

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
        self._fit(*self._without_gaps(score_at, self._compress(x), score_at(x, rough)))
        left, right = self._levels[:-1], self._levels[1:]
        for _ in range(_MOST_ROUNDS):
            middle = (left + right) / 2
            predicted = self._score(middle)
            score = score_at(self._expand(middle), predicted)
            self._fit(np.append(self._levels, middle), np.append(self._scores, score))
            # The far tails hardly matter, and are noisy.
            allowed = _TOLERANCE * (1 + np.exp(4 * np.minimum(np.abs(score) - 4.5, 9)))
            left, right = self._in_doubt(middle[np.abs(score - predicted) > allowed])
            if not left.size:
                return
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

    def _in_doubt(self, missed: Array) -> tuple[Array, Array]:
        """The ends of the intervals to halve next, given the levels that were badly predicted."""
        beside_a_miss = np.isin(self._levels, missed)
        # An interval much wider than its neighbour may have been predicted well by luck.
        widths = np.pad(np.diff(self._levels), 1, mode="edge")
        too_wide = widths[1:-1] > 3 * np.minimum(widths[:-2], widths[2:])
        matters = np.abs(self._scores[1:]) < 5
        chosen = beside_a_miss[:-1] | beside_a_miss[1:] | (too_wide & matters)
        return self._levels[:-1][chosen], self._levels[1:][chosen]

    def _without_gaps(self, score_at: ScoreAt, levels: Array, scores: Array) -> tuple[Array, Array]:
        """Add points where a narrow hump or a thin tail lies between two of the first ones."""
        for _ in range(_MOST_ROUNDS):
            gaps = np.diff(np.clip(scores, -_TOO_FAR, _TOO_FAR))
            after = np.flatnonzero(gaps > _WIDEST_GAP) + 1
            if not after.size:
                return levels, scores
            middle = (levels[after - 1] + levels[after]) / 2
            score = score_at(self._expand(middle), np.full(after.size, _TOO_FAR))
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
