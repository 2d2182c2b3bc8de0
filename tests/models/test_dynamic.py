"""Structural, Poisson, affine and chained models, against independent values and simulation."""

import numpy as np
import pytest
from scipy import integrate, stats

import multiname as mn
from cases import DISCOUNT, assert_accurate, assert_agrees_with_simulation, small_pool, tranches
from multiname.numerics.bivariate import bivariate_normal

X = [0.01, 0.03, 0.10, 0.30]
FORWARD = mn.Tranche(0.03, 0.2, 6, start=2)


def spreads(model, pool, deals=None, method=None):
    return mn.price(deals or tranches(), pool, model, DISCOUNT, method).spread


@pytest.mark.parametrize("rho", [-1, -0.999, -0.4, 0, 0.7, 0.9999, 1])
def test_the_bivariate_normal_law(rho):
    x, y = np.array([[-3, -1, 0, 0, 2, 5, np.inf], [-2, -1, 0, 1.5, -0.5, 4, 0.3]])
    law = stats.multivariate_normal(cov=[[1, rho], [rho, 1]], allow_singular=True)
    np.testing.assert_allclose(
        bivariate_normal(x, y, rho), law.cdf(np.transpose([x, y])), atol=1e-7
    )


def test_the_common_shock_mixture_law():
    law = mn.mixture_cdf(mn.Portfolio.from_hazards([0.006]), mn.CommonShock(0.02, 0.05), 5, X)
    np.testing.assert_allclose(law, [0, 0.904837418, 0.9953211598, 1], atol=1e-9)


def test_a_fatal_common_shock_is_the_simultaneous_default():
    pool = small_pool()
    assert_accurate(
        spreads(mn.CommonShock(0.004, 1), pool), spreads(mn.SimultaneousDefault(0.004), pool)
    )


def test_the_affine_transform():
    model = mn.AffineIntensity(0.6, 0.02, 0.141, 0.02, 0.2, 0.1)
    assert model.transform(1, 5) == pytest.approx(0.8200539554, abs=1e-10)
    assert model.transform(-10j, 5) == pytest.approx(0.1037504757 + 0.5111799945j, abs=1e-10)


def test_the_affine_default_counts():
    model = mn.AffineIntensity(0.3, 0.002, 0.15, 0.001, 0.02, 0.1)
    defaulted = 1 - model.transform(1, 5) ** 2
    assert defaulted == pytest.approx(0.0400184962, abs=1e-10)
    law = mn.default_counts(mn.Portfolio.from_hazards([-np.log1p(-defaulted) / 5] * 125), model, 5)
    expected = [
        0.05073733407,
        0.1419139861,
        0.1997983651,
        0.08616884389,
        0.008433540302,
        0.0004484489593,
    ]
    np.testing.assert_allclose(law[[0, 1, 2, 5, 10, 50]], expected, rtol=1e-5)


@pytest.mark.parametrize("volatility", [0.01, 0.15])
def test_affine_prices_are_converged_and_agree_with_simulation(volatility):
    model, pool = mn.AffineIntensity(0.5, 0.002, volatility, 0.004, 0.01, 0.2), small_pool()
    assert_accurate(spreads(model, pool), spreads(model, pool, method=mn.Recursion(4)))
    assert_agrees_with_simulation([*tranches(), mn.KthToDefault(3, 5)], pool, model)
    with pytest.raises(ValueError, match="one date at a time.*MonteCarlo"):
        spreads(model, pool, FORWARD)
    with pytest.raises(ValueError, match="exceeds the hazard rate of 'name 1'"):
        spreads(mn.AffineIntensity(0.5, 0.02, volatility, 0.004), pool)


def test_the_structural_mixture_law():
    model = mn.FirstPassage(0.3, steps_per_year=100, barrier=-2)
    sample = model.conditional_probabilities(mn.Portfolio.from_hazards([0.01]), 1, 4096)
    expected = [0.3530883789, 0.6241455078, 0.8930664062, 0.9926147461]
    np.testing.assert_allclose((sample <= X).mean(axis=0), expected, atol=0.004)


def test_calibrated_barriers_keep_the_curves():
    pool, model = (
        mn.Portfolio.from_hazards([[0, 0.02], [0.01, 0.05], [0.4, 0.1]], tenors=[1, 5]),
        mn.FirstPassage(0.5),
    )
    times = mn.simulate_default_times(pool, model, 200_000, horizon=5)
    for t in (0.1, 1, 2.3, 5):
        expected = pool.default_probability(t)
        assert (abs((times <= t).mean(axis=0) - expected) <= 4 * np.sqrt(expected / 200_000)).all()
    with pytest.raises(ValueError, match="needs a horizon"):
        mn.simulate_default_times(pool, model, 10)
    with pytest.raises(ValueError, match="MonteCarlo"):
        spreads(model, pool)


@pytest.mark.parametrize(
    "model", [mn.Merton(0.3), mn.IncompleteJumpFactorLoading([(0.3 / 0.7) ** 0.5])]
)
def test_incomplete_models_price_spot_deals_and_say_why_not_others(model):
    assert_accurate(spreads(model, small_pool()), spreads(mn.Gaussian(0.3), small_pool()))
    for deals, method in ((FORWARD, None), (None, mn.MonteCarlo(10))):
        with pytest.raises(ValueError, match="incomplete.* no joint law"):
            spreads(model, small_pool(), deals, method)


def test_the_two_forms_with_jumps_meet_at_the_horizon():
    terms, pool = ([1.2, 0.4], [-3], 0.05, -5, 2, 0.1, -2, 1), small_pool()
    complete, incomplete = (
        mn.JumpFactorLoading(*terms, horizon=3),
        mn.IncompleteJumpFactorLoading(*terms),
    )
    np.testing.assert_allclose(*(mn.default_counts(pool, m, 3) for m in (complete, incomplete)))
    whole = mn.price(mn.Tranche(0, 1, 5), pool, incomplete, DISCOUNT).protection.item()
    assert whole == pytest.approx(pool.cds_legs(5, DISCOUNT).protection.mean(), rel=1e-4)


def test_the_closed_form_with_jumps_against_quadrature():
    def given(m):
        k = np.arange(20)
        density = stats.poisson.pmf(k, 0.25) @ stats.norm.pdf(m, -5 * k, np.sqrt(5 + 4 * k))
        gap = -4 - (1.2 if m < -3 else 0.4) * m
        return density * stats.poisson.pmf(k, 0.5) @ stats.norm.cdf(gap, -2 * k, np.sqrt(5 + k))

    expected = integrate.quad(given, -80, 20, points=[-3])[0]
    model = mn.JumpFactorLoading([1.2, 0.4], [-3], 0.05, -5, 2, 0.1, -2, 1)
    assert model.latent_cdf(-4) == pytest.approx(expected, abs=1e-9)


def test_chains_with_equal_periods_are_the_plain_models():
    pool, deals = small_pool(), [*tranches(), FORWARD]
    for chained, plain in [
        (mn.ChainedGaussian([1, 3, 5], [0.4] * 3), mn.Gaussian(0.4)),
        (
            mn.ChainedFactorLoading([2, 5], [1, 1], [0.9, 0.3], [-2]),
            mn.RandomFactorLoading([0.9, 0.3], [-2]),
        ),
    ]:
        assert_accurate(spreads(chained, pool, deals), spreads(plain, pool, deals))


def test_time_arbitrage_is_found_where_there_is_one():
    pool, times = mn.Portfolio.from_hazards([0.01] * 50), [1, 3, 5, 7]
    faults = mn.time_arbitrage(mn.loss_surface(pool, mn.Merton([0.7, 0.1], [3, 5]), times))
    worst = faults.loc[faults.fall.idxmax()]
    laws = [
        mn.loss_distribution(pool, mn.Gaussian(r), t)[worst.loss :].sum()
        for r, t in ((0.7, 3), (0.1, 5))
    ]
    assert (worst.since, worst.time, worst.fall) == pytest.approx((3, 5, laws[0] - laws[1]))
    assert mn.time_arbitrage(
        mn.loss_surface(pool, mn.ChainedGaussian([3, 5], [0.7, 0.1]), times)
    ).empty


@pytest.mark.parametrize(
    "size, model, before, after",
    [
        (2, mn.SurvivalCopula(mn.Clayton(0.18)), 0.01992838679, 0.02351549641),
        (125, mn.SurvivalCopula(mn.Clayton(0.18)), 0.01383511025, 0.01632543009),
        (2, mn.Gaussian(0.3), 0.01904258663, 0.05843492064),
        (125, mn.Gaussian(0.3), 0.004540746993, 0.01053482961),
    ],
)
def test_the_intensity_jumps_at_a_default(size, model, before, after):
    pool = mn.Portfolio.from_hazards([0.02] * size)
    assert mn.survivor_intensities(pool, model, 1).iloc[0] == pytest.approx(before, rel=1e-5)
    survivors = mn.survivor_intensities(pool, model, 1, {"name 2": 1})
    assert len(survivors) == size - 1 and survivors.iloc[0] == pytest.approx(after, rel=1e-5)


def test_conditional_survival_is_a_ratio_of_joint_survivals():
    pool, model = small_pool(), mn.StudentT(0.3, 5)
    ratio = mn.joint_survival_probability(
        pool, model, [7] + [2] * 11
    ) / mn.joint_survival_probability(pool, model, 2)
    assert mn.conditional_survival(pool, model, 2, 7).iloc[0] == pytest.approx(ratio, rel=1e-7)
    with pytest.raises(ValueError, match="cannot happen"):
        mn.conditional_survival(pool, mn.Comonotonic(), 2, 7, {0: 1})
