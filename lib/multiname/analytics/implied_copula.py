"""Reading the law of the hazard rate off tranche quotes, as Hull and White do."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from multiname.analytics.calibration import Calibration, report
from multiname.analytics.pricing import expected_legs
from multiname.analytics.quotes import Quotes
from multiname.contracts.base import Contract
from multiname.contracts.tranche import Tranche
from multiname.loss.recursion import Recursion
from multiname.market.discount import DiscountCurve, check_discount
from multiname.market.portfolio import Portfolio, check_pool
from multiname.models.copulas.implied import ImpliedCopula
from multiname.models.copulas.limits import Independent
from multiname.numerics.checks import POSITIVE, Array, whole_number
from multiname.numerics.fitting.descent import SETTLED
from multiname.numerics.fitting.slopes import FLAT, held_at_bounds, principal_directions

_SMOOTHING = 3e-3  # the weight of roughness against relative pricing errors
_BINDING = 100.0  # and that of the conditions that must hold
_MOST_ROUNDS = 300


def fit_implied_copula(
    quotes: Contract | Iterable[Contract],
    pool: Portfolio,
    discount: DiscountCurve,
    recovery: Callable[[Array], Array] | None = None,
    states: int = 50,
    tolerance: float = 0.01,
) -> Calibration:
    """Find the smoothest law of the hazard rate that meets the quotes. See :ref:`implied-copula`.

    Parameters
    ----------
    quotes, pool, discount, tolerance
        As for :func:`calibrate`.
    recovery
        Maps an array of one-year default rates to recoveries. By default the pool's recoveries hold
        in every state.
    states
        The number of hazard rates, spaced evenly in logarithm.

    Returns
    -------
    Calibration
        With more states than quotes, many laws usually fit as well as the smoothest. The result
        then lists ``probabilities`` as unidentified.
    """
    from scipy.optimize import nnls

    target, pool, discount = Quotes(quotes), check_pool(pool), check_discount(discount)
    states, tolerance = (
        whole_number("states", states, 3, 500),
        POSITIVE.number("tolerance", tolerance),
    )
    if recovery is not None and not callable(recovery):
        raise ValueError(
            f"recovery must be a function of the default rate, got {recovery!r:.80}; "
            "a fixed recovery belongs to the pool"
        )
    maturity = max(deal.maturity for deal in target.deals)
    average = max(pool.cumulative_hazard(maturity).mean() / maturity, 1e-6)
    hazards = np.geomspace(average / 100, max(5 / maturity, 10 * average), states)
    recoveries = None if recovery is None else recovery(-np.expm1(-hazards))
    model = ImpliedCopula(hazards, np.full(states, 1 / states), recoveries)  # type: ignore[arg-type]

    # With every name on the state's hazard rate, all legs are linear in the probabilities.
    deals = [*target.deals, Tranche(0, 1, maturity)]

    def legs_in(state: int) -> Array:
        recovered = pool.recovery if recoveries is None else recoveries[state]
        flat = Portfolio.from_hazards(np.full(len(pool), hazards[state]), recovered, pool.notional)
        return expected_legs(deals, flat, Independent(), discount, Recursion())

    by_state = np.array([legs_in(state) for state in range(states)])
    whole = expected_legs(deals[-1:], pool, Independent(), discount, Recursion())[0, 0]
    premium = target.premium(by_state[np.searchsorted(hazards, average), :-1])
    linear = np.array([target.value(legs[:-1]) / premium for legs in by_state]).T
    # The probabilities sum to one and give the pool its expected loss, so time is hardly bent.
    totals = np.vstack([by_state[:, -1, 0] / max(whole, 1e-12), np.ones(states)])
    fitting = np.vstack([linear, _BINDING * totals])
    roughness = _SMOOTHING * states * np.diff(np.eye(states), 2, axis=0)
    system = np.vstack([fitting, roughness])

    # The model bends time to keep each name's curve. Feed what that changes back into the target.
    bias, damping, last_change = np.zeros(len(target.deals)), 1.0, np.inf
    for _ in range(_MOST_ROUNDS):
        wanted = np.concatenate([-bias, [_BINDING, _BINDING], np.zeros(states - 2)])
        weights = nnls(system, wanted, maxiter=10**5)[0]
        model = replace(model, probabilities=weights / weights.sum())
        legs = expected_legs(target.deals, pool, model, discount, Recursion())
        correction = target.value(legs) / premium - linear @ model.probabilities - bias
        change = np.abs(correction).max()
        if change < SETTLED:
            break
        overshot = change > last_change
        damping = damping / 2 if overshot else min(1.2 * damping, 1.0)
        bias, last_change = bias + damping * correction, change

    # Smoothness picks one law, but the quotes alone usually allow many.
    errors = fitting @ weights - wanted[: len(fitting)]
    _, steepness = principal_directions(fitting, ~held_at_bounds(weights, errors, fitting))
    unidentified = ("probabilities",) if (steepness < FLAT).any() else ()
    return report(model, target, legs, tolerance, bool(change < SETTLED), unidentified)
