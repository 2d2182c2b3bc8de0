"""A calibration converges, from any start, and says what the quotes leave open."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import multiname as mn
from cases import DISCOUNT, assert_accurate, fair_quotes, model_id, tranches
from multiname.analytics import implied_copula
from multiname.numerics.fitting import descent

POOL = mn.Portfolio.from_spreads([0.006] * 50, DISCOUNT)
DEALS = [mn.Tranche(0, 0.03, 5, coupon=0.05), *tranches([0.03, 0.06, 0.09, 0.12, 0.22])]
SKEWED = fair_quotes(DEALS, POOL, mn.ThreeStateCorrelation(0.3, 0.6, 0.25))


def calibrate(start, quotes, *arguments, pool=POOL):
    return mn.calibrate(start, quotes, pool, DISCOUNT, *arguments, restarts=0)


def spreads(model, deals=DEALS):
    return mn.price(deals, POOL, model, DISCOUNT).spread


def misfit(model, quotes):
    """The sum of squares, from public prices alone."""
    legs = mn.price(quotes, POOL, model, DISCOUNT)
    paid = np.array([q.upfront + q.coupon * a for q, a in zip(quotes, legs.annuity, strict=True)])
    return np.square(np.arcsinh(legs.protection / paid - 1)).sum()


def nudged(model, names, share):
    return replace(model, **{name: np.multiply(getattr(model, name), 1 + share) for name in names})


@pytest.mark.parametrize(
    "start, free, bounds",
    [
        (mn.Hawkes(0.8, 0.3, 0.05, 60), ["level", "delta"], None),
        (mn.ThreeStateCorrelation(0.4, 0.5, 0.1), ["correlation", "idiosyncratic"], None),
        (mn.ThreeStateCorrelation(0.4, 0.5, 0.1), ["correlation", "systemic"], (0, 0.15)),
        (
            mn.GPL([1, 2, 4, 8, 16, 50], [0.3, 0.02, 0.01, 0.005, 0.002, 0.002]),
            ["intensities"],
            None,
        ),
    ],
    ids=["large errors", "no fit", "on a bound", "more unknowns than quotes"],
)
def test_a_small_change_of_start_moves_no_price(start, free, bounds):
    bounds = bounds and {free[-1]: bounds}
    first, *others = [
        calibrate(nudged(start, free, share), SKEWED, free, bounds) for share in (0, 1e-8, 1e-4)
    ]
    deals = [*DEALS, mn.Tranche(0, 0.01, 3), mn.Tranche(0.22, 1, 7)]
    for other in others:
        assert first.converged and other.converged
        assert_accurate(spreads(other.model, deals), spreads(first.model, deals))


def test_distant_starts_reach_the_same_compromise():
    free = ["correlation", "idiosyncratic"]
    starts = [mn.ThreeStateCorrelation(0.4, 0.5, 0.1), mn.ThreeStateCorrelation(0.8, 0.8, 0.1)]
    first, second = [calibrate(start, SKEWED, free) for start in starts]
    assert not first.success
    assert_accurate(spreads(first.model), spreads(second.model))


def test_the_search_goes_on_inside_the_tolerance():
    fit = calibrate(mn.ThreeStateCorrelation(0.3005, 0.6, 0.25), SKEWED)
    assert fit.table.relative_error.abs().max() < 1e-7


def test_a_best_fit_on_the_limit_of_the_common_shock():
    hazard = POOL.hazards.min() * (1 - 1e-12)

    def on_limit(severity):
        return mn.CommonShock(hazard / severity, severity)

    # A cheaper equity tranche asks for more shocks than the names' hazard rates leave room for.
    quotes = fair_quotes(DEALS, POOL, on_limit(0.2))
    quotes[0] = replace(quotes[0], upfront=quotes[0].upfront - 0.01)
    best = minimize_scalar(lambda q: misfit(on_limit(q), quotes), bounds=(0.1, 0.3))
    for start in (mn.CommonShock(0.01, 0.3), mn.CommonShock(0.06, 0.12)):
        fit = calibrate(start, quotes)
        assert fit.converged and not fit.unidentified
        assert fit.model.intensity * fit.model.severity == pytest.approx(hazard, rel=1e-8)
        assert misfit(fit.model, quotes) <= best.fun + 1e-9
        assert_accurate(spreads(fit.model), spreads(on_limit(best.x)))


def test_a_best_fit_on_the_cap_of_the_loadings_variance():
    quotes = fair_quotes(DEALS, POOL, mn.Comonotonic())
    fit = calibrate(mn.RandomFactorLoading([0.5]), quotes)
    assert fit.converged and fit.model.loadings[0] ** 2 == pytest.approx(0.999, abs=1e-9)


ONE_PARAMETER = [
    (mn.Frank(4), "theta", [10, 500]),
    (mn.Frank(0.05), "theta", [0]),
    (mn.Frank(300), "theta", [0]),
    (mn.Clayton(0.15), "theta", [10, np.inf]),
    (mn.Clayton(1e-4), "theta", [10]),
    (mn.Clayton(200), "theta", [0]),
    (mn.Gumbel(1.02), "theta", [np.inf]),
    (mn.Gumbel(30), "theta", [1]),
    (mn.Gaussian(0), "correlation", [1]),
    (mn.Gaussian(0.001), "correlation", [0.9]),
    (mn.Gaussian(0.999), "correlation", [0]),
    (mn.Gaussian(1), "correlation", [0]),
    (mn.MarshallOlkin(0.01), "alpha", [1]),
    (mn.MarshallOlkin(0.95), "alpha", [0]),
    (mn.SimultaneousDefault(0.004), "intensity", [0]),
    (mn.StudentT(0.2, 7), "dof", [np.inf]),
    (mn.CommonShock(0.3, 0.03), "severity", [0]),
    (mn.GPL([1], [0.02]), "intensities", [[0], [100]]),
    (mn.GPL([1], [3]), "intensities", [[1e-6]]),
]


@pytest.mark.parametrize("truth, name, starts", ONE_PARAMETER, ids=lambda case: model_id(case))
def test_one_parameter_is_found_from_any_start(truth, name, starts):
    quotes = fair_quotes(DEALS, POOL, truth)
    for start in starts:
        fit = calibrate(replace(truth, **{name: start}), quotes, name)
        assert fit.success and fit.converged and not fit.unidentified
        assert getattr(fit.model, name) == pytest.approx(getattr(truth, name), rel=1e-4, abs=1e-9)


@pytest.mark.parametrize(
    "truth, name",
    [(truth, name) for truth, name, _ in ONE_PARAMETER if name not in ("intensities", "dof")],
    ids=lambda case: model_id(case),
)
def test_match_premium_covers_the_same_ranges(truth, name):
    (quote,) = fair_quotes(DEALS[:1], POOL, truth)
    found = mn.match_premium(truth, quote, POOL, DISCOUNT, name)
    assert getattr(found, name) == pytest.approx(getattr(truth, name), rel=1e-4, abs=1e-9)


def test_one_parameter_within_bounds_that_exclude_the_start():
    quotes = fair_quotes(DEALS, POOL, mn.Clayton(0.15))
    inside = calibrate(mn.Clayton(1000), quotes, None, {"theta": (0.01, 100)})
    assert inside.model.theta == pytest.approx(0.15)
    outside = calibrate(mn.Clayton(0), quotes, None, {"theta": (0.2, 0.3)})
    assert outside.model.theta == 0.2 and outside.converged and not outside.unidentified


@pytest.mark.parametrize("correlation", [0.05, 0.13])
def test_of_two_exact_solutions_the_nearer_is_chosen(correlation):
    pool = mn.Portfolio.from_spreads([0.01] * 100, DISCOUNT)
    quote = fair_quotes([mn.Tranche(0.03, 0.1, 5)], pool, mn.Gaussian(correlation))
    roots = mn.compound_correlations(quote, pool, DISCOUNT).item()
    found = [calibrate(mn.Gaussian(x), quote, pool=pool).model.correlation for x in (0, 0.9)]
    assert found == pytest.approx(roots, abs=1e-4)


def test_a_quote_above_the_hump_still_identifies_the_top():
    fit = calibrate(mn.Gaussian(0.9), mn.Tranche(0.03, 0.06, 5, coupon=0.1))
    top = minimize_scalar(lambda x: -spreads(mn.Gaussian(x)).iloc[1], bounds=(0, 1))
    assert fit.converged and not fit.unidentified
    assert_accurate(fit.table.model, -top.fun)


@pytest.mark.parametrize(
    "truth, deals, free, expected",
    [
        (mn.Gaussian(0.3), [mn.Tranche(0, 1, 5)], None, ("correlation",)),
        (mn.Gaussian(0), [mn.Tranche(0, 1, 5)], None, ("correlation",)),
        (mn.GPL([2], [[0.2, 0.4]], [5, 10]), DEALS, None, ("intensities",)),
        (mn.StudentT(1, 4), DEALS[:2], "dof", ("dof",)),
        (mn.Hawkes(1, 0.3, 0.3, 0), DEALS[:2], ["kappa", "delta"], ("kappa",)),
        (
            mn.ThreeStateCorrelation(0.4, 0.6, 0.1),
            DEALS[:1],
            None,
            ("correlation", "idiosyncratic", "systemic"),
        ),
        (mn.ThreeStateCorrelation(0.4, 0.6, 0.1), DEALS, None, ()),
        (mn.StochasticCorrelation([0.1, 0.8], [0.7, 0.3]), DEALS, None, ()),
    ],
    ids=lambda case: model_id(case)[:30],
)
def test_the_result_names_what_the_quotes_do_not_identify(truth, deals, free, expected):
    fit = calibrate(truth, fair_quotes(deals, POOL, truth), free)
    assert fit.success and fit.converged and fit.unidentified == expected
    words = fit.message.partition("; the quotes do not identify ")[2]
    assert words == ", ".join(expected)


def test_a_parameter_without_effect_keeps_its_start():
    quotes = fair_quotes(DEALS, POOL, mn.GPL([2], [0.2]))
    fit = calibrate(mn.GPL([2], [[0.5, 0.7]], [5, 10]), quotes)
    assert fit.model.intensities[0] == pytest.approx((0.2, 0.7))


def test_a_search_that_runs_out_says_so(monkeypatch):
    monkeypatch.setattr(descent, "_MOST_STEPS", 2)
    monkeypatch.setattr(implied_copula, "_MOST_ROUNDS", 1)
    for fit in (
        calibrate(mn.ThreeStateCorrelation(0.6, 0.2, 0.05), SKEWED),
        mn.fit_implied_copula(SKEWED, POOL, DISCOUNT, states=20),
    ):
        assert not fit.converged and "the search did not converge" in fit.message


def test_a_fault_in_the_inputs_is_raised():
    model = mn.Hawkes(1, 1, 1, 1, recoveries=[0.2, 0.6], probabilities=[0.5, 0.5])
    for free in ("level", None):
        with pytest.raises(ValueError, match="has no formula"):
            calibrate(model, mn.KthToDefault(1, 5, coupon=0.01), free)


@pytest.mark.parametrize("scale, fits", [(1, True), (0.5, False)])
def test_the_implied_copula_converges_whether_or_not_it_fits(scale, fits):
    quotes = [replace(quote, coupon=scale * quote.coupon) for quote in SKEWED]
    fit = mn.fit_implied_copula(quotes, POOL, DISCOUNT, states=30)
    assert fit.converged and fit.success == fits
    assert fit.unidentified == (("probabilities",) if fits else ())


def test_three_states_are_identified_by_five_quotes():
    assert not mn.fit_implied_copula(SKEWED, POOL, DISCOUNT, states=3).unidentified
