import tracemalloc

import numpy as np
import pytest

import multiname as mn
from cases import DISCOUNT, small_pool

DEAL, MODEL = mn.Tranche(0.03, 0.15, 5, coupon=0.02), mn.Gaussian(0.3)


def simulate(paths, seed, pool=None):
    return mn.price(DEAL, pool or small_pool(), MODEL, DISCOUNT, mn.MonteCarlo(paths, seed)).iloc[0]


def test_the_seed_decides_the_result():
    assert simulate(500, 1).equals(simulate(500, 1))
    assert not simulate(500, 1).equals(simulate(500, 2))


def test_standard_errors_match_the_scatter_between_seeds():
    runs = [simulate(1000, seed) for seed in range(150)]
    for column in ("protection", "annuity", "spread", "upfront"):
        reported = np.mean([run[f"{column}_se"] for run in runs])
        assert np.std([run[column] for run in runs]) == pytest.approx(reported, rel=0.2)


def test_memory_does_not_grow_with_the_paths():
    def peak(paths):
        tracemalloc.start()
        simulate(paths, 0, mn.Portfolio.from_hazards([0.01] * 100))
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    assert peak(100_000) < 1.3 * peak(20_000)


def test_the_simulated_loss_law():
    pool = small_pool()
    simulated = mn.loss_distribution(pool, MODEL, 5, mn.MonteCarlo(50_000))
    gap = simulated.sub(mn.loss_distribution(pool, MODEL, 5), fill_value=0)
    assert gap.abs().max() < 0.007
