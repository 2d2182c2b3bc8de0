"""Exact probabilities and drifts for a Markov chain that moves up one step at a time."""

import numpy as np
from numpy.typing import ArrayLike

from multiname.numerics.checks import TIME, Array, Range, whole_number


def transition_probabilities(rates: ArrayLike, t: float, defaults: int = 0) -> Array:
    """The law of the count after `t` years in a chain that moves up one step at a time.

    Parameters
    ----------
    rates
        The rate out of each count but the last: (counts,), or (periods, counts) for equal periods.
    defaults
        The count at the start.

    Examples
    --------
    >>> mn.transition_probabilities([0.4, 0.5], 2).round(4)
    array([0.4493, 0.3258, 0.2249])
    """
    return np.exp(_uniformised(rates, 0.0, t, defaults)[0])


def consistent_drift(
    rates: ArrayLike, volatilities: ArrayLike, t: float, defaults: int = 0
) -> Array:
    r"""Schönbucher's drift :math:`\mu_l = -\sigma_l v_l / P_l` of the rates `t` years ahead.

    :math:`v_l` is the volatility of the transition probability :math:`P_l`. `volatilities` are
    those of the rates, to one Brownian motion; the other arguments are as for
    :func:`transition_probabilities`. A count that cannot be reached has no drift.
    """
    ratio = _uniformised(rates, volatilities, t, defaults)[1][:-1]
    return -np.atleast_2d(np.asarray(volatilities, dtype=float))[-1] * ratio + 0.0


def _uniformised(
    rates: ArrayLike, volatilities: ArrayLike, t: float, defaults: int
) -> tuple[Array, Array]:
    """log P and v / P. All terms are positive and kept as logarithms, so nothing underflows."""
    rates, t = np.atleast_2d(TIME.array("rates", rates)), TIME.number("t", t)
    sigmas = Range(-np.inf, np.inf, "()").array("volatilities", volatilities)
    if rates.ndim > 2 or not rates.size or sigmas.shape not in ((), rates.shape, rates.shape[1:]):
        raise ValueError(
            f"rates must be (counts,) or (periods, counts), and volatilities alike, got shapes "
            f"{rates.shape} and {sigmas.shape}"
        )
    if rates.max() * t > 1e5:
        raise ValueError(f"rates times t must be at most 100,000, got {rates.max() * t:g}")
    levels, dt = rates.shape[1] + 1, t / len(rates)
    log_law = np.where(
        np.arange(levels) == whole_number("defaults", defaults, 0, levels - 1), 0, -np.inf
    )
    state = log_law, np.zeros(levels)
    for rate, sigma in zip(rates, np.broadcast_to(sigmas, rates.shape), strict=True):
        # A Poisson number of chances to move, each taken with probability rate / fastest.
        rate, sigma, fastest = np.append(rate, 0), np.append(sigma, 0), 1.5 * rate.max() + 1e-9
        mean, (log_term, ratio) = fastest * dt + 1e-300, state
        with np.errstate(divide="ignore"):
            log_stay, log_move = np.log1p(-rate / fastest), np.log(rate / fastest)
        moving = np.divide(sigma, rate, out=np.zeros(levels), where=rate > 0)
        log_term = log_term - mean
        state = log_term, ratio
        for k in range(1, int(mean + 12 * np.sqrt(mean)) + levels + 20):
            log_term, ratio = _add(
                (log_term + log_stay, ratio - sigma / (fastest - rate)),
                (np.roll(log_term + log_move, 1), np.roll(ratio + moving, 1)),
            )
            log_term += np.log(mean / k)
            state = _add(state, (log_term, ratio))
    return state


def _add(first: tuple[Array, Array], second: tuple[Array, Array]) -> tuple[Array, Array]:
    total = np.logaddexp(first[0], second[0])
    finite = np.where(np.isinf(total), 0, total)
    return total, np.exp(first[0] - finite) * first[1] + np.exp(second[0] - finite) * second[1]
