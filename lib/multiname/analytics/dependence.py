"""Measures of how strongly default times depend on each other."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from multiname.market.portfolio import Portfolio, check_pool
from multiname.models.base import Dependence, Event, Model, TailDependence, check_model
from multiname.numerics.checks import TIME, whole_number

Names = Sequence[int | str]


def kendall_tau(model: Model, pool: Portfolio | None = None, names: Names = (0, 1)) -> float:
    """Kendall's rank correlation between two names' default times.

    `names` are two positions or labels in `pool`. They matter only if the model treats names
    differently, and `pool` only for :class:`SimultaneousDefault`.

    Examples
    --------
    >>> round(mn.kendall_tau(mn.Gaussian(0.5)), 4)
    0.3333
    """
    return _pair(model, pool, names).kendall_tau()


def tail_dependence(
    model: Model, pool: Portfolio | None = None, names: Names = (0, 1)
) -> TailDependence:
    r"""The coefficients ``lower`` and ``upper`` of tail dependence between two default times.

    The lower one, :math:`\lim_{u \to 0} C(u, u) / u`, is about early defaults. The arguments are
    those of :func:`kendall_tau`.

    Examples
    --------
    >>> mn.tail_dependence(mn.Clayton(1.0))
    TailDependence(lower=0.5, upper=0.0)
    """
    return _pair(model, pool, names).tail_dependence()


def joint_default_probability(
    pool: Portfolio, model: Model, t: ArrayLike, names: Names | None = None
) -> float:
    """The probability that all of `names` default by `t`.

    `names` are positions or labels, by default the whole pool. `t` is one time, or one for each.

    Examples
    --------
    >>> pool = mn.Portfolio.from_hazards([0.02, 0.02])
    >>> round(mn.joint_default_probability(pool, mn.Gaussian(0.3), 5), 4)
    0.02
    """
    return _joint(pool, model, t, names, lambda p: p)


def joint_survival_probability(
    pool: Portfolio, model: Model, t: ArrayLike, names: Names | None = None
) -> float:
    """The probability that all of `names` survive beyond `t`.

    The arguments are those of :func:`joint_default_probability`.
    """
    return _joint(pool, model, t, names, lambda p: 1 - p)


def _joint(
    pool: Portfolio,
    model: Model,
    t: ArrayLike,
    names: Names | None,
    event: Event,
) -> float:
    pool, times = check_pool(pool), TIME.array("t", t)
    chosen = list(range(len(pool))) if names is None else name_positions(pool, names)
    if times.shape not in ((), (len(chosen),)):
        raise ValueError(
            f"t must be one time or one for each of the {len(chosen)} names, "
            f"got shape {times.shape}"
        )
    times = np.full(len(chosen), times)
    return check_model(model).joint_probability(pool, np.array(chosen), times, event)


def _pair(model: Model, pool: Portfolio | None, names: Names) -> Dependence:
    positions = name_positions(None if pool is None else check_pool(pool), names)
    if len(positions) != 2:
        raise ValueError(f"names must be two names, got {names!r}")
    return check_model(model).pair(pool, (positions[0], positions[1]))


def name_positions(pool: Portfolio | None, names: Names) -> list[int]:
    labels, last = ((), np.inf) if pool is None else (pool.names, len(pool) - 1)
    positions = []
    for name in [names] if isinstance(names, str | int) else names:
        if isinstance(name, str) and name not in labels:
            raise ValueError(f"names holds {name!r}, which is not a label in the pool")
        is_label = isinstance(name, str)
        positions.append(labels.index(name) if is_label else whole_number("names", name, 0, last))
    if not positions or len(set(positions)) < len(positions):
        raise ValueError(f"names must hold at least one name and none twice, got {names!r}")
    return positions
