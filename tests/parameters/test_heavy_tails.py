"""Copulas that add a factor and a residual whose laws are not normal."""

import numpy as np
from scipy import stats
from scipy.interpolate import CubicSpline
from scipy.special import gamma, kv, ndtr

import multiname as mn
from parameters import harness
from parameters.harness import Case, Recipe
from parameters.mixtures import DATES, Mixture, defaults_by, mixture_case
from parameters.tools import legendre_nodes, step_function


class Law:
    """The law of (X - mean) / deviation, from a multiple of the density of X."""

    # Dense near zero, where a density may have a cusp, and wide enough for a power tail.
    STEPS = np.linspace(-16, 16, 3000)
    X = 0.02 * np.sinh(STEPS)

    def __init__(self, density, mean=0.0, deviation=1.0):
        self.points = (self.X - mean) / deviation
        mass = density(self.X) * np.cosh(self.STEPS)
        self.weights = mass / mass.sum()
        cumulative = CubicSpline(self.STEPS, mass).antiderivative()(self.STEPS)
        self.spline = CubicSpline(self.points, cumulative / cumulative[-1])

    def cdf(self, x):
        return self.spline(np.clip(x, self.points[0], self.points[-1]))


def standardised(distribution):
    return Law(distribution.pdf, distribution.mean(), distribution.std())


def normal_inverse_gaussian(shape, skew):
    # SciPy's a and b are alpha and beta at delta = 1, where shape^2 = sqrt(a^2 - b^2).
    a = shape**2 / np.sqrt(1 - skew**2)
    return standardised(stats.norminvgauss(a, skew * a))


def variance_gamma(shape, skew):
    """The difference of two Gamma variables, whose rates are those at which the tails decay."""
    upper = stats.gamma(shape, scale=1 / (1 - skew))
    lower = stats.gamma(shape, scale=1 / (1 + skew))

    def density(x):
        x = np.clip(x, -500, 500)  # where it is nil, and before the exponential overflows
        return np.exp(skew * x) * np.abs(x) ** (shape - 0.5) * kv(shape - 0.5, np.abs(x))

    return Law(density, upper.mean() - lower.mean(), np.hypot(upper.std(), lower.std()))


def stable(index, skew):
    """From the characteristic function, because SciPy's own density takes seconds."""
    u, widths = legendre_nodes([0, 0.001, 0.01, *np.linspace(0.05, 12, 200)])
    phase = skew * np.tan(np.pi * index / 2) * u**index

    def density(x):
        # The power tail serves far out, where the Fourier integral oscillates too fast.
        constant = gamma(index + 1) * np.sin(np.pi * index / 2) / np.pi
        values = constant * (1 + skew * np.sign(x)) / np.abs(x) ** (index + 1)
        near = np.abs(x) < 80
        values[near] = np.cos(phase - np.outer(x[near], u)) @ (widths * np.exp(-(u**index))) / np.pi
        return values

    return Law(density)


def additive(correlation, factor, residual):
    def conditional(barrier):
        systematic = np.sqrt(correlation) * factor.points
        return residual.cdf((barrier - systematic) / np.sqrt(1 - correlation))

    return Mixture.meeting_margins(factor.weights, conditional)


def any_two_laws(recipe):
    factor = Law(recipe.factor.build().pdf)
    residual = Law(recipe.residual.build().pdf)
    return additive(recipe.correlation, factor, residual)


def double_t(recipe):
    factor = standardised(stats.t(recipe.factor_dof))
    residual = standardised(stats.t(recipe.residual_dof))
    return additive(recipe.correlation, factor, residual)


def nig(recipe):
    factor = normal_inverse_gaussian(recipe.shape, recipe.skew)
    return additive(recipe.correlation, factor, standardised(stats.norm()))


def double_nig(recipe):
    factor = normal_inverse_gaussian(recipe.factor_shape, recipe.skew)
    residual = normal_inverse_gaussian(recipe.residual_shape, recipe.skew)
    return additive(recipe.correlation, factor, residual)


def double_variance_gamma(recipe):
    factor = variance_gamma(recipe.factor_shape, recipe.skew)
    residual = variance_gamma(recipe.residual_shape, recipe.skew)
    return additive(recipe.correlation, factor, residual)


def alpha_stable(recipe):
    law = stable(recipe.index, recipe.skew)
    return additive(recipe.correlation, law, law)


def jump_diffusion(t, volatility, rate, mean, deviation):
    """For each number of jumps by `t`: its probability, and the mean and deviation that follow."""
    jumps = np.arange(16)[:, None]
    deviations = np.sqrt(volatility**2 * t + jumps * deviation**2)
    return stats.poisson(rate * t).pmf(jumps[:, 0]), jumps * mean, deviations


def jumps_read_at(horizon, recipe):
    factor, widths = legendre_nodes([*np.linspace(-50, 30, 81), *recipe.thresholds])
    chances, means, deviations = jump_diffusion(
        horizon, recipe.volatility, recipe.jump_rate, recipe.jump_mean, recipe.jump_deviation
    )
    weights = widths * (chances @ stats.norm.pdf(factor, means, deviations))
    systematic = step_function(recipe.loadings, recipe.thresholds, factor) * factor
    own_chances, own_means, own_deviations = jump_diffusion(
        horizon,
        recipe.residual_volatility,
        recipe.residual_jump_rate,
        recipe.residual_jump_mean,
        recipe.residual_jump_deviation,
    )

    def conditional(barrier):
        return own_chances @ ndtr((barrier - systematic - own_means) / own_deviations)

    return Mixture.meeting_margins(weights, conditional)


def complete_jumps(recipe):
    return jumps_read_at(recipe.horizon, recipe)


def incomplete_jumps(recipe):
    """Each date has scenarios of its own, and so a mixture of its own."""
    return [jumps_read_at(t, recipe) for t in DATES]


def from_own_mixture(date):
    quantity = defaults_by(date)
    return quantity._replace(expected=lambda laws: quantity.expected(laws[date]))


JUMPS = {
    "loadings": [1.25, 0.6],
    "thresholds": [-1.4],
    "jump_rate": 0.13,
    "jump_mean": -1.9,
    "jump_deviation": 2.3,
    "residual_jump_rate": 0.09,
    "residual_jump_mean": -2.6,
    "residual_jump_deviation": 3.1,
    "volatility": 0.7,
    "residual_volatility": 0.55,
}

CASES = [
    mixture_case(
        Recipe(
            mn.Additive,
            correlation=0.42,
            factor=Recipe(stats.skewnorm, a=-2.4, scale=1.7),
            residual=Recipe(stats.t, df=2.2, scale=0.8),
        ),
        any_two_laws,
    ),
    mixture_case(Recipe(mn.DoubleT, correlation=0.44, factor_dof=2.9, residual_dof=3.7), double_t),
    mixture_case(Recipe(mn.NIG, correlation=0.47, shape=0.62, skew=-0.55), nig),
    mixture_case(
        Recipe(mn.DoubleNIG, correlation=0.39, factor_shape=0.58, residual_shape=0.74, skew=-0.52),
        double_nig,
    ),
    mixture_case(
        Recipe(
            mn.DoubleVarianceGamma,
            correlation=0.46,
            factor_shape=0.72,
            residual_shape=0.93,
            skew=-0.41,
        ),
        double_variance_gamma,
        paths=70_000,
    ),
    mixture_case(Recipe(mn.AlphaStable, correlation=0.38, index=1.45, skew=-0.82), alpha_stable),
    mixture_case(Recipe(mn.JumpFactorLoading, **JUMPS, horizon=3.8), complete_jumps, paths=120_000),
    Case(
        Recipe(mn.IncompleteJumpFactorLoading, **JUMPS),
        incomplete_jumps,
        [from_own_mixture(date) for date in range(DATES.size)],
    ),
]


@harness.with_formula(CASES)
def test_formulas(case):
    harness.assert_formulas_agree(case)


@harness.with_sampler(CASES)
def test_simulation(case):
    harness.assert_simulation_agrees(case)


@harness.with_parameters(CASES)
def test_a_small_error_in_any_parameter_would_be_noticed(case):
    harness.assert_small_changes_are_noticed(case)
