"""Laurent's formula: what the k-th default costs when names lose different amounts."""

from collections.abc import Callable, Iterator

import numpy as np

from multiname.market.discount import DiscountCurve
from multiname.market.portfolio import Portfolio
from multiname.models.base import FactorModel
from multiname.models.scenarios import Scenarios
from multiname.numerics.checks import Array
from multiname.numerics.counts import add_name

TIES = (
    "a k-th-to-default swap has no defined payoff here: names with different losses can default "
    "at the same instant (simultaneous defaults). Give them equal losses, or use a model "
    "without ties"
)
_WINDOW = 1e-5  # relative width of the short period that stands for dt

Split = Callable[[Array], tuple[Array, Array]]


def kth_default_protection(
    losses: Array,
    ranks: Array,
    maturities: Array,
    pool: Portfolio,
    model: FactorModel,
    discount: DiscountCurve,
    refinement: float,
) -> Array:
    r"""The protection leg of each swap, with N^{-i} the defaults among the names other than i:

    .. math:: \sum_i M_i \int_0^T B(t) \, E[P(N^{-i}(t) = k - 1 \mid V) \, dp_i(t \mid V)]
    """
    refuse_ties(losses, maturities, pool, model)

    def paid(scenarios: Scenarios) -> Array:
        def by_rank(p: Array) -> Array:
            before, after = p[:, scenarios.kind]
            *_, (_, cost) = _sweep(before, after, losses, ranks.max())
            return cost[ranks - 1]

        return scenarios.expect(by_rank, ranks.size, block=max(3 * ranks.max(), losses.size))

    # Ten times tighter than the library's promise, for an error estimate that is cautious.
    return _present_value(paid, maturities, pool, model, discount, refinement, 2e-5)


def kth_default_changes(
    losses: Array,
    ranks: Array,
    maturities: Array,
    pool: Portfolio,
    model: FactorModel,
    discount: DiscountCurve,
    splitter: Callable[[Scenarios], Split],
) -> Array:
    """The same legs, then their change for each name in turn, of shape (1 + names, swaps).

    `splitter` gives the map from one view's probabilities to those of the names and their changes.
    """
    top, rows = ranks.max(), (1 + losses.size) * ranks.size

    def paid(scenarios: Scenarios) -> Array:
        split = splitter(scenarios)

        def by_rank(p: Array) -> Array:
            (before, d_before), (after, d_after) = map(split, p)
            # The sweep from the other end has the two views swapped, and so the opposite sign.
            earlier = [np.array(state) for state in _sweep(before, after, losses, top)]
            later = [np.array(x) for x in _sweep(after[::-1], before[::-1], -losses[::-1], top)]
            law, cost = np.stack(earlier[:-1], axis=2)
            law_later, cost_later = np.stack(later[-2::-1], axis=2)
            # One more default for certain multiplies a generating function by u rather than 1.
            law_step, cost_step = (-np.diff(x, axis=0, prepend=0) for x in (law, cost))
            with_law = cost_step * d_before + law * (losses[:, None] * (d_after - d_before))
            with_cost = law_step * d_after
            changes = [
                (with_law[:k] * law_later[k - 1 :: -1]).sum(axis=0)
                + (with_cost[:k] * cost_later[k - 1 :: -1]).sum(axis=0)
                for k in ranks
            ]
            today = earlier[-1][1][None, ranks - 1]
            return np.concatenate([today, np.stack(changes, axis=1)]).reshape(rows, -1)

        totals = scenarios.expect(by_rank, rows, block=top * losses.size)
        return totals.reshape(-1, 1 + losses.size, ranks.size)

    return _present_value(paid, maturities, pool, model, discount, 1.0, 3e-4)


def _sweep(before: Array, after: Array, losses: Array, ranks: int) -> Iterator[Array]:
    """Move the names from the first view to the second, one at a time. The state is reused.

    Its first half is the law of the count. The second is the same law with one default left out
    and its loss put in as a weight, which ends as the payment to each rank.
    """
    law, cost = state = np.zeros((2, ranks, before.shape[-1]))
    law[0] = 1.0
    yield state
    for old, new, loss in zip(before, after, losses, strict=True):
        add_name(cost, old)
        cost += law * (loss * (new - old))
        add_name(law, new)
        yield state


def _present_value(
    paid: Callable[[Scenarios], Array],
    maturities: Array,
    pool: Portfolio,
    model: FactorModel,
    discount: DiscountCurve,
    refinement: float,
    tolerance: float,
) -> Array:
    """`paid` maps scenarios for short periods to expected payments (dates, ..., swaps)."""
    from scipy.integrate import cubature

    def integrand(points: Array) -> Array:
        # In the cube root of time, where the steep start is smooth.
        root = points[:, 0]
        t = root**3
        windows = np.outer([1 - _WINDOW / 2, 1 + _WINDOW / 2], t)
        payments = model.integrate(pool, windows, refinement, paid)
        return (payments.T * (3 * discount(t) / (_WINDOW * root))).T

    tolerance /= refinement**2
    pieces, edges = [], _edges(maturities, pool)
    for left, right in zip(edges[:-1], edges[1:], strict=True):
        piece = cubature(
            integrand,
            [np.cbrt(left)],
            [np.cbrt(right)],
            rule="gk15",
            rtol=tolerance,
            atol=0.01 * tolerance * min(right - left, 1),
            max_subdivisions=2000,
        )
        if piece.status != "converged":
            raise ValueError("the protection leg did not converge; price it with MonteCarlo()")
        pieces.append(piece.estimate * (maturities >= right))
    return np.sum(pieces, axis=0)


def _edges(maturities: Array, pool: Portfolio) -> Array:
    return np.unique([0, *np.minimum(pool.tenors[:-1], maturities.max()), *maturities])


def _instants(maturities: Array, pool: Portfolio) -> Array:
    """The two ends of an instant, at a few dates."""
    edges = _edges(maturities, pool)
    # Irrational fractions avoid the isolated dates at which two credit curves cross.
    t = (edges[:-1] + np.outer([2**-1.5, 3**-0.1], np.diff(edges))).ravel()
    return np.stack([t * (1 - 1e-10), t])


def has_steps(maturities: Array, pool: Portfolio, model: FactorModel) -> bool:
    """Whether the factor can fix the date of a default, so that ranks change abruptly."""

    def any_step(both_ends: Scenarios) -> bool:
        within = both_ends.between_views()
        return any(within.conditional(part).max() > 1e-4 for part in within.parts())

    return model.integrate(pool, _instants(maturities, pool), 1.0, any_step)


def refuse_ties(losses: Array, maturities: Array, pool: Portfolio, model: FactorModel) -> None:
    """Raise if two different losses occur within an instant at a rate that does not vanish."""
    _, size = np.unique(np.round(losses / losses.max(), 12), return_inverse=True)

    def rates(both_ends: Scenarios) -> Array:
        def pairs_and_singles(p: Array) -> Array:
            by_size = np.zeros((size.max() + 1, p.shape[-1]))
            np.add.at(by_size, size, p[0, both_ends.kind])
            total = by_size.sum(axis=0)
            return np.stack([total**2 - (by_size**2).sum(axis=0), total])

        return both_ends.between_views().expect(pairs_and_singles, 2, block=losses.size)

    pairs, singles = model.integrate(pool, _instants(maturities, pool), 1.0, rates).T
    if (pairs > 1e-5 * singles).any():
        raise ValueError(TIES)
