"""The law of the number of defaults among independent names, for many scenarios at once."""

import numpy as np
from scipy.special import bdtrc, gammaln

from multiname.numerics.checks import Array


def count_law(p: Array, counts: Array, top: int) -> Array:
    """P(N = k) for k below `top`, then P(N >= top), of shape (top + 1, scenarios).

    There are `counts[j]` names that default with probabilities `p[j]`. The largest group goes in
    at once as a binomial, the others name by name.
    """
    law = np.zeros((top + 1, p.shape[1]))
    largest = int(counts.argmax())
    added = int(counts[largest])
    law[: min(added, top) + 1] = binomial_law(added, p[largest], min(added, top))

    moved = np.empty_like(law)
    for j in np.repeat(np.arange(counts.size), counts):
        if j != largest:
            added += 1
            reach = min(added, top)
            np.multiply(law[:reach], p[j], out=moved[:reach])
            law[:reach] -= moved[:reach]
            law[1 : reach + 1] += moved[:reach]
    return law


def binomial_law(size: int, p: Array, top: int) -> Array:
    """Binomial probabilities below `top`, then the tail, of shape (top + 1, scenarios)."""
    if size == top == 1:
        return np.stack([1 - p, p])
    k = np.arange(top)[:, None]
    with np.errstate(divide="ignore"):
        # A finite floor keeps 0 * log(0) at 0.
        log_p, log_q = np.maximum(np.log(p), -1e6), np.maximum(np.log1p(-p), -1e6)
    log_choose = gammaln(size + 1) - gammaln(k + 1) - gammaln(size - k + 1)
    return np.vstack([np.exp(log_choose + k * log_p + (size - k) * log_q), bdtrc(top - 1, size, p)])
