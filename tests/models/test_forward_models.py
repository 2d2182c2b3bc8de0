"""Schönbucher's and the SPA model: consistency with today's surface, and options."""

import tracemalloc

import numpy as np
import pytest
from scipy import stats

import multiname as mn
from cases import DISCOUNT, assert_agrees_with_simulation, tranches
from multiname.numerics import progress

POOL, BASE = mn.Portfolio.from_hazards([0.03] * 12), mn.Gaussian(0.2)
RATES = 0.4 + 0.1 * np.arange(5)
both_models = pytest.mark.parametrize("family", [mn.Schonbucher, mn.SPA])


def test_transition_probabilities_and_drift():
    expected = [
        0.4493289641,
        0.3257980918,
        0.1476429369,
        0.05352624796,
        0.01697965965,
        0.006724099625,
    ]
    np.testing.assert_allclose(mn.transition_probabilities(RATES, 2), expected, atol=1e-10)
    expected = [0.08, -0.01291638915, -0.150999334, -0.3342488344, -0.5626648906]
    np.testing.assert_allclose(mn.consistent_drift(RATES, RATES / 2, 2), expected, atol=1e-9)


def test_the_drift_survives_underflow_in_a_large_pool():
    """With equal rates the count is Poisson, and v / P is the volatility times l - a t."""
    rates = np.full((2, 125), 0.01)
    np.testing.assert_allclose(
        mn.consistent_drift(rates, rates / 2, 1), -0.0025 * (np.arange(125) - 0.01)
    )
    np.testing.assert_allclose(
        mn.transition_probabilities(rates, 1, 5)[5:60], stats.poisson(0.01).pmf(range(55))
    )


def test_extracted_rates():
    independent = mn.transition_rates(POOL, mn.Independent(), [2, 2.0001]).iloc[1]
    np.testing.assert_allclose(independent, 0.03 * np.arange(12, 0, -1), rtol=1e-3)
    rates = mn.transition_rates(POOL, BASE, np.arange(1, 201) / 40)
    np.testing.assert_allclose(
        mn.transition_probabilities(rates, 5), mn.default_counts(POOL, BASE, 5), atol=0.002
    )
    with pytest.raises(ValueError, match="time arbitrage"):
        mn.transition_rates(POOL, mn.Merton([0.9, 0], [3, 5]), [3, 5])


def test_the_coins_drift_tends_to_the_formula():
    dt, model = 1e-6, mn.Schonbucher(BASE, 0.5)
    odds = np.tile(np.append(RATES, 0) / 200, (400, 1))[..., None].repeat(2, axis=2)
    moved = model._shock(odds, np.zeros(2, dtype=int), np.array([True, False]), dt, None)
    drift = 200 * (moved - odds)[-1, :5].mean(axis=1) / dt
    np.testing.assert_allclose(drift, mn.consistent_drift(RATES, RATES / 2, 2), atol=0.005)


def martingale_errors(model, pool=POOL, paths=20_000):
    """The five-year law as seen from year 2, less today's, in standard errors."""
    outlooks = model.outlooks(pool, np.arange(11) / 2, 4, paths, np.random.default_rng(0))
    below = np.hstack([each.believed[-1] for each in outlooks]).cumsum(axis=0)[:8]
    today = mn.default_counts(pool, BASE, 5).cumsum()[:8]
    return np.abs(below.mean(axis=1) - today) / (below.std(axis=1) / paths**0.5)


@both_models
def test_probabilities_are_martingales_only_with_the_drift(family):
    assert martingale_errors(family(BASE, 0.8)).max() < 4
    assert martingale_errors(family(BASE, 0.8, drift=False)).max() > 8


@both_models
@pytest.mark.parametrize("volatility", [0, 0.6])
def test_simulation_returns_todays_prices(family, volatility):
    assert_agrees_with_simulation(
        [*tranches(), mn.KthToDefault(2, 5)], POOL, family(BASE, volatility), 10_000
    )


@both_models
@pytest.mark.parametrize(
    "base", [mn.Gaussian(0.3), mn.GPL([1, 10, 125], [1, 0.05, 0.004])], ids=str
)
def test_an_index_of_125_names_in_bounded_memory(family, base):
    pool = mn.Portfolio.from_spreads(np.linspace(0.002, 0.015, 125), DISCOUNT)
    tracemalloc.start()
    assert_agrees_with_simulation(tranches(maturity=2), pool, family(base, 0.4), 5000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200e6


@both_models
def test_options(family):
    deal = mn.Tranche(0.05, 0.2, 5, start=2)
    options = [mn.TrancheOption(deal, 2, 0.06, call) for call in (True, False)]
    options += [mn.TrancheOption(deal, 2, 0.0), mn.LossOption(0.06, 0.15, 2, 5, 0.0)]
    calm, wild = (mn.price_options(options, POOL, family(BASE, v), DISCOUNT) for v in (0, 0.6))
    assert (wild.value[:2] > calm.value[:2]).all()

    model = family(BASE, 0.6)
    swap = mn.price(deal, POOL, model, DISCOUNT, mn.MonteCarlo(20_000)).iloc[0]
    assert abs(wild.forward.iloc[0] - swap.spread) < 4 * np.hypot(
        wild.forward_se.iloc[0], swap.spread_se
    )
    call, put, protection, toy = wild.value
    assert call - put == pytest.approx(protection * (1 - 0.06 / wild.forward.iloc[0]))
    times = mn.simulate_default_times(POOL, model, 20_000, horizon=5)
    paid = ((times <= 2).sum(axis=1) <= 1) & ((times <= 5).sum(axis=1) > 3)
    assert toy == pytest.approx(paid.mean() * DISCOUNT(5), abs=0.008)


def test_the_progress_bar(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    for wanted in (None, True):
        mn.price(tranches(), POOL, BASE, DISCOUNT, mn.MonteCarlo(1000, progress=wanted))
        assert ("1,000 of 1,000 paths" in capsys.readouterr().err) == bool(wanted)
