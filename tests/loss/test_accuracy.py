"""Default settings against a separate pricer on dense grids."""

import numpy as np
import pytest
from scipy import optimize, stats

import multiname as mn
import reference_pricer as reference
from cases import DISCOUNT, STRIKES, assert_accurate, tranches

SIZE, HAZARD = 40, 0.015
SCORES = np.linspace(-7, 7, 701)
WEIGHTS = stats.norm.pdf(SCORES) / stats.norm.pdf(SCORES).sum()


def clayton(theta):
    frailty = stats.gamma.ppf(stats.norm.cdf(SCORES), 1 / theta)
    return lambda F: (WEIGHTS, np.exp(-frailty * (F**-theta - 1)))


def double_t(rho, dof):
    law = stats.t(dof, scale=np.sqrt(1 - 2 / dof))
    factor = rho**0.5 * law.ppf(stats.norm.cdf(SCORES))

    def conditional(x):
        return law.cdf((x - factor) / (1 - rho) ** 0.5)

    def mixture(F):
        x = optimize.brentq(lambda y: np.log(WEIGHTS @ conditional(np.sinh(y)) / F), -12, 1)
        return WEIGHTS, conditional(np.sinh(x))

    return mixture


def student(rho, dof):
    scores, weights = SCORES[::14], WEIGHTS[::14] / WEIGHTS[::14].sum()
    scale = np.sqrt(stats.chi2.ppf(stats.norm.cdf(scores), dof) / dof)[:, None]

    def mixture(F):
        p = stats.norm.cdf((scale * stats.t.ppf(F, dof) - rho**0.5 * scores) / (1 - rho) ** 0.5)
        return np.outer(weights, weights).ravel(), p.ravel()

    return mixture


@pytest.mark.parametrize(
    "model, mixture",
    [
        (mn.Gaussian(0), lambda F: (np.ones(1), np.array([F]))),
        (mn.Gaussian(0.3), reference.gaussian_mixture(0.3, 201)),
        (mn.Gaussian(0.99), reference.gaussian_mixture(0.99)),
        (mn.Gaussian(1), lambda F: (np.array([F, 1 - F]), np.array([1.0, 0.0]))),
        (mn.Clayton(2), clayton(2)),
        (mn.DoubleT(0.5, 3, 3), double_t(0.5, 3)),
        (mn.StudentT(0.3, 6), student(0.3, 6)),
    ],
    ids=["0", "0.3", "0.99", "1", "Clayton", "double t", "Student"],
)
def test_tranches_meet_the_promised_accuracy(model, mixture):
    pool = mn.Portfolio.from_hazards([HAZARD] * SIZE)
    spreads = mn.price(tranches(), pool, model, DISCOUNT).spread
    assert_accurate(spreads, reference.equal_name_spreads(mixture, SIZE, HAZARD, STRIKES))


@pytest.mark.parametrize("seed", range(20))
def test_random_markets_are_converged(seed):
    rng = np.random.default_rng(seed)
    size, rho = rng.choice([1, 4, 30, 125]), rng.choice([0, 0.01, rng.random(), 0.9, 0.99, 1])
    model = [
        mn.Gaussian(rho),
        mn.DoubleT(rho, *rng.choice([2.5, 4, np.inf], 2)),
        mn.Clayton(10 ** rng.uniform(-2, 1)),
        mn.StochasticCorrelation([rho, 0.2], [0.3, 0.7]),
    ][seed % 4]
    curves = 10 ** rng.uniform(-3, -0.7) * rng.lognormal(0, 0.5, (6, 2))
    pool = mn.Portfolio.from_hazards(curves[np.arange(size) % 6], tenors=[1, 5])
    deals = tranches(maturity=rng.choice([0.4, 5.38, 15]))
    fine = mn.price(deals, pool, model, DISCOUNT, mn.Recursion(2.5))
    assert_accurate(mn.price(deals, pool, model, DISCOUNT).spread, fine.spread)
