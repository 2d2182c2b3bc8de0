"""Copulas in which a name's latent variable is normal once the factors are known."""

import numpy as np
from scipy import stats
from scipy.special import ndtri, roots_legendre

import multiname as mn
from parameters import harness
from parameters.harness import Case, Recipe
from parameters.mixtures import (
    AT_EACH_DATE,
    DATES,
    KIND,
    MARGINS,
    Mixture,
    below,
    gaussian_driver,
    loading_driver,
    mixture_case,
)
from parameters.tools import legendre_nodes, normal_nodes

NORMAL_BARRIERS = ndtri(MARGINS)[..., None]


def one_factor(correlation):
    """The correlation may differ by date and by kind."""
    factor, weights = normal_nodes()
    driver = gaussian_driver(np.asarray(correlation)[..., None], factor)
    return Mixture(weights, below(NORMAL_BARRIERS, *driver))


def gaussian(recipe):
    return one_factor(recipe.correlation)


def for_each_name(by_kind):
    return np.take(by_kind, KIND)


def gaussian_by_name(recipe):
    return one_factor(recipe.correlation.by_kind)


def merton_with_horizons(recipe):
    return one_factor(np.interp(DATES, recipe.horizons, recipe.correlation)[:, None])


def student(recipe):
    normal, normal_weights = normal_nodes(panels=14)
    # The second factor S, where dof S^2 is chi-squared. Its density is not smooth at zero.
    scale, widths = legendre_nodes([0, 0.01, 0.05, *np.linspace(0.2, 4.4, 11)])
    scale_weights = widths * stats.chi(recipe.dof, scale=recipe.dof**-0.5).pdf(scale)
    normal, scale = (grid.ravel() for grid in np.meshgrid(normal, scale))
    barriers = stats.t(recipe.dof).ppf(MARGINS)[..., None]
    return Mixture(
        np.outer(scale_weights, normal_weights).ravel(),
        below(barriers * scale, *gaussian_driver(recipe.correlation, normal)),
    )


def blend(correlations, probabilities):
    """Each name draws its own correlation, so the conditional probabilities are averaged."""
    states = [one_factor(correlation) for correlation in correlations]
    averaged = np.tensordot(probabilities, [state.probabilities for state in states], 1)
    return Mixture(states[0].weights, averaged)


def stochastic_correlation(recipe):
    return blend(recipe.correlations, recipe.probabilities)


def few_states(recipe):
    points, weights = roots_legendre(recipe.states)
    return blend(recipe.distribution.build().ppf((1 + points) / 2), weights / 2)


def continuous_correlation(recipe):
    correlations, widths = legendre_nodes([0, 0.01, 0.1, 0.3, 0.6, 0.9, 1])
    return blend(correlations, widths * recipe.distribution.build().pdf(correlations))


def three_states(recipe):
    ordinary = blend([0, recipe.correlation], [recipe.idiosyncratic, 1 - recipe.idiosyncratic])
    # In the systemic state one uniform variable decides for all names.
    uniform, widths = legendre_nodes([0, *MARGINS.ravel(), 1], order=1)
    return Mixture(
        np.append((1 - recipe.systemic) * ordinary.weights, recipe.systemic * widths),
        np.concatenate([ordinary.probabilities, uniform <= MARGINS[..., None]], axis=-1),
    )


def random_factor_loading(recipe):
    factor, weights = normal_nodes(recipe.thresholds)
    driver = loading_driver(recipe, factor)
    return Mixture.meeting_margins(weights, lambda barrier: below(barrier, *driver))


def local_correlation(recipe):
    factor, weights = normal_nodes(recipe.levels)
    loading = np.interp(factor, recipe.levels, np.sqrt(recipe.correlations))
    driver = gaussian_driver(loading**2, factor)
    return Mixture.meeting_margins(weights, lambda barrier: below(barrier, *driver))


FROM_DISTRIBUTION = mn.StochasticCorrelation.from_distribution
BETA = Recipe(stats.beta, a=2.3, b=3.6)

CASES = [
    mixture_case(Recipe(mn.Gaussian, correlation=0.37), gaussian),
    mixture_case(
        Recipe(mn.Gaussian, correlation=Recipe(for_each_name, by_kind=[0.62, 0.23, 0.41])),
        gaussian_by_name,
        variant="by name",
    ),
    # Merton's model says nothing of how dates are joined, and so has no default times.
    Case(Recipe(mn.Merton, correlation=0.43), gaussian, AT_EACH_DATE),
    Case(
        Recipe(mn.Merton, correlation=[0.21, 0.58, 0.33], horizons=[1.9, 4.6, 7.3]),
        merton_with_horizons,
        AT_EACH_DATE,
        variant="horizons",
    ),
    mixture_case(Recipe(mn.StudentT, correlation=0.27, dof=2.6), student),
    mixture_case(
        Recipe(
            mn.StochasticCorrelation,
            correlations=[0.04, 0.91, 0.72],
            probabilities=[0.41, 0.33, 0.26],
        ),
        stochastic_correlation,
        paths=100_000,
    ),
    mixture_case(
        Recipe(FROM_DISTRIBUTION, distribution=BETA, states=2),
        few_states,
        variant="two states",
    ),
    Case(
        Recipe(FROM_DISTRIBUTION, distribution=BETA),
        continuous_correlation,
        # The default number of states only approximates the continuous law.
        [quantity._replace(tolerance=1e-4) for quantity in AT_EACH_DATE],
    ),
    mixture_case(
        Recipe(mn.ThreeStateCorrelation, correlation=0.57, idiosyncratic=0.31, systemic=0.18),
        three_states,
    ),
    mixture_case(
        Recipe(mn.RandomFactorLoading, loadings=[0.97, 0.29, 0.64], thresholds=[-0.8, 1.1]),
        random_factor_loading,
        paths=100_000,
    ),
    mixture_case(
        Recipe(mn.LocalCorrelation, levels=[-1.9, -1.1, 1.3], correlations=[0.18, 0.79, 0.11]),
        local_correlation,
        paths=150_000,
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
