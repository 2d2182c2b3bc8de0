"""Mixture laws and large pools, against an independent implementation and closed forms."""

import numpy as np
import pytest
from scipy import stats

import multiname as mn
import reference_pricer as reference
from cases import DISCOUNT, STRIKES, assert_accurate, assert_agrees_with_simulation, tranches

F = 0.0296
POOL = mn.Portfolio.from_hazards([-np.log1p(-F)] * 125)
X = [0.01, 0.03, 0.10, 0.30]


@pytest.mark.parametrize(
    "model, expected",
    [
        (mn.Gaussian(0.3), [0.4566335342, 0.7162295232, 0.931497103, 0.9958985414]),
        (mn.DoubleT(0.3, 4, 4), [0.2058774721, 0.7747530821, 0.965382124, 0.9915164711]),
        (mn.DoubleNIG(0.3, 1, 1), [0.2257213206, 0.7589850476, 0.9622487317, 0.9922742724]),
        (
            mn.ThreeStateCorrelation(0.58, 0.81, 0.14),
            [0.135856, 0.8370422412, 0.9856675616, 0.995856],
        ),
        (mn.RandomFactorLoading([0.85, 0.05], [-2]), [2.710624843e-06] + [0.9772498681] * 3),
        (mn.Clayton(0.18), [0.5032952491, 0.7281092744, 0.9246633237, 0.9944009805]),
    ],
)
def test_mixture_laws(model, expected):
    np.testing.assert_allclose(mn.mixture_cdf(POOL, model, 1, X), expected, atol=3e-6)


@pytest.mark.parametrize(
    "model, expected",
    [
        (mn.Gumbel(1.5), [0.5623519198, 0.0772361416, 0.03715249303, 0.01404406075, 0.00183648659]),
        (
            mn.Frank(5),
            [0.6905056794, 0.03943746264, 0.02111451876, 0.003291913439, 0.0001690255585],
        ),
    ],
)
def test_frailty_default_counts(model, expected):
    np.testing.assert_allclose(
        mn.default_counts(POOL, model, 1)[[0, 1, 3, 10, 30]], expected, rtol=1e-5
    )


def test_the_frank_mixture_law_is_that_of_its_frailty():
    base = -np.expm1(-5 * F) / -np.expm1(-5)
    frailty_needed = np.ceil(np.log(X) / np.log(base))
    expected = stats.logser(-np.expm1(-5)).sf(frailty_needed - 1)
    np.testing.assert_allclose(mn.mixture_cdf(POOL, mn.Frank(5), 1, X), expected, atol=1e-9)


@pytest.mark.parametrize("rho", [0.05, 0.3, 0.9])
def test_the_large_pool_price_is_vasiceks(rho):
    def expected_loss(t):
        threshold, k = stats.norm.ppf(-np.expm1(-0.02 * t)), np.array(STRIKES[1:-1]) / 0.6
        v = (threshold - np.sqrt(1 - rho) * stats.norm.ppf(k)) / np.sqrt(rho)
        joint = stats.multivariate_normal(cov=[[1, rho**0.5], [rho**0.5, 1]])
        above = [joint.cdf([threshold, x]) for x in v] - k * stats.norm.cdf(v)
        return -0.6 * np.diff([stats.norm.cdf(threshold), *above, 0]) / np.diff(STRIKES)

    protection, annuity = reference.legs(expected_loss)
    pool = mn.Portfolio.from_hazards([0.02] * 7)
    large = mn.price(tranches(), pool, mn.Gaussian(rho), DISCOUNT, mn.LargePool())
    assert_accurate(large.spread, protection / annuity)


def test_additive_copulas_reduce_to_known_ones():
    def spreads(model):
        return mn.price(tranches(), POOL, model, DISCOUNT).spread

    for model in (
        mn.Additive(0.3, stats.norm(), stats.norm()),
        mn.AlphaStable(0.3, 2),
        mn.DoubleNIG(0.3, np.inf, np.inf),
        mn.RandomFactorLoading([0.3**0.5] * 2, [0.4]),
        mn.LocalCorrelation([-1, 1], [0.3, 0.3]),
        mn.SectorGaussian([0, 1] * 62 + [1], 0.3, 0.3),
        mn.SectorGaussian([0] * 125, 0.3, 0.1),
    ):
        assert_accurate(spreads(model), spreads(mn.Gaussian(0.3)))
    assert_accurate(
        spreads(mn.Additive(0.3, stats.t(4), stats.t(4))), spreads(mn.DoubleT(0.3, 4, 4))
    )


def test_tabulated_laws_are_scipys():
    x = np.array([-6, -2, -0.3, 0, 1, 4])
    factor, _ = mn.AlphaStable(0.3, 1.5, -0.4).laws()
    np.testing.assert_allclose(factor.cdf(x), stats.levy_stable(1.5, -0.4).cdf(x), rtol=1e-5)
    alpha = 0.7**2 / np.sqrt(1 - 0.5**2)
    nig, (factor, _) = stats.norminvgauss(alpha, -0.5 * alpha), mn.NIG(0.3, 0.7, -0.5).laws()
    np.testing.assert_allclose(factor.cdf(x), nig.cdf(nig.mean() + nig.std() * x), rtol=1e-5)


IRREGULAR = mn.Portfolio.from_hazards(
    np.linspace(0.01, 0.04, 9), np.linspace(0.2, 0.6, 9), np.sqrt(np.arange(1, 10))
)


def test_sectors_with_unequal_losses():
    assert_agrees_with_simulation(
        tranches(), IRREGULAR, mn.SectorGaussian(["a", "b", "c"] * 3, 0.5, 0.2)
    )


def test_state_dependent_recovery_keeps_each_expected_loss():
    model = mn.ImpliedCopula([0.005, 0.03, 0.3], [0.6, 0.35, 0.05], [0.55, 0.4, 0.1])
    assert_agrees_with_simulation(tranches(), IRREGULAR, model)
    law = mn.loss_distribution(IRREGULAR, model, 5)
    assert law @ law.index == pytest.approx(
        IRREGULAR.loss_given_default @ IRREGULAR.default_probability(5)
    )


def test_stochastic_orders():
    low, high = (mn.loss_distribution(POOL, mn.Gaussian(rho), 1) for rho in (0.2, 0.4))
    assert mn.convex_order(low, high) and not mn.stop_loss_order(high, low)
    later = mn.loss_distribution(POOL, mn.Gaussian(0.2), 2)
    assert mn.stop_loss_order(low, later) and not mn.convex_order(low, later)
    assert mn.convex_order(mn.loss_distribution(POOL, mn.Gaussian(0.2), 1, mn.LargePool()), low)
    assert mn.stop_loss(low, 0.03) == pytest.approx(low @ np.maximum(low.index - 0.03, 0))


@pytest.mark.parametrize("rho", [0.2, 0.4, 0.9])
def test_the_large_pool_law_keeps_the_mean(rho):
    pool = mn.Portfolio.from_hazards([0.017])
    law = mn.loss_distribution(pool, mn.Gaussian(rho), 5, mn.LargePool())
    assert law @ law.index == pytest.approx(0.6 * pool.default_probability(5)[0], abs=3e-8)
