"""What is asked of a model whose law is a mixture: given a factor, defaults are independent.

The pool has three kinds of name. It has several of each, because the shape of a factor's law shows
in the number of defaults far more than in any pair of names.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

import multiname as mn
from parameters.harness import SEED, Case, Quantity
from parameters.tools import barrier_for, integral_of_steps, normal_nodes, step_function

HAZARDS = np.array([[0.021, 0.034], [0.052, 0.043], [0.087, 0.118]])  # by kind and tenor
TENORS = [2.5, 8]
RECOVERY = 0.35
KIND = np.arange(23) % 3  # of each name
POOL = mn.Portfolio.from_hazards(HAZARDS[KIND], RECOVERY, tenors=TENORS)
DATES = np.array([1.3, 3.4, 6.2])
COUNTS = np.arange(KIND.size)


def default_probabilities(t):
    """Of each kind."""
    return 1 - np.exp(-integral_of_steps(HAZARDS, TENORS, t))


MARGINS = np.array([default_probabilities(t) for t in DATES])  # by date and kind


class Mixture(NamedTuple):
    weights: np.ndarray  # of the scenarios
    probabilities: np.ndarray  # of default, by date, kind and scenario

    @classmethod
    def meeting_margins(cls, weights, conditional, bracket=(-60, 60)):
        """`conditional` maps a barrier to the default probability in each scenario."""

        def given_factor(margin):
            return conditional(barrier_for(margin, conditional, weights, bracket))

        return cls(weights, np.array([[given_factor(each) for each in row] for row in MARGINS]))

    def count_law(self, probabilities):
        """P(k defaults) by scenario, given default probabilities by kind and scenario."""
        law = np.zeros((KIND.size + 1, self.weights.size))
        law[0] = 1
        for p in probabilities[KIND]:
            law[1:] = law[1:] * (1 - p) + law[:-1] * p
            law[0] *= 1 - p
        return law

    def count_cdf(self, probabilities):
        return np.cumsum(self.count_law(probabilities) @ self.weights)[COUNTS]


def at_most(defaulted):
    """For each path and each count, whether no more names than that have defaulted."""
    return defaulted.sum(axis=1)[:, None] <= COUNTS


def defaults_by(date):
    t = DATES[date]
    return Quantity(
        f"law of the number of defaults by {t}",
        expected=lambda law: law.count_cdf(law.probabilities[date]),
        computed=lambda model: np.cumsum(mn.default_counts(POOL, model, t))[COUNTS],
        on_paths=lambda times: at_most(times <= t),
    )


def defaults_between(first, last):
    start, end = DATES[first], DATES[last]
    return Quantity(
        f"law of the number of defaults from {start} to {end}",
        expected=lambda law: law.count_cdf(law.probabilities[last] - law.probabilities[first]),
        on_paths=lambda times: at_most((start < times) & (times <= end)),
    )


def margins_at(date):
    share = (KIND[:, None] == np.arange(3)) / np.bincount(KIND)  # of each name in its kind
    return Quantity(
        f"default probabilities by {DATES[date]}",
        expected=lambda law: law.probabilities[date] @ law.weights,
        on_paths=lambda times: (times <= DATES[date]) @ share,
    )


# The first three names are one of each kind. The safest is given the latest date.
OWN_DATES = DATES[::-1]
SURVIVAL_TO_OWN_DATES = Quantity(
    "joint survival to three different dates",
    expected=lambda law: np.prod(1 - law.probabilities[[2, 1, 0], [0, 1, 2]], axis=0) @ law.weights,
    computed=lambda model: mn.joint_survival_probability(POOL, model, OWN_DATES, [0, 1, 2]),
    on_paths=lambda times: (times[:, :3] > OWN_DATES).all(axis=1),
)
AT_EACH_DATE = [defaults_by(2), defaults_by(1), defaults_by(0)]
THROUGH_TIME = [
    *AT_EACH_DATE,
    SURVIVAL_TO_OWN_DATES,
    defaults_between(0, 2),
    margins_at(0),
    margins_at(1),
    margins_at(2),
]


def default_times(model, paths):
    return mn.simulate_default_times(POOL, model, paths, SEED, horizon=DATES[-1])


def mixture_case(recipe, law, **settings):
    return Case(recipe, law, THROUGH_TIME, default_times, **settings)


def below(barrier, location, scale):
    """P(location + scale * residual <= barrier), for a standard normal residual."""
    return ndtr((barrier - location) / scale)


def gaussian_driver(correlation, factor):
    """The location and scale of a name's latent variable, given the factor."""
    return np.sqrt(correlation) * factor, np.sqrt(1 - correlation)


def loading_driver(recipe, factor):
    """The same for a random factor loading, whose latent variable has mean 0 and variance 1."""
    points, weights = normal_nodes(recipe.thresholds)
    systematic = step_function(recipe.loadings, recipe.thresholds, points) * points
    mean = weights @ systematic
    variance = weights @ (systematic - mean) ** 2
    location = step_function(recipe.loadings, recipe.thresholds, factor) * factor - mean
    return location, np.sqrt(1 - variance)
