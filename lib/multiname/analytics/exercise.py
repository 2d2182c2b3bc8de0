"""What the holder of an option knows at its expiry, and expects the underlying to be worth."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from multiname.contracts.options import Option
from multiname.loss.simulation import MonteCarlo
from multiname.market.discount import DiscountCurve
from multiname.market.portfolio import Portfolio
from multiname.models.topdown.forward.base import ForwardModel
from multiname.numerics.checks import Array


class AtExpiry(NamedTuple):
    """One option on a batch of paths. Legs are of shape (2, paths), and discounted to today."""

    so_far: Array  # the number of defaults
    believed: Array  # the legs if the rates stayed as they are
    unbiased: Array  # legs whose mean, given what is known, is their true value


def states_at_expiry(
    options: Sequence[Option],
    model: ForwardModel,
    pool: Portfolio,
    discount: DiscountCurve,
    method: MonteCarlo,
) -> Iterator[list[AtExpiry]]:
    """For each batch of paths, the state of each option."""
    # Options with the same dates share their paths. Other dates do not change those.
    by_dates = defaultdict(list)
    for row, option in enumerate(options):
        by_dates[option.expiry, option.end].append(row)
    generators = {dates: np.random.default_rng(method.seed) for dates in by_dates}

    for size in method.batch_sizes(pool):
        counts = np.empty((len(options), size), dtype=int)
        believed, unbiased = np.empty((2, len(options), 2, size))
        for dates, rows in by_dates.items():
            reach = max(1, *(options[row].reach(pool) for row in rows))
            for seen in model.outlooks(pool, *dates, reach, size, generators[dates]):
                for row in rows:
                    counts[row, seen.paths] = seen.so_far
                    for legs, laws in ((believed, seen.believed), (unbiased, seen.unbiased)):
                        values = options[row].legs(seen.so_far, laws, seen.dates, pool, discount)
                        legs[row][:, seen.paths] = values
        yield list(map(AtExpiry, counts, believed, unbiased))


@dataclass(frozen=True)
class Holder:
    """Expects the believed legs, plus what a regression has taught about their error."""

    coefficients: Array | None = None  # (features, 2)

    @classmethod
    def trained(cls, batches: Sequence[AtExpiry]) -> "Holder":
        features = np.hstack([_features(batch) for batch in batches])
        errors = np.hstack([batch.unbiased - batch.believed for batch in batches])
        return cls(np.linalg.lstsq(features.T, errors.T, rcond=1e-8)[0])

    def expected_legs(self, state: AtExpiry) -> Array:
        if self.coefficients is None:
            return state.believed
        return state.believed + self.coefficients.T @ _features(state)


def _features(state: AtExpiry) -> Array:
    """Products of powers of what is known, of shape (features, paths). All are 0 once lapsed."""
    received, paid = np.maximum(state.believed, 0)
    by_value = np.array([paid, np.sqrt(paid * received), received, received**2])
    by_count = np.log1p(state.so_far) ** np.arange(3)[:, None]
    return (by_value[:, None] * by_count).reshape(-1, state.so_far.size)
