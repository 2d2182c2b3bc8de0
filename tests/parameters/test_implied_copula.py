"""Hull and White's implied copula, with the pool's recovery and with one for each state."""

import numpy as np

import multiname as mn
from parameters import harness
from parameters.harness import Case, Quantity, Recipe
from parameters.mixtures import DATES, KIND, MARGINS, POOL, RECOVERY, Mixture, mixture_case
from parameters.tools import barrier_for, simulated_losses

STRIKES = np.array([0.03, 0.1, 0.2, 0.35, 1.0])


def implied_copula(recipe):
    weights = np.array(recipe.probabilities)
    recoveries = np.array(recipe.arguments.get("recoveries", RECOVERY))

    def defaulted(clock):
        return 1 - np.exp(-clock * np.array(recipe.hazards))

    def lost(clock):
        return (1 - recoveries) * defaulted(clock)

    def given_state(margin):
        # The clock keeps the name's expected loss.
        return defaulted(barrier_for((1 - RECOVERY) * margin, lost, weights, bracket=(0, 1000)))

    return Mixture(weights, np.array([[given_state(each) for each in row] for row in MARGINS]))


def capped(losses):
    """min(loss, strike), with a last axis for the strikes."""
    return np.minimum(np.asarray(losses)[..., None], STRIKES)


def expected_capped_losses(recipe):
    mixture = implied_copula(recipe)
    chances = mixture.count_law(mixture.probabilities[-1]) * mixture.weights  # by count and state
    losses = np.outer(np.arange(KIND.size + 1) / KIND.size, 1 - np.array(recipe.recoveries))
    return np.tensordot(chances, capped(losses))


def computed_capped_losses(model):
    law = mn.loss_distribution(POOL, model, DATES[-1])
    return law.to_numpy() @ capped(law.index)


STATES = {"hazards": [0.011, 0.062, 0.29], "probabilities": [0.52, 0.33, 0.15]}
WITH_RECOVERIES = Recipe(mn.ImpliedCopula, **STATES, recoveries=[0.61, 0.43, 0.22])

CASES = [
    mixture_case(Recipe(mn.ImpliedCopula, **STATES), implied_copula),
    mixture_case(WITH_RECOVERIES, implied_copula, variant="defaults with recoveries"),
    Case(
        WITH_RECOVERIES,
        expected_capped_losses,
        [Quantity("capped losses", np.array, computed_capped_losses, capped)],
        lambda model, paths: simulated_losses(POOL, model, DATES[-1], paths),
        paths=100_000,
        variant="losses with recoveries",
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
