"""What must hold for any model of default times."""

import numpy as np
import pytest

import multiname as mn
from cases import (
    DISCOUNT,
    DYNAMIC_MODELS,
    MODELS,
    STRIKES,
    assert_accurate,
    assert_agrees_with_simulation,
    model_id,
    small_pool,
    tranches,
)

pytestmark = pytest.mark.parametrize("model", MODELS + DYNAMIC_MODELS, ids=model_id)
POOL = small_pool()


def test_margins_are_kept(model):
    for name, t in [(0, 0.5), (5, 3), (11, 10)]:
        alone = mn.joint_default_probability(POOL, model, t, names=[name])
        assert alone == pytest.approx(POOL.default_probability(t)[name], rel=2e-5)


def test_simulated_margins_are_kept(model):
    defaulted = (mn.simulate_default_times(POOL, model, 20_000, seed=1) <= 5).mean(axis=0)
    expected = POOL.default_probability(5)
    assert (abs(defaulted - expected) < 4 * np.sqrt(expected / 20_000)).all()


def test_the_loss_law_is_a_law_and_rises_with_time(model):
    laws = np.array([mn.default_counts(POOL, model, t) for t in (0, 0.5, 2, 5, 30)])
    assert laws[0, 0] == pytest.approx(1)
    assert laws.min() >= 0
    np.testing.assert_allclose(laws.sum(axis=1), 1, atol=1e-12)
    assert np.diff(laws.cumsum(axis=1), axis=0).max() < 1e-9


def test_the_whole_capital_structure_is_model_free(model):
    single_names = POOL.cds_legs(5, DISCOUNT).protection.mean()
    whole, *slices = mn.price([mn.Tranche(0, 1, 5), *tranches()], POOL, model, DISCOUNT).protection
    assert whole == pytest.approx(single_names, rel=5e-5)
    assert np.diff(STRIKES) @ slices == pytest.approx(single_names, rel=5e-5)


def test_simulation_agrees(model):
    deals = [*tranches(), mn.KthToDefault(1, 5), mn.KthToDefault(4, 3.2)]
    assert_agrees_with_simulation([*deals, mn.Tranche(0.03, 0.2, 6, start=2)], POOL, model)


def test_the_default_accuracy_is_converged(model):
    deals = [*tranches(), mn.KthToDefault(1, 5), mn.KthToDefault(12, 5)]
    default = mn.price(deals, POOL, model, DISCOUNT)
    assert_accurate(default.spread, mn.price(deals, POOL, model, DISCOUNT, mn.Recursion(2)).spread)


def test_names_that_cannot_default_and_names_that_must(model):
    if isinstance(model, mn.SimultaneousDefault):
        model = mn.SimultaneousDefault(0)
    if isinstance(model, mn.CommonShock):
        model = mn.CommonShock(1, 0)
    pool = mn.Portfolio.from_hazards([0, 900] + [0.02] * 10)
    law = mn.default_counts(pool, model, 5)
    assert law[0] == pytest.approx(0, abs=1e-12)
    assert law[12] == pytest.approx(0, abs=1e-12)
    assert law @ np.arange(13) == pytest.approx(pool.default_probability(5).sum(), rel=1e-5)
