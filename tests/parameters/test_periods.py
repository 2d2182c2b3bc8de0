"""Models whose latent variables change from one period to the next."""

from functools import partial

import numpy as np
from scipy.special import ndtr

import multiname as mn
from parameters import harness
from parameters.harness import Recipe
from parameters.mixtures import (
    DATES,
    Mixture,
    below,
    default_probabilities,
    gaussian_driver,
    loading_driver,
    mixture_case,
)
from parameters.tools import (
    barrier_for,
    bivariate_normal_cdf,
    bivariate_normal_density,
    legendre_nodes,
    normal_nodes,
    step_function,
)


def by_date_and_kind(weights, given_factor):
    return Mixture(weights, np.array([[given_factor(t, k) for k in range(3)] for t in DATES]))


def chained(recipe, drivers, weights):
    """`drivers` holds the location and scale of the latent variable in each period."""

    def by_end_of_period(earlier, driver, barrier):
        now = below(barrier, *driver)
        if recipe.independent_residuals:
            return 1 - (1 - earlier) * (1 - now)
        return np.maximum(earlier, now)  # one residual, which is below either level

    def given_factor(t, kind):
        ends = [tenor for tenor in recipe.tenors[:-1] if tenor < t] + [t]
        defaulted = 0.0
        for end, driver in zip(ends, drivers, strict=False):
            conditional = partial(by_end_of_period, defaulted, driver)
            margin = default_probabilities(end)[kind]
            defaulted = conditional(barrier_for(margin, conditional, weights))
        return defaulted

    return by_date_and_kind(weights, given_factor)


def chained_gaussian(recipe):
    factor, weights = normal_nodes(panels=200)  # many, because a maximum has kinks
    drivers = [gaussian_driver(correlation, factor) for correlation in recipe.correlations]
    return chained(recipe, drivers, weights)


def chained_factor_loading(recipe):
    steps = np.divide.outer(recipe.thresholds, recipe.scales).ravel()
    factor, weights = normal_nodes(steps, panels=200)
    _, residual_deviation = loading_driver(recipe, factor)
    drivers = []
    for scale in recipe.scales:
        loading = step_function(recipe.loadings, recipe.thresholds, scale * factor)
        drivers.append((loading * factor, residual_deviation))
    return chained(recipe, drivers, weights)


def two_factors(autocorrelation, first_breaks=(), second_breaks=()):
    """A grid of both periods' factors, with weights."""
    edges = [-6, -4, -3, -2, -1, 0, 1, 2, 3.5, 6]
    first, first_widths = legendre_nodes([*edges, *first_breaks], order=7)
    second, second_widths = legendre_nodes([*edges, *second_breaks], order=7)
    first, second = (grid.ravel() for grid in np.meshgrid(first, second))
    areas = np.outer(second_widths, first_widths).ravel()
    return first, second, areas * bivariate_normal_density(first, second, autocorrelation)


def two_periods(recipe, first_driver, second_driver, weights):
    def in_first_period(barrier):
        return below(barrier, *first_driver)

    def in_either_period(first_barrier, second_barrier):
        first = (first_barrier - first_driver[0]) / first_driver[1]
        second = (second_barrier - second_driver[0]) / second_driver[1]
        both = bivariate_normal_cdf(first, second, recipe.residual_autocorrelation)
        return ndtr(first) + ndtr(second) - both

    def given_factor(t, kind):
        early_margin = default_probabilities(min(t, recipe.split))[kind]
        first_barrier = barrier_for(early_margin, in_first_period, weights)
        if t <= recipe.split:
            return in_first_period(first_barrier)
        conditional = partial(in_either_period, first_barrier)
        margin = default_probabilities(t)[kind]
        return conditional(barrier_for(margin, conditional, weights, bracket=(-5, 1)))

    return by_date_and_kind(weights, given_factor)


def two_period_gaussian(recipe):
    first, second, weights = two_factors(recipe.factor_autocorrelation)
    first_driver = gaussian_driver(recipe.correlations[0], first)
    second_driver = gaussian_driver(recipe.correlations[1], second)
    return two_periods(recipe, first_driver, second_driver, weights)


def two_period_factor_loading(recipe):
    first, second, weights = two_factors(
        recipe.factor_autocorrelation, recipe.first.thresholds, recipe.second.thresholds
    )
    first_driver = loading_driver(recipe.first, first)
    second_driver = loading_driver(recipe.second, second)
    return two_periods(recipe, first_driver, second_driver, weights)


# Each period holds one of the dates.
CHAINED_GAUSSIAN = {"tenors": [2.1, 4.4, 7.0], "correlations": [0.63, 0.17, 0.42]}
CHAINED_LOADING = {
    "tenors": [3.1, 5.9, 7.0],
    "scales": [1.4, 0.65, 0.85],
    "loadings": [0.93, 0.38],
    "thresholds": [-1.1],
}

CASES = [
    mixture_case(
        Recipe(mn.ChainedGaussian, **CHAINED_GAUSSIAN, independent_residuals=False),
        chained_gaussian,
        variant="kept residuals",
    ),
    mixture_case(
        Recipe(mn.ChainedGaussian, **CHAINED_GAUSSIAN, independent_residuals=True),
        chained_gaussian,
        variant="new residuals",
    ),
    mixture_case(
        Recipe(mn.ChainedFactorLoading, **CHAINED_LOADING, independent_residuals=False),
        chained_factor_loading,
        paths=80_000,
        variant="kept residuals",
    ),
    mixture_case(
        Recipe(mn.ChainedFactorLoading, **CHAINED_LOADING, independent_residuals=True),
        chained_factor_loading,
        paths=80_000,
        variant="new residuals",
    ),
    mixture_case(
        Recipe(
            mn.TwoPeriodGaussian,
            split=2.8,
            correlations=[0.52, 0.33],
            factor_autocorrelation=0.78,
            residual_autocorrelation=0.87,
        ),
        two_period_gaussian,
        paths=100_000,
    ),
    mixture_case(
        Recipe(
            mn.TwoPeriodFactorLoading,
            split=2.9,
            first=Recipe(mn.RandomFactorLoading, loadings=[0.76, 0.41], thresholds=[-0.9]),
            second=Recipe(mn.RandomFactorLoading, loadings=[0.32, 0.73], thresholds=[-1.2]),
            factor_autocorrelation=0.79,
            residual_autocorrelation=0.86,
        ),
        two_period_factor_loading,
        paths=100_000,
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
