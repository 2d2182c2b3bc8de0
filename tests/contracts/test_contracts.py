import numpy as np
import pytest

import multiname as mn
from cases import (
    DISCOUNT,
    assert_accurate,
    assert_agrees_with_simulation,
    model_id,
    small_pool,
    tranches,
)

UNEQUAL = mn.Portfolio.from_hazards(
    [0.01, 0.05, 0.03, 0.08], recovery=[0.1, 0.6, 0.4, 0.25], notional=[3, 1, 2, 1.5]
)
RANKS = [mn.KthToDefault(rank, 5) for rank in range(1, 5)]


# Hull, Options, Futures, and Other Derivatives. He puts defaults in the middle of a period.
def test_hull_example_25_2():
    pool = mn.Portfolio.from_hazards([0.0083] * 125)
    deal = mn.Tranche(0.03, 0.06, 5, conventions=mn.Conventions(day_count="ACT/365"))
    result = mn.price(deal, pool, mn.Gaussian(0.15), mn.DiscountCurve.flat(0.035)).iloc[0]
    assert result.protection == pytest.approx(0.1496, abs=1e-4)
    assert result.annuity == pytest.approx(4.2846 + 0.0187, abs=5e-4)
    assert round(1e4 * result.spread) == 348


def test_hull_example_25_3():
    pool = mn.Portfolio.from_hazards([0.02] * 10)
    deal = mn.KthToDefault(3, 5, conventions=mn.Conventions(1, "ACT/365"))
    result = mn.price(deal, pool, mn.Gaussian(0.3), mn.DiscountCurve.flat(0.05)).iloc[0]
    assert result.protection == pytest.approx(0.0629, abs=2e-4)
    assert result.annuity == pytest.approx(4.058 + 0.0524, abs=3e-3)
    assert round(1e4 * result.spread) == 153


def test_a_basket_of_one_name_is_its_cds():
    pool = mn.Portfolio.from_spreads([0.025], DISCOUNT, recovery=0.3)
    assert_accurate(mn.price(RANKS[0], pool, mn.Clayton(1), DISCOUNT).spread, 0.025)


def test_comonotonic_ranks_are_the_single_name_swaps():
    pool = mn.Portfolio.from_spreads([0.01, 0.05, 0.002, 0.02], DISCOUNT)
    spreads = mn.price(RANKS, pool, mn.Gaussian(1), DISCOUNT).spread
    assert_accurate(spreads, [0.05, 0.02, 0.01, 0.002])


def test_independent_first_to_default_with_unequal_losses():
    hazards = UNEQUAL.hazards[:, 0]
    decay = hazards.sum() + 0.03
    expected = 4 * UNEQUAL.loss_given_default @ hazards * (1 - np.exp(-5 * decay)) / decay
    result = mn.price(RANKS[0], UNEQUAL, mn.Independent(), DISCOUNT)
    assert result.protection.item() == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    "model",
    [mn.Gaussian(0.5), mn.Clayton(0.7), mn.MarshallOlkin(0.5), mn.Comonotonic()],
    ids=model_id,
)
def test_laurents_formula(model):
    assert_agrees_with_simulation(RANKS, UNEQUAL, model)
    every_rank = mn.price(RANKS, UNEQUAL, model, DISCOUNT).protection.sum()
    weights = UNEQUAL.notional / UNEQUAL.notional.mean()
    assert every_rank == pytest.approx(weights @ UNEQUAL.cds_legs(5, DISCOUNT).protection, rel=1e-5)


@pytest.mark.parametrize("method", [None, mn.MonteCarlo(5000)])
def test_simultaneous_unequal_losses_are_refused(method):
    with pytest.raises(ValueError, match="simultaneous defaults"):
        mn.price(RANKS, UNEQUAL, mn.SimultaneousDefault(0.005), DISCOUNT, method)


def test_the_upfront_balances_the_legs_at_the_coupon():
    market = small_pool(), mn.Gaussian(0.3), DISCOUNT
    result = mn.price(mn.Tranche(0, 0.03, 5, coupon=0.05), *market).iloc[0]
    assert result.upfront == pytest.approx((result.spread - 0.05) * result.annuity)


def test_a_tranche_above_the_largest_loss_is_riskless():
    result = mn.price(mn.Tranche(0.6, 1, 5), small_pool(), mn.Gaussian(0.9), DISCOUNT).iloc[0]
    assert result.protection == pytest.approx(0, abs=1e-12)
    assert result.annuity == pytest.approx(DISCOUNT(np.arange(1, 21) / 4).sum() * 365 / 1440)


def test_with_writedown_the_whole_structure_is_the_index():
    deal = mn.Tranche(0, 1, 5, conventions=mn.Conventions(recovery_writedown=True))
    pool = small_pool()
    index = pool.cds_legs(5, DISCOUNT).mean()
    spread = mn.price(deal, pool, mn.Gaussian(0.4), DISCOUNT).spread
    assert_accurate(spread, index.protection / index.annuity)


@pytest.mark.parametrize(
    "terms",
    [mn.Conventions(1, accrued=False), mn.Conventions(12, "ACT/365", recovery_writedown=True)],
)
def test_conventions_agree_with_simulation(terms):
    deals = tranches([0, 0.2, 0.7, 1], maturity=5.38, conventions=terms)
    assert_agrees_with_simulation(deals, UNEQUAL, mn.Gaussian(0.3))


def test_deals_price_the_same_together_as_alone():
    deals = [mn.Tranche(0.1, 0.3, 7), mn.KthToDefault(2, 3), mn.Tranche(0, 0.1, 6, start=1)]
    market = UNEQUAL, mn.Clayton(0.3), DISCOUNT
    alone = [mn.price(deal, *market).spread.item() for deal in deals]
    assert_accurate(mn.price(deals, *market).spread, alone)
