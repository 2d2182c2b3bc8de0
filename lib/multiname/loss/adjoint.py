"""How every name moves every layer, at the cost of a few loss laws rather than one per name."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from multiname.loss.layers import Layer
from multiname.loss.recursion import support_of
from multiname.market.portfolio import Portfolio
from multiname.models.scenarios import Scenarios, check_grid
from multiname.numerics.checks import Array
from multiname.numerics.counts import count_law
from multiname.numerics.discrete import add_rows

_BLOCK = 13  # terms of a series taken at once


def layer_changes(
    layers: Sequence[Layer],
    pool: Portfolio,
    scenarios: Scenarios,
    split: Callable[[Array], tuple[Array, Array]],
) -> Array:
    """The expected use of layers of one measure, then its change for each name in turn.

    `split` maps conditional probabilities by kind to those of the names and their changes. A
    payoff is linear in each name's probability, so the changes need not be small.
    The result has shape (layers, 1 + names, dates).
    """
    amounts = layers[0].measure.exposure(pool).amounts
    if np.ptp(amounts) <= 1e-12 * amounts.max():
        check_grid(len(pool), len(pool))
        payoffs = np.array([layer.used(amounts[0] * np.arange(len(pool) + 1)) for layer in layers])
        sweep: Callable[[Array], tuple[Array, Array]] = partial(remove_each_name, payoffs)
    else:
        sweep = _Adjoint(layers, amounts)

    def changes(conditional: Array) -> Array:
        p, change = split(conditional[0])
        value, gains = sweep(p)
        return np.concatenate([value[None], gains * change[:, None]]).reshape(-1, p.shape[1])

    rows = (1 + len(pool)) * len(layers)
    totals = scenarios.expect(changes, rows, block=6 * len(pool))
    return totals.reshape(-1, 1 + len(pool), len(layers)).T


def remove_each_name(payoffs: Array, p: Array) -> tuple[Array, Array]:
    """Expected payoffs of the count (layers, scenarios), and what each name's default adds.

    Taking a name out of the law divides its generating function by 1 - p + p u. That is a series
    in p / (1 - p), or in its inverse. The smaller of the two is used, so errors never grow.
    """
    names, steps, ones = len(p), np.diff(payoffs), np.ones(len(p), dtype=int)
    # Window m holds the payoffs' steps as seen from m - names defaults further up.
    windows = sliding_window_view(np.pad(steps, [(0, 0), (names, names)]), names + 1, axis=1)
    reach = np.flatnonzero(steps.any(axis=0)).max(initial=0) + 1
    likely, larger = p > 0.5, np.maximum(p, 1 - p)
    ratio = 1 - 1 / larger
    law = count_law(p, ones, reach)
    gains = _series(ratio, windows[:, names : names + reach, :reach], law[:reach])
    # Only the series from the other end needs the law beyond the highest strike.
    if (some := likely.any(axis=0)).any():
        whole = count_law(np.compress(some, p, axis=1), ones, names)
        mirrored = _series(ratio[:, some], windows[:, names - 1 :: -1], whole)
        gains[..., some] = np.where(likely[:, None, some], mirrored, gains[..., some])
    return payoffs[:, : reach + 1] @ law, gains / larger[:, None]


def _series(x: Array, windows: Array, law: Array) -> Array:
    """The sum over m of x^m (windows[:, m] @ law), by Horner's rule on blocks of terms."""
    powers = np.ones((_BLOCK + 1, *x.T.shape))
    for m in range(_BLOCK):
        np.multiply(powers[m], x.T, out=powers[m + 1])
    total = np.zeros((law.shape[1], len(windows), len(x)))
    for first in reversed(range(0, windows.shape[1], _BLOCK)):
        terms = np.tensordot(law, windows[:, first : first + _BLOCK], (0, 2))
        total *= powers[_BLOCK][:, None]
        total += terms @ powers[: terms.shape[-1]].swapaxes(0, 1)
    return total.T


class _Adjoint:
    """The same for unequal losses: the recursion runs forward for laws, and back for values."""

    def __init__(self, layers: Sequence[Layer], amounts: Array) -> None:
        self.amounts, total = amounts, float(amounts.sum())
        cap = max(layer.cap(total) for layer in layers)
        # A hedge needs fewer digits than a price, so a coarser grid will do.
        support = support_of(amounts, np.arange(amounts.size), cap, 0.25)
        parts = [layer.payoff(support.levels, total) for layer in layers]
        payoffs, self.slopes = map(np.array, zip(*parts, strict=True))

        # One row for each layer and level, up to the level from which the payoff is flat.
        self.levels = payoffs.shape[1]
        last = ((payoffs != payoffs[:, -1:]) * np.arange(1, self.levels + 1)).max(axis=1)
        layer, self.level = np.nonzero(np.arange(self.levels) <= last[:, None])
        self.first = np.cumsum(last + 1) - last - 1
        self.payoff = payoffs[layer, self.level]
        self.in_layer = (layer == np.arange(len(payoffs))[:, None]).astype(float)

        def steps(amount: float) -> list[_Step]:
            return [
                _Step(
                    share,
                    below := np.flatnonzero(target[:-1] < self.levels - 1),
                    target[below],
                    self.first[layer] + np.minimum(target[self.level], last[layer]),
                )
                for share, target in support.move(amount)
            ]

        distinct = {amount: steps(amount) for amount in set(amounts.tolist())}
        self.steps = [distinct[amount] for amount in amounts.tolist()]

    def __call__(self, p: Array) -> tuple[Array, Array]:
        names, size = p.shape
        if size > 1 and (names * self.levels * size > 2**24 or self.level.size * size > 2**16):
            values, effects = zip(*map(self, np.array_split(p, 2, axis=1)), strict=True)
            return np.hstack(values), np.concatenate(effects, axis=-1)

        before = np.empty((names, self.levels, size))  # the law of the loss on the earlier names
        before[0] = np.arange(self.levels)[:, None] == 0
        for name, steps in enumerate(self.steps[:-1]):
            law = np.multiply(before[name], 1 - p[name], out=before[name + 1])
            for step in steps:
                add_rows(law, step.target, before[name, step.source] * (step.share * p[name]))

        value = np.repeat(self.payoff[:, None], size, axis=1)  # given the loss on the earlier names
        gains = np.empty((names, self.first.size, size))
        for name in reversed(range(names)):
            main, *others = self.steps[name]
            gain = value.take(main.row, axis=0)
            if others:
                gain += sum(step.share * (value[step.row] - gain) for step in others)
            gain -= value
            weighted = before[name].take(self.level, axis=0)
            weighted *= gain
            np.matmul(self.in_layer, weighted, out=gains[name])
            gain *= p[name]
            value += gain
        gains += np.outer(self.amounts, self.slopes)[..., None]
        return value[self.first] + np.outer(self.slopes, self.amounts @ p), gains


class _Step(NamedTuple):
    """A share of a default: the levels it moves and where to, and where it moves each row."""

    share: float
    source: Array
    target: Array
    row: Array
