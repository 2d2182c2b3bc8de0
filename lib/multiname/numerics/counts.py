"""The law of the number of defaults among independent names, for many scenarios at once."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import bdtrc, gammaln

from multiname.numerics.checks import Array

_MANY_KINDS = 300


def count_law(p: Array, counts: Array, top: int) -> Array:
    """P(N = k) for k below `top`, then P(N >= top), of shape (top + 1, scenarios).

    There are `counts[j]` names that default with probabilities `p[j]`.
    """
    if counts.size < _MANY_KINDS or top >= counts.sum():
        return _convolved(p, counts, top)
    # In a large pool most scenarios stay far below the top, or are certain to pass it.
    mean = counts @ p
    margin = 9 * np.sqrt(counts @ (p * (1 - p))) + 30  # Bernstein: passed less than once in 1e17
    needed = np.minimum(2 ** np.ceil(np.log2(mean + margin)), top).astype(int)
    needed[mean - margin > top] = 0
    law = np.zeros((top + 1, p.shape[1]))
    law[top] = needed == 0
    for own_top in np.unique(needed[needed > 0]):
        alike = needed == own_top
        law[: own_top + 1, alike] = _convolved(np.compress(alike, p, axis=1), counts, own_top)
    return law


def _convolved(p: Array, counts: Array, top: int) -> Array:
    """The largest group goes in at once as a binomial, and the others a block at a time."""
    largest = int(counts.argmax())
    added = int(counts[largest])
    others = np.repeat(np.arange(counts.size), counts)
    blocks = _block_laws(p[others[others != largest]])
    size = len(blocks) - 1

    # Zeros on both sides let one sum of products do a whole convolution.
    padded = np.zeros((top + 2 * size + 1, p.shape[1]))
    law = padded[size:]
    law[: min(added, top) + 1] = binomial_law(added, p[largest], min(added, top))
    tail, law[top] = law[top].copy(), 0.0
    windows = sliding_window_view(padded, size + 1, axis=0)
    for block in blocks[::-1].swapaxes(0, 1):
        added += size
        reach = min(added + 1, top + size)
        widened = np.einsum("ksj,js->ks", windows[:reach], block)
        law[: min(reach, top)] = widened[:top]
        tail += widened[top:].sum(axis=0)
    law[top] = tail
    return law[: top + 1]


def _block_laws(p: Array) -> Array:
    """Run the recursion in many small blocks of names at once: (defaults, blocks, scenarios)."""
    size = math.isqrt(len(p))
    blocks = -(-len(p) // size) if size else 0
    filled = np.zeros((size * blocks, p.shape[1]))
    filled[: len(p)] = p
    laws = np.zeros((size + 1, blocks, p.shape[1]))
    laws[0] = 1.0
    for added, chance in enumerate(filled.reshape(size, blocks, p.shape[1]), 1):
        add_name(laws[: added + 1], chance)
    return laws


def add_name(law: Array, p: Array) -> None:
    """One step of the recursion, in place. What would pass the last count is dropped."""
    moved = law * p
    law -= moved
    law[1:] += moved[:-1]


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
