"""Comparisons of loss laws by the stop-loss and convex orders."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from multiname.numerics.checks import FRACTION, TIME, Array, Range

_NUMBER = Range(-np.inf, np.inf, "()")


def stop_loss(law: pd.Series, strikes: ArrayLike) -> Array:
    """The stop-loss premium :math:`E[(L - K)^+]` at each strike K. See :ref:`stochastic-orders`.

    `law` holds probabilities indexed by loss, as from :func:`loss_distribution`.

    Examples
    --------
    >>> import pandas as pd
    >>> mn.stop_loss(pd.Series({0.0: 0.75, 0.6: 0.25}), [0, 0.2]).round(2)
    array([0.15, 0.1 ])
    """
    levels, probabilities = _checked("law", law)
    strikes = _NUMBER.array("strikes", strikes)
    above = np.searchsorted(levels, strikes)
    mass, value = (
        np.append(np.cumsum(x[::-1])[::-1], 0)[above]
        for x in (probabilities, probabilities * levels)
    )
    return np.maximum(value - strikes * mass, 0)


def stop_loss_order(smaller: pd.Series, larger: pd.Series, tolerance: float = 1e-7) -> bool:
    """Whether no stop-loss premium of `smaller` exceeds that of `larger` by over `tolerance`."""
    # Both premiums are linear between the levels, so the levels are all that need checking.
    strikes = np.append(_checked("smaller", smaller)[0], _checked("larger", larger)[0])
    excess = stop_loss(smaller, strikes) - stop_loss(larger, strikes)
    return bool(excess.max() <= TIME.number("tolerance", tolerance))


def convex_order(smaller: pd.Series, larger: pd.Series, tolerance: float = 1e-7) -> bool:
    """Whether the two laws are in stop-loss order and have the same mean."""
    if not stop_loss_order(smaller, larger, tolerance):
        return False
    means = [np.dot(*_checked("law", law)) for law in (smaller, larger)]
    return bool(abs(means[0] - means[1]) <= tolerance)


def _checked(name: str, law: pd.Series) -> tuple[Array, Array]:
    if not isinstance(law, pd.Series):
        raise ValueError(
            f"{name} must be a Series of probabilities indexed by loss, got {law!r:.80}"
        )
    law = law.sort_index()
    probabilities = FRACTION.weights(f"the probabilities of {name}", law.round(14))
    return _NUMBER.vector(f"the index of {name}", law.index), probabilities
