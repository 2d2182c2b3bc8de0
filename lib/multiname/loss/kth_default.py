"""Laurent's formula: what the k-th default costs when names lose different amounts."""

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
    from scipy.integrate import cubature

    edges = np.unique([0, *np.minimum(pool.tenors[:-1], maturities.max()), *maturities])
    _refuse_ties(losses, pool, model, edges)

    def integrand(points: Array) -> Array:
        # In the cube root of time, where the steep start is smooth.
        root = points[:, 0]
        t = root**3
        windows = np.outer([1 - _WINDOW / 2, 1 + _WINDOW / 2], t)
        paid = _paid_by_rank(model.scenarios(pool, windows, refinement), losses, ranks.max())
        return paid[:, ranks - 1] * (3 * discount(t) / (_WINDOW * root))[:, None]

    protection = np.zeros(ranks.size)
    for left, right in zip(edges[:-1], edges[1:], strict=True):
        # Ten times tighter than the library's promise, for an error estimate that is cautious.
        piece = cubature(
            integrand,
            [np.cbrt(left)],
            [np.cbrt(right)],
            rule="gk15",
            rtol=2e-5 / refinement**2,
            atol=2e-7 * min(right - left, 1) / refinement**2,
            max_subdivisions=2000,
        )
        if piece.status != "converged":
            raise ValueError("the protection leg did not converge; price it with MonteCarlo()")
        protection += piece.estimate * (maturities >= right)
    return protection


def _paid_by_rank(scenarios: Scenarios, losses: Array, ranks: int) -> Array:
    """The expected payment to each rank between the two views, of shape (dates, ranks)."""

    def paid(p: Array) -> Array:
        # Move the names from the first view to the second, one at a time. `law` counts defaults;
        # `cost` is the same law with one default left out and its loss put in as a weight.
        law, cost = np.zeros((2, ranks, p.shape[-1]))
        law[0] = 1.0
        for kind, loss in zip(scenarios.kind, losses, strict=True):
            before, after = p[:, kind]
            add_name(cost, before)
            cost += law * (loss * (after - before))
            add_name(law, after)
        return cost

    return scenarios.expect(paid, ranks, block=3 * ranks)


def _refuse_ties(losses: Array, pool: Portfolio, model: FactorModel, edges: Array) -> None:
    """Raise if two different losses occur within an instant at a rate that does not vanish."""
    # Irrational fractions avoid the isolated dates at which two credit curves cross.
    t = (edges[:-1] + np.outer([2**-1.5, 3**-0.1], np.diff(edges))).ravel()
    scenarios = model.scenarios(pool, np.stack([t * (1 - 1e-10), t])).between_views()
    _, size = np.unique(np.round(losses / losses.max(), 12), return_inverse=True)

    def pairs_and_singles(p: Array) -> Array:
        by_size = np.zeros((size.max() + 1, p.shape[-1]))
        np.add.at(by_size, size, p[0, scenarios.kind])
        total = by_size.sum(axis=0)
        return np.stack([total**2 - (by_size**2).sum(axis=0), total])

    pairs, singles = scenarios.expect(pairs_and_singles, 2, block=losses.size).T
    if (pairs > 1e-5 * singles).any():
        raise ValueError(TIES)
