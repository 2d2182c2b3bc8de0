from dataclasses import astuple

import numpy as np
import pytest

import multiname as mn
from cases import DISCOUNT, assert_accurate, fair_quotes, tranches
from multiname import book

POOL = mn.Portfolio.from_spreads([0.006] * 50, DISCOUNT)
DEALS = tranches([0, 0.03, 0.07, 0.15, 0.3])


@pytest.mark.parametrize(
    "truth, start",
    [
        (mn.Gaussian(0.6), mn.Gaussian(0)),
        (mn.Gumbel(1.8), mn.Gumbel(1.1)),
        (mn.DoubleT(0.3, 3.5, np.inf), mn.DoubleT(0.1, 8, np.inf)),
        (mn.ThreeStateCorrelation(0.4, 0.6, 0.1), mn.ThreeStateCorrelation(0.2, 0.3, 0.3)),
    ],
)
def test_known_parameters_are_recovered_from_two_maturities(truth, start):
    quotes = fair_quotes([*DEALS, mn.Tranche(0, 0.05, 10, coupon=0.05)], POOL, truth)
    fit = mn.calibrate(start, quotes, POOL, DISCOUNT)
    assert fit.success and fit.errors.abs().max() < 1e-5
    assert astuple(fit.model) == pytest.approx(astuple(truth), rel=2e-3)


def test_a_model_that_cannot_fit_says_so():
    quotes = fair_quotes(DEALS, POOL, mn.MarshallOlkin(0.5))
    fit = mn.calibrate(mn.Gaussian(0.3), quotes, POOL, DISCOUNT)
    assert not fit.success and "does not fit" in fit.message
    spreads = mn.price(quotes, POOL, fit.model, DISCOUNT).spread
    np.testing.assert_allclose(fit.errors, spreads - [quote.coupon for quote in quotes])


def test_fixed_parameters_and_bounds_are_respected():
    quotes = fair_quotes(DEALS, POOL, mn.ThreeStateCorrelation(0.4, 0.6, 0.1))
    start, bounds = mn.ThreeStateCorrelation(0.1, 0.6, 0.1), {"correlation": (0, 0.25)}
    fit = mn.calibrate(start, quotes, POOL, DISCOUNT, "correlation", bounds, restarts=0)
    assert astuple(fit.model) == pytest.approx((0.25, 0.6, 0.1), abs=1e-4) and not fit.success
    with pytest.raises(ValueError, match="free must name"):
        mn.calibrate(start, quotes, POOL, DISCOUNT, ["rho"])


def test_a_local_correlation_meets_a_skew():
    quotes = fair_quotes(DEALS, POOL, mn.DoubleT(0.3, 5, 5))
    start = mn.LocalCorrelation([-3, -2, -1, 0], [0.3] * 4)
    assert mn.calibrate(start, quotes, POOL, DISCOUNT).success


@pytest.mark.parametrize("recovery", [None, lambda rate: np.maximum(0.5 - 3 * rate, 0.1)])
def test_the_implied_copula_meets_a_skew(recovery):
    quotes = fair_quotes(DEALS, POOL, mn.DoubleT(0.3, 5, 5))
    assert mn.fit_implied_copula(quotes, POOL, DISCOUNT, recovery, states=30).success


def test_of_many_exact_fits_the_nearest_to_the_start_is_chosen():
    """Two processes of single defaults act as one, so the quote fixes only their sum."""
    quotes = fair_quotes(DEALS[:1], POOL, mn.GPL([1], [0.9]))
    fit = mn.calibrate(mn.GPL([1, 1], [0.5, 0.1]), quotes, POOL, DISCOUNT)
    assert fit.unidentified == ("intensities",)
    assert fit.model.intensities == pytest.approx((0.65, 0.25), abs=2e-3)


def test_a_poor_fit_in_a_narrow_curved_valley_converges():
    """The steepest direction here is ten thousand times steeper than the most level one."""
    market = book.markets()["iTraxx 2008"]
    fits = [mn.calibrate(mn.Hawkes(k, 0.5, 1, 170 * k), *market, restarts=0) for k in (3, 6)]
    assert all(fit.converged and not fit.success for fit in fits)
    assert_accurate(*(fit.table.model for fit in fits))
