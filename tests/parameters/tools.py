"""Plain numerical tools for the laws in this folder."""

import numpy as np
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import ndtr, roots_legendre

import multiname as mn
from parameters.harness import SEED


def integral_of_steps(rates, tenors, t):
    """The integral to `t` of rates that are flat up to each tenor. The last rate continues."""
    starts = np.array([0, *tenors[:-1]])
    ends = np.array([*tenors[:-1], np.inf])
    return np.asarray(rates) @ (np.clip(t, starts, ends) - starts)


def legendre_nodes(edges, order=8):
    """Points and weights that integrate a function that is smooth between the `edges`."""
    points, weights = roots_legendre(order)
    edges = np.unique(edges)
    half_widths = np.diff(edges)[:, None] / 2
    points = edges[:-1, None] + half_widths * (1 + points)
    return points.ravel(), (half_widths * weights).ravel()


def normal_nodes(breaks=(), panels=40):
    """The same for an average over a standard normal variable. The function may jump at breaks."""
    points, weights = legendre_nodes([*np.linspace(-7, 7, panels + 1), *breaks])
    return points, weights * stats.norm.pdf(points)


def bivariate_normal_density(x, y, correlation):
    unexplained = 1 - correlation**2
    distance = (x**2 - 2 * correlation * x * y + y**2) / unexplained
    return np.exp(-distance / 2) / (2 * np.pi * np.sqrt(unexplained))


def bivariate_normal_cdf(x, y, correlation):
    """By Plackett's identity: its derivative in the correlation is the density."""
    points, weights = legendre_nodes([0, 1], order=10)
    densities = [bivariate_normal_density(x, y, correlation * point) for point in points]
    return ndtr(x) * ndtr(y) + correlation * np.tensordot(weights, densities, 1)


def barrier_for(probability, conditional, weights, bracket=(-60, 60)):
    """The barrier at which the conditional default probability averages to `probability`."""
    return brentq(lambda x: weights @ conditional(x) - probability, *bracket, xtol=1e-11)


def step_function(values, thresholds, x):
    return np.asarray(values)[np.digitize(x, thresholds)]


def solve_ode(slopes, start, end, initial):
    """The solution at `end`."""
    return solve_ivp(slopes, (start, end), initial, "DOP853", rtol=1e-10, atol=1e-12).y[:, -1]


def simulated_losses(pool, model, t, paths):
    """A loss for each path. Default times alone would not tell what was recovered."""
    law = mn.loss_distribution(pool, model, t, mn.MonteCarlo(paths, SEED))
    return losses_of_paths(law, paths)


def losses_of_paths(law, paths):
    return np.repeat(law.index.to_numpy(), np.rint(law.to_numpy() * paths).astype(int))
