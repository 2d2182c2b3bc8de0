"""The structural model, at the dates on which it watches the barrier."""

from itertools import product

import numpy as np
from scipy import stats
from scipy.optimize import brentq
from scipy.special import ndtr, roots_hermitenorm

import multiname as mn
from parameters import harness
from parameters.harness import SEED, Case, Quantity, Recipe
from parameters.tools import legendre_nodes

HAZARDS = np.array([0.22, 0.37, 0.61])
POOL = mn.Portfolio.from_hazards(HAZARDS)
HORIZON = 1.0
PAIRS = np.triu_indices(HAZARDS.size, 1)


def stays_above(barriers, deviation):
    """The probability that a normal random walk from 0 is above each barrier at its step.

    `barriers` has a row for each case and a column for each step.
    """
    heights, widths = legendre_nodes([0, 10 * deviation], order=24)  # above a barrier
    position = np.zeros((len(barriers), 1))
    mass = np.ones((len(barriers), 1))
    for barrier in barriers.T[:-1]:
        following = barrier[:, None] + heights
        density = stats.norm.pdf(following[:, :, None] - position[:, None, :], scale=deviation)
        mass = widths * (density * mass[:, None, :]).sum(axis=2)
        position = following
    return (mass * ndtr((position - barriers[:, -1:]) / deviation)).sum(axis=1)


def barriers_of_curve(hazard, dates):
    barriers = []

    def excess_survival(barrier, t):
        survival = stays_above(np.array([[*barriers, barrier]]), np.sqrt(dates[0]))
        return survival.item() - np.exp(-hazard * t)

    for t in dates:
        barriers.append(brentq(excess_survival, -5, 5, args=(t,)))
    return barriers


class FirstPassageLaw:
    def __init__(self, recipe):
        step = 1 / recipe.steps_per_year
        dates = step * np.arange(1, round(HORIZON / step) + 1)
        if "barrier" in recipe.arguments:
            self.barriers = np.full((HAZARDS.size, dates.size), recipe.barrier)
        else:
            self.barriers = np.array([barriers_of_curve(hazard, dates) for hazard in HAZARDS])

        # A scenario is a path of the factor: every choice of a node for each step.
        points, weights = roots_hermitenorm(10)
        chosen = np.array(list(product(range(points.size), repeat=dates.size)))
        factor = np.sqrt(step) * points[chosen].cumsum(axis=1)
        self.weights = (weights / weights.sum())[chosen].prod(axis=1)

        # Given that path, a name's own motion faces its barrier less the factor's part.
        own_barriers = self.barriers[:, None] - np.sqrt(recipe.correlation) * factor
        own_deviation = np.sqrt((1 - recipe.correlation) * step)
        self.defaulted = np.array([1 - stays_above(each, own_deviation) for each in own_barriers])

    def margins(self):
        return self.defaulted @ self.weights

    def pairs(self):
        return (self.defaulted[PAIRS[0]] * self.defaulted[PAIRS[1]]) @ self.weights

    def covariances(self):
        return np.cov(self.defaulted, aweights=self.weights, ddof=0)


def conditional_probabilities(model):
    return model.conditional_probabilities(POOL, HORIZON, paths=2**13)


def defaults(model, paths):
    return mn.simulate_default_times(POOL, model, paths, SEED, HORIZON) <= HORIZON


# The tolerances allow for the grid on which the library follows a random walk.
QUANTITIES = [
    Quantity(
        "first and last barriers",
        lambda law: law.barriers[:, [0, -1]],
        computed=lambda model: model.barriers(POOL, HORIZON)[:, [0, -1]],
        tolerance=5e-3,
    ),
    Quantity(
        "default probabilities",
        FirstPassageLaw.margins,
        computed=lambda model: conditional_probabilities(model).mean(axis=0),
        on_paths=lambda defaulted: defaulted,
        tolerance=3e-3,
    ),
    Quantity(
        "covariances of the conditional default probabilities",
        FirstPassageLaw.covariances,
        computed=lambda model: np.cov(conditional_probabilities(model).T),
        tolerance=5e-4,
    ),
    Quantity(
        "joint defaults",
        FirstPassageLaw.pairs,
        on_paths=lambda defaulted: defaulted[:, PAIRS[0]] & defaulted[:, PAIRS[1]],
    ),
]

CASES = [
    Case(
        Recipe(mn.FirstPassage, correlation=0.56, steps_per_year=3),
        FirstPassageLaw,
        QUANTITIES,
        defaults,
        paths=200_000,
        variant="credit curves",
    ),
    Case(
        Recipe(mn.FirstPassage, correlation=0.48, steps_per_year=3, barrier=-0.74),
        FirstPassageLaw,
        QUANTITIES,
        defaults,
        paths=200_000,
        variant="one barrier",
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
