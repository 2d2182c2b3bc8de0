"""Simulations that step through time have no bias from their steps."""

import numpy as np
import pytest
from scipy import stats

import multiname as mn
from cases import DISCOUNT, assert_agrees_with_simulation, tranches

# Knots inside the steps, a period without defaults, and very high hazards.
POOL = mn.Portfolio.from_hazards(
    [[0, 0.02, 0], [0.01, 0.05, 0.01], [0.8, 0.1, 3], [5, 0, 20], [900, 1, 1]],
    tenors=[0.3, 1.45, 5],
)


def test_first_passage_within_its_first_step():
    pool, model = mn.Portfolio.from_hazards([0.8] * 20), mn.FirstPassage(0, steps_per_year=1)
    result = mn.price(mn.Tranche(0, 1, 0.1), pool, model, DISCOUNT, mn.MonteCarlo()).iloc[0]
    assert result.protection == pytest.approx(0.04606, abs=3 * result.protection_se)


@pytest.mark.parametrize("steps_per_year", [1, 2, 12])
def test_first_passage_meets_the_curves_at_every_date(steps_per_year):
    model, paths = mn.FirstPassage(0.4, steps_per_year), 200_000
    times = mn.simulate_default_times(POOL, model, paths, horizon=2.9)
    for t in (0.001, 0.1, 0.3, 0.5, 1, 1.45, 1.7, 2.9):
        expected = POOL.default_probability(t)
        allowed = 4 * np.sqrt(expected * (1 - expected) / paths) + 1e-9
        assert (abs((times <= t).mean(axis=0) - expected) <= allowed).all()


@pytest.mark.parametrize("t", [0.1, 1, 1.7])
def test_conditional_probabilities_average_to_the_curves(t):
    sample = mn.FirstPassage(0.2, 2).conditional_probabilities(POOL, t)
    np.testing.assert_allclose(sample.mean(axis=0), POOL.default_probability(t), 5e-3, 1e-9)


@pytest.mark.parametrize("hazard", [0.001, 0.05, 2])
def test_barriers_against_quadrature(hazard):
    pool = mn.Portfolio.from_hazards([hazard])
    nodes, weights = np.polynomial.legendre.leggauss(200)
    x, mass = np.zeros(1), np.ones(1)
    for step, barrier in enumerate(2 * mn.FirstPassage(0.3, 4).barriers(pool, 3)[0], 1):
        above = barrier + 20 * (nodes + 1)
        x, mass = above, 20 * weights * (stats.norm.pdf(above[:, None] - x) @ mass)
        assert 1 - mass.sum() == pytest.approx(-np.expm1(-hazard * step / 4), rel=1e-5)


@pytest.mark.parametrize(
    "model, hazards, maturity",
    [
        (mn.AffineIntensity(0.001, 0, 5, 0.05), [0.06, 0.06], 0.04),  # mostly absorbed at 0
        (mn.AffineIntensity(1, 0, 0.1, 0, 10, 10), [8, 8], 0.03),  # one jump decides
        (mn.AffineIntensity(20, 0, 0.01, 10), [10.1, 10.1], 0.03),  # fades within a month
        (mn.AffineIntensity(0.5, 0.002, 0.1, 0.002), [0.01, 3], 0.31),  # a knot just before
        (mn.GPL([1], [5], clock=mn.CIRClock(0.001, 20)), [1, 1], 0.05),
    ],
)
def test_intensity_models_at_short_maturities(model, hazards, maturity):
    pool = mn.Portfolio.from_hazards([hazards] * 20, tenors=[0.3, 5])
    deals = tranches([0, 0.05, 0.2, 1], maturity)
    assert_agrees_with_simulation(deals, pool, model, paths=100_000)
