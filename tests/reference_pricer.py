"""A slow pricer that shares no code with the library: dense grids and textbook formulas."""

import numpy as np
from scipy.stats import binom, norm


def legs(expected_loss, rate=0.03, maturity=5, steps=40):
    """Protection and annuity under the default conventions, by Stieltjes sums.

    The first quarter, where expected losses start steeply, gets a graded grid.
    """
    first = 0.25 * np.linspace(0, 1, steps + 1) ** 3
    t = np.append(first, np.linspace(0.25, maturity, round((maturity - 0.25) * steps) + 1)[1:])
    loss = np.array([expected_loss(time) for time in t[1:]])
    loss = np.vstack([0 * loss[0], loss])
    middle, paid = (t[1:] + t[:-1]) / 2, np.diff(loss, axis=0)
    dates = np.flatnonzero(np.isclose(4 * t, np.round(4 * t), atol=1e-9) & (t > 0.1))
    coupons = 0.25 * np.exp(-rate * t[dates]) @ (1 - loss[dates])
    accrued = (middle % 0.25 * np.exp(-rate * middle)) @ paid
    return np.exp(-rate * middle) @ paid, (coupons + accrued) * 365 / 360


def tranche_payoffs(losses, strikes):
    return np.diff(np.minimum.outer(losses, strikes), axis=1) / np.diff(strikes)


def equal_name_spreads(mixture, size, hazard, strikes):
    """`mixture` maps a default probability to the weights and values of its conditional law."""
    k = np.arange(size + 1)
    payoffs = tranche_payoffs(0.6 * k / size, strikes)

    def expected_loss(t):
        weights, p = mixture(1 - np.exp(-hazard * t))
        return weights @ binom.pmf(k, size, np.where(p < 1e-200, 0, p)[:, None]) @ payoffs

    protection, annuity = legs(expected_loss)
    return protection / annuity


def gaussian_mixture(rho, points=1201):
    v = np.linspace(-7, 7, points)
    weights = norm.pdf(v) / norm.pdf(v).sum()
    return lambda F: (weights, norm.cdf((norm.ppf(F) - rho**0.5 * v) / (1 - rho) ** 0.5))
