"""Markets and models that many tests share."""

import numpy as np

import multiname as mn

DISCOUNT = mn.DiscountCurve.flat(0.03)
STRIKES = [0, 0.03, 0.07, 0.15, 0.3, 1]

# Every model goes in this list, and so through tests/models/test_every_model.py.
MODELS = [
    mn.Independent(),
    mn.Comonotonic(),
    mn.Gaussian(0.3),
    mn.Gaussian(0.99),
    mn.Gaussian(tuple(np.linspace(0, 1, 12))),
    mn.StudentT(0.3, 4),
    mn.StudentT(0, 3),
    mn.DoubleT(0.3, 4, 3),
    mn.DoubleT(0.8, np.inf, 2.5),
    mn.Clayton(0.2),
    mn.Clayton(30),
    mn.MarshallOlkin(0.4),
    mn.SimultaneousDefault(0.003),
    mn.StochasticCorrelation([0.05, 0.8, 1], [0.6, 0.3, 0.1]),
]


def model_id(model):
    return repr(model).replace(" ", "")[:60]


def tranches(strikes=STRIKES, maturity=5, **terms):
    return [mn.Tranche(a, d, maturity, **terms) for a, d in zip(strikes, strikes[1:], strict=False)]


def small_pool(**terms):
    """Twelve names on different, rising curves."""
    hazards = np.outer(np.linspace(0.005, 0.05, 12), [1, 1.5])
    return mn.Portfolio.from_hazards(hazards, tenors=[2, 5], **terms)


def assert_accurate(spreads, converged):
    """The library's promise: within 0.02 bp or 0.02%, whichever is larger."""
    spreads, converged = np.asarray(spreads), np.asarray(converged)
    allowed = np.maximum(2e-6, 2e-4 * converged)
    assert (np.abs(spreads - converged) <= allowed).all(), (spreads - converged) / allowed


def assert_agrees_with_simulation(deals, pool, model, paths=40_000, method=None):
    exact = mn.price(deals, pool, model, DISCOUNT, method)
    simulated = mn.price(deals, pool, model, DISCOUNT, mn.MonteCarlo(paths, seed=7))
    for leg in ("protection", "annuity"):
        # The floor covers events too rare to have been drawn.
        allowed = 4 * simulated[f"{leg}_se"] + 10 / paths
        assert (abs(exact[leg] - simulated[leg]) <= allowed).all(), (exact, simulated)
