from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

import multiname as mn
from cases import DISCOUNT

SLOPED = mn.DiscountCurve.from_zero_rates([0.5, 2, 7], [-0.005, 0.02, 0.045])


def test_zero_rates_are_linear_between_tenors_and_flat_outside():
    expected = np.exp(-np.array([-0.005 * 0.1, 0.0325 * 4.5, 0.045 * 20]))
    np.testing.assert_allclose(SLOPED([0.1, 4.5, 20]), expected)


def test_forward_rates_integrate_to_the_discount_factor():
    integral = quad(SLOPED.forward_rate, 0, 9, points=[0.5, 2, 7])[0]
    assert np.exp(-integral) == pytest.approx(SLOPED(9))


def test_an_odd_maturity_has_a_short_first_period():
    np.testing.assert_allclose(mn.Conventions().schedule(0.88), [0, 0.13, 0.38, 0.63, 0.88])


@pytest.mark.parametrize("accrued", [True, False])
@pytest.mark.parametrize("day_count, accrual", [("ACT/360", 365 / 360), ("ACT/365", 1)])
def test_cds_legs_match_direct_integration(accrued, day_count, accrual):
    terms = mn.Conventions(2, day_count, accrued)
    pool = mn.Portfolio.from_spreads([0.04], SLOPED, recovery=0.25, conventions=terms)
    hazard, dates = pool.hazards.item(), np.append(0, np.arange(0.38, 5.4, 0.5))

    def density(t):
        return SLOPED(t) * hazard * np.exp(-hazard * t)

    protection = 0.75 * quad(density, 0, 5.38, points=[0.5, 2])[0]
    annuity = np.diff(dates) @ (SLOPED(dates[1:]) * np.exp(-hazard * dates[1:]))
    for a, b in zip(dates, dates[1:], strict=False):
        annuity += accrued * quad(lambda t, a=a: (t - a) * density(t), a, b)[0]
    legs = pool.cds_legs(5.38, SLOPED).iloc[0]
    assert legs.protection == pytest.approx(protection, rel=1e-8)
    assert legs.annuity == pytest.approx(accrual * annuity, rel=1e-8)


@pytest.mark.parametrize("seed", range(10))
def test_bootstrap_recovers_the_hazards_behind_the_quotes(seed):
    rng = np.random.default_rng(seed)
    tenors, recovery = np.cumsum(rng.uniform(0.3, 3, 4)), rng.uniform(0, 0.9, 6)
    hazards = 10 ** rng.uniform(-4, -0.3, (6, 4))
    source = mn.Portfolio.from_hazards(hazards, recovery, tenors=tenors)
    spreads = np.column_stack([source.cds_legs(tenor, SLOPED).spread for tenor in tenors])
    pool = mn.Portfolio.from_spreads(spreads, SLOPED, recovery, tenors=tenors)
    np.testing.assert_allclose(pool.hazards, hazards, rtol=1e-6)


def test_the_papers_default_probability():
    pool = mn.Portfolio.from_spreads([0.01], DISCOUNT)
    assert pool.default_probability(5).item() == pytest.approx(0.0807, abs=5e-5)


def test_default_time_inverts_the_default_probability():
    pool = mn.Portfolio.from_hazards([[0.1, 0, 0.3], [0.02, 0.5, 0]], tenors=[1, 2, 3])
    times = pool.default_time([[0.05], [0.3]])
    for name in range(2):
        np.testing.assert_allclose(pool.default_probability(times[:, name])[name], [0.05, 0.3])
    assert pool.default_time([0.9, 0.9])[1] == np.inf


def test_names_come_from_a_pandas_index():
    pool = mn.Portfolio.from_spreads(pd.Series({"A": 0.01, "B": 0.02}), DISCOUNT)
    assert pool.names == ("A", "B")


def test_a_pool_does_not_change_with_the_array_it_came_from():
    hazards = np.array([0.01, 0.02])
    pool = mn.Portfolio.from_hazards(hazards)
    hazards[0] = 0.5
    assert pool.hazards[0, 0] == 0.01


@pytest.mark.parametrize("labels", [["A", "B"], [7, 3]])
def test_pandas_inputs_are_matched_by_label(labels):
    quotes = pd.DataFrame({"5Y": [0.012, 0.05], "3Y": [0.01, 0.04]}, labels)
    terms = {"recovery": [0.2, 0.5], "notional": [9, 1]}
    shuffled = {name: pd.Series(values, labels).iloc[::-1] for name, values in terms.items()}
    plain = quotes[["3Y", "5Y"]].to_numpy()
    for build in (partial(mn.Portfolio.from_spreads, discount=DISCOUNT), mn.Portfolio.from_hazards):
        pool, expected = (
            build(quotes, tenors=[3, 5], **shuffled),
            build(plain, tenors=[3, 5], **terms),
        )
        for field in ("hazards", "recovery", "notional"):
            np.testing.assert_allclose(getattr(pool, field), getattr(expected, field))
