"""The labels of names, and pandas inputs matched by label rather than by position."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from multiname.market.files.headings import Heading
from multiname.numerics.checks import Array


def check_names(names: Iterable[str] | None, size: int) -> tuple[str, ...]:
    if names is None:
        return tuple(f"name {i + 1}" for i in range(size))
    listed = isinstance(names, Iterable) and not isinstance(names, str)
    labels = tuple(map(str, names if listed else [names]))
    if len(labels) != size:
        raise ValueError(f"names must hold one label for each of {size} names, got {len(labels)}")
    if len(set(labels)) < size:
        raise ValueError(f"names must differ, but {Counter(labels).most_common(1)[0][0]!r} repeats")
    return labels


def names_of(curves: Any, names: Iterable[str] | None) -> Iterable[str] | None:
    """The names given, or else the text index of the curves."""
    if names is None:
        return curves.index if _is_pandas(curves) and _is_text(curves.index) else None
    return list(names) if isinstance(names, Iterable) and not isinstance(names, str) else names


def by_name(argument: str, value: Any, curves: Any, names: Iterable[str] | None) -> Any:
    """A Series in the order of the curves' rows, or of the names. Anything else is left alone."""
    if not isinstance(value, pd.Series):
        return value
    orders = [curves.index] if _is_pandas(curves) else []
    orders += [pd.Index(names)] if isinstance(names, list) else []
    for order in orders:
        if value.index.equals(order):
            return value
        if value.index.is_unique and order.isin(value.index).all():
            return value.loc[order]
    if _is_text(value.index) and (order := next(filter(_is_text, orders), None)) is not None:
        missing = order[~order.isin(value.index)]
        cause = f"no value for {missing[0]!r}" if len(missing) else "a repeated label"
        raise ValueError(f"{argument} is matched to the names by label, but has {cause}")
    return value


def by_tenor(argument: str, curves: Any, tenors: Array) -> Any:
    """A table whose columns are labelled by tenor, such as "5Y", in the order of `tenors`."""
    if not isinstance(curves, pd.DataFrame) or curves.columns.empty:
        return curves
    text = _is_text(curves.columns)
    years = [Heading.parse(c).tenor for c in curves.columns] if text else list(curves.columns)
    if not all(isinstance(x, int | float) for x in years):
        return curves
    order = np.argsort(np.array(years))
    if order.size == tenors.size and np.allclose(np.array(years)[order], tenors):
        return curves.iloc[:, order]
    # Plain numbers may be positions, so only text can contradict the tenors.
    if text:
        raise ValueError(
            f"{argument} has the columns {list(curves.columns)}, but tenors is {tenors.tolist()}"
        )
    return curves


def _is_pandas(value: object) -> bool:
    return isinstance(value, pd.Series | pd.DataFrame)


def _is_text(index: pd.Index) -> bool:
    return index.inferred_type == "string"
