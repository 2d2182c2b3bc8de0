"""Each copula against its closed form, its limits and its simulated default times."""

import numpy as np
import pytest
from scipy import integrate, stats

import multiname as mn
from cases import DISCOUNT, MODELS, model_id, small_pool, tranches

PAIR = mn.Portfolio.from_hazards([0.01, 0.04])
U = PAIR.default_probability(5)


def both_default(model):
    return mn.joint_default_probability(PAIR, model, 5)


def bivariate_normal(x, rho):
    """By Plackett's identity: the derivative in the correlation is the density."""

    def density(r):
        return stats.multivariate_normal(cov=[[1, r], [r, 1]]).pdf(x)

    return stats.norm.cdf(x).prod() + integrate.quad(density, 0, rho)[0]


@pytest.mark.parametrize("rho", [0.01, 0.3, 0.99])
def test_gaussian(rho):
    expected = bivariate_normal(stats.norm.ppf(U), rho)
    assert both_default(mn.Gaussian(rho)) == pytest.approx(expected, rel=1e-7)


def test_gaussian_by_name():
    assert both_default(mn.Gaussian([0.9, 0.1])) == pytest.approx(both_default(mn.Gaussian(0.3)))


def test_student():
    expected = stats.multivariate_t(shape=[[1, 0.3], [0.3, 1]], df=4).cdf(
        stats.t.ppf(U, 4), maxpts=200_000, random_state=0
    )
    assert both_default(mn.StudentT(0.3, 4)) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("theta", [0.01, 0.5, 20])
def test_clayton(theta):
    expected = (np.sum(U**-theta) - 1) ** (-1 / theta)
    assert both_default(mn.Clayton(theta)) == pytest.approx(expected, rel=1e-7)


def test_marshall_olkin_at_two_different_times():
    survival = np.exp(-np.array([0.01 * 7, 0.04 * 3]))
    expected = survival.min() ** 0.4 * survival.prod() ** 0.6
    joint = mn.joint_survival_probability(PAIR, mn.MarshallOlkin(0.4), [7, 3])
    assert joint == pytest.approx(expected, rel=1e-12)


def test_simultaneous_default():
    joint = mn.joint_survival_probability(PAIR, mn.SimultaneousDefault(0.004), [7, 3])
    assert joint == pytest.approx(np.exp(-0.004 * 7 - 0.006 * 7 - 0.036 * 3), rel=1e-12)


def test_stochastic_correlation_mixes_gaussian_pairs():
    x = stats.norm.ppf(U)
    parts = [(0.49, 0.1), (0.42, 0.3), (0.09, 0.9)]
    expected = sum(weight * bivariate_normal(x, rho) for weight, rho in parts)
    model = mn.StochasticCorrelation([0.1, 0.9], [0.7, 0.3])
    assert both_default(model) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    "model, limit",
    [
        (mn.Gaussian(1e-9), mn.Independent()),
        (mn.Clayton(1e-9), mn.Independent()),
        (mn.DoubleT(1e-9, 4, 4), mn.Independent()),
        (mn.MarshallOlkin(1e-9), mn.Independent()),
        (mn.Gaussian(1 - 1e-9), mn.Comonotonic()),
        (mn.DoubleT(1 - 1e-9, 4, 4), mn.Comonotonic()),
        (mn.Clayton(1e6), mn.Comonotonic()),
        (mn.MarshallOlkin(1 - 1e-9), mn.Comonotonic()),
        (mn.StudentT(0.3, 1e8), mn.Gaussian(0.3)),
        (mn.DoubleT(0.3, 1e7, 1e7), mn.Gaussian(0.3)),
    ],
    ids=model_id,
)
def test_limits_are_approached(model, limit):
    pool = mn.Portfolio.from_hazards([0.01, 0.02, 0.05])
    np.testing.assert_allclose(
        mn.default_counts(pool, model, 5), mn.default_counts(pool, limit, 5), atol=2e-6
    )


@pytest.mark.parametrize(
    "model, limit",
    [(mn.Gaussian(0), mn.Independent()), (mn.Clayton(0), mn.Independent())]
    + [
        (model, mn.Comonotonic())
        for model in (mn.Gaussian(1), mn.StudentT(1, 3), mn.DoubleT(1, 3, 5), mn.Clayton(np.inf))
    ],
    ids=model_id,
)
def test_limits_are_exact(model, limit):
    pool = small_pool()
    assert mn.price(tranches(), pool, model, DISCOUNT).equals(
        mn.price(tranches(), pool, limit, DISCOUNT)
    )


@pytest.mark.parametrize("model", MODELS, ids=model_id)
def test_kendall_tau_matches_simulation(model):
    pool, names = small_pool(), (3, 9)
    times = mn.simulate_default_times(pool, model, 20_000, seed=2)[:, names]
    simulated = stats.kendalltau(*times.T).statistic
    assert mn.kendall_tau(model, pool, names) == pytest.approx(simulated, abs=0.018)


@pytest.mark.parametrize(
    "model",
    [
        mn.StudentT(0.4, 2),
        mn.DoubleT(0.4, 3, 3),
        mn.Clayton(0.8),
        mn.MarshallOlkin(0.3),
        mn.SimultaneousDefault(0.005),
    ],
    ids=model_id,
)
def test_lower_tail_dependence_is_the_limit_of_its_ratio(model):
    u = 1e-7
    joint = mn.joint_default_probability(PAIR, model, PAIR.default_time(u))
    assert joint / u == pytest.approx(mn.tail_dependence(model, PAIR).lower, abs=0.005)
