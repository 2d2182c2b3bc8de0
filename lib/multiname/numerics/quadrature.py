"""Gauss-Legendre rules, and a rule over a latent factor that places its own nodes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from multiname.numerics.checks import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)

# How far things may move across one eight-node panel. The tests of accuracy hold these to the
# library's promise over all models.
_SCORE_STEP = 4.0  # the factor, in standard deviations
_PROBIT_STEP = 1.75  # any one name's default probability, on the probit scale
_POOL_STEP = 5.0  # the pool's loss, in its conditional standard deviations
_FIRST_EDGES = np.array([-7.5, -3.75, 0.0, 3.5, 7.0])
_TAIL = 1e-8

# Where a panel is looked at, on [-1, 1]. The inset keeps a jump at an edge out of sight.
_ENDS = (1 - 2e-6) * np.array([-1.0, 1.0])
# A thorough look sets Gauss's rule against Lobatto's, whose nodes lie between and at the ends.
_DEGREE_8 = np.polynomial.Legendre.basis(8)
_LOBATTO = np.concatenate([[-1.0], _DEGREE_8.deriv().roots().real, [1.0]])
_BOTH_RULES = np.sort(np.concatenate([_NODES, _LOBATTO[1:-1], (1 - 1e-9) * _LOBATTO[[0, -1]]]))
_GAUSS, _OTHER = np.zeros((2, _BOTH_RULES.size))
_GAUSS[1::2], _OTHER[::2] = _WEIGHTS, 2 / (8 * 9 * _DEGREE_8(_LOBATTO) ** 2)
_RULE_TOLERANCE = 1e-7  # of their disagreement on one panel, relative to the scale
_MOST_PANELS = 2**14  # that still need a split, on average over the cases

# The same for equally spaced nodes.
_EVEN_SCORE_STEP, _EVEN_POOL_STEP, _EVEN_TOP, _STEEPEST_EVEN = 0.8, 1.8, 4.3, 1.6


def normal_density(z: Array) -> Array:
    return np.exp(-(np.minimum(np.abs(z), 40) ** 2) / 2) / np.sqrt(2 * np.pi)


def gauss_legendre(left: Array, right: Array) -> tuple[Array, Array]:
    """Nodes and weights on each interval, both of shape (intervals, 8)."""
    half = (right - left)[:, None] / 2
    return left[:, None] + half * (_NODES + 1), half * _WEIGHTS


def subdivide(left: Array, right: Array, parts: Array) -> tuple[Array, Array, Array]:
    """Cut each interval into equal parts. Returns each part's parent and its two ends."""
    parent = np.repeat(np.arange(parts.size), parts)
    position = np.arange(parent.size) - (np.cumsum(parts) - parts)[parent]
    step = ((right - left) / parts)[parent]
    start = left[parent] + position * step
    return parent, start, start + step


def resample_panels(values: Array, weights: Array, pieces: int) -> tuple[Array, Array]:
    """Interpolate within panels, given values and weights at their nodes, panel after panel.

    Returns the values at the ends of equal pieces (panels, pieces + 1), and the pieces' weights.
    """
    ends = np.linspace(-1, 1, pieces + 1)
    basis = np.linalg.inv(np.polynomial.legendre.legvander(_NODES, _NODES.size - 1))
    values, density = values.reshape(-1, _NODES.size), weights.reshape(-1, _NODES.size) / _WEIGHTS
    at_ends = values @ np.polynomial.legendre.legval(ends, basis)
    mass = density @ np.polynomial.legendre.legval(ends, np.polynomial.legendre.legint(basis))
    return at_ends, np.maximum(np.diff(mass, axis=1), 0)


class FactorRule(NamedTuple):
    """Nodes for several integrals over a standard normal score, sorted by integral."""

    case: Array
    score: Array
    weight: Array


def factor_rule(
    probabilities: Callable[[Array, Array], Array],
    counts: Array,
    scale: Array,
    refinement: float = 1.0,
    jumps: Array | None = None,
    thorough: bool = False,
) -> FactorRule:
    """Place nodes where conditional default probabilities move, for many cases at once.

    A fixed rule fails at high correlation or with heavy tails, where the probabilities go from
    1 to 0 in a sliver of the factor's range. So panels are split until neither one name nor the
    pool as a whole changes much across any of them.

    Parameters
    ----------
    probabilities
        Maps (cases, scores) to an array (..., kinds, points).
    counts
        Number of names of each kind.
    scale
        Per case, the size of the probabilities that matter. Far lighter panels stay coarse.
    refinement
        Divides the panel widths.
    jumps
        Scores at which the probabilities jump, of shape (cases, any).
    thorough
        By default only the ends of a panel are compared, which is enough for probabilities that
        are smooth and monotone between jumps. A thorough search looks inside too. It costs several
        times as much, and finds humps, kinks and small steps.
    """
    edges = np.tile(_FIRST_EDGES, (scale.size, 1))
    if jumps is not None:
        edges = np.sort(np.hstack([edges, np.clip(jumps, edges[0, 0], edges[0, -1])]), axis=1)
    case, column = np.nonzero(np.diff(edges, axis=1))
    left, right = edges[case, column], edges[case, column + 1]

    finished = []
    while case.size:
        if case.size > _MOST_PANELS * scale.size:
            raise ValueError(
                "the integral over the factor did not converge: the conditional default "
                f"probability is still rough on {case.size // scale.size:,} panels"
            )
        mass = _normal_mass(left, right)
        importance = np.minimum(1.0, 10 * mass / scale[case])
        length, error = _inspect(probabilities, counts, case, left, right, thorough)
        if thorough:
            length *= 1.5  # the usual steps are for probabilities that move at an even pace
        # The rule's error grows like a high power of the length, and in step with the mass.
        parts = np.minimum(np.ceil(refinement * length * importance ** (1 / 12)), 3).astype(int)
        parts[error * mass > _RULE_TOLERANCE * scale[case] + 1e-14] = 3
        # A probability is at most 1, so a panel cannot err by more than its own mass.
        negligible = (importance <= 1e-9) | (right - left <= 1e-11)
        split = (parts > 1) & ~negligible
        finished.append((case[~split], left[~split], right[~split]))
        parent, left, right = subdivide(left[split], right[split], parts[split])
        case = case[split][parent]

    case, left, right = (np.concatenate(part) for part in zip(*finished, strict=True))
    order = np.lexsort((left, case))
    return _normal_rule(case[order], left[order], right[order])


def even_rule(steepness: float, names: int, scale: Array) -> FactorRule | None:
    """The trapezoid rule, if no probit changes faster than `steepness` times the score.

    On so smooth an integrand it converges geometrically, and needs no search for its nodes.
    None if it would take more of them than `factor_rule`.
    """
    if steepness > _STEEPEST_EVEN:
        return None
    step = (_EVEN_SCORE_STEP**-2 + (names + 8) * (steepness / _EVEN_POOL_STEP) ** 2) ** -0.5
    sizes = np.ceil((_EVEN_TOP - ndtri(1e-5 * scale)) / step).astype(int)
    case, score, _ = subdivide(_EVEN_TOP - step * (sizes - 1), _EVEN_TOP + step + 0 * scale, sizes)
    weight = step * normal_density(score)
    # Each end node also stands for all those beyond it.
    last = np.cumsum(sizes) - 1
    for end in (last - sizes + 1, last):
        beyond = np.abs(score[end, None]) + step * np.arange(1, 3 / step)
        weight[end] += step * normal_density(beyond).sum(axis=1)
    return FactorRule(case, score, weight / np.bincount(case, weight)[case])


def normal_panels(width: float, jumps: Array) -> tuple[Array, Array]:
    """Scores and weights on panels of about this width, and wider ones far out in the tails."""
    edges = np.unique(np.append([-7.5, -5, 0, 3, 7], np.clip(jumps, -7.5, 7)))
    left, right = edges[:-1], edges[1:]
    widths = np.where((right <= -5) | (left >= 3), min(4 * width, 2.5), width)
    _, left, right = subdivide(left, right, np.ceil((right - left) / widths).astype(int))
    return _normal_rule(np.zeros(left.size, dtype=int), left, right)[1:]


def _normal_mass(left: Array, right: Array) -> Array:
    return np.where(left > 0, ndtr(-left) - ndtr(-right), ndtr(right) - ndtr(left))


def _inspect(
    probabilities: Callable[[Array, Array], Array],
    counts: Array,
    case: Array,
    left: Array,
    right: Array,
    thorough: bool,
) -> tuple[Array, Array]:
    """How many panels' worth of change each panel holds, and any error seen in its average."""
    length, error = (right - left) / _SCORE_STEP, np.zeros(case.size)
    probes = _BOTH_RULES if thorough else _ENDS
    chunk = max(1, 2**20 // (probes.size * counts.size))
    for first in range(0, case.size, chunk):
        part = slice(first, first + chunk)
        scores = left[part] + np.outer((probes + 1) / 2, right[part] - left[part])
        p = probabilities(np.tile(case[part], probes.size), scores.ravel())
        if np.isnan(p).any():
            raise ValueError("the model gave a default probability that is not a number")
        p = p.reshape(-1, counts.size, *scores.shape)
        if thorough:
            weights = np.stack([_GAUSS, _OTHER])[..., None] * normal_density(scores)
            gauss, other = weights / weights.sum(axis=1, keepdims=True)
            error[part] = np.abs((p * (gauss - other)).sum(axis=-2)).max(axis=(0, 1))
            p = p[..., ::2, :]  # Lobatto's nodes are enough to follow a hump
        p = np.clip(p, _TAIL, 1 - _TAIL)
        one_name = _distance(ndtri(p)).max(axis=(0, 1))
        # On the arcsine scale a Bernoulli variable has unit standard deviation.
        pool = np.sqrt(counts @ _distance(2 * np.arcsin(np.sqrt(p))) ** 2).max(axis=0)
        length[part] = np.max([length[part], one_name / _PROBIT_STEP, pool / _POOL_STEP], axis=0)
    return length, error


def _distance(values: Array) -> Array:
    """How far values (..., probes, panels) travel across each panel, up and down."""
    return np.abs(np.diff(values, axis=-2)).sum(axis=-2)


def _normal_rule(case: Array, left: Array, right: Array) -> FactorRule:
    score, weight = gauss_legendre(left, right)
    weight = weight * np.exp(-(score**2) / 2)
    weight *= (_normal_mass(left, right) / np.maximum(weight.sum(axis=1), 1e-300))[:, None]
    weight /= np.bincount(case, weight.sum(axis=1))[case, None]
    return FactorRule(np.repeat(case, _NODES.size), score.ravel(), weight.ravel())
