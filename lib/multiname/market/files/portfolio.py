"""A portfolio from a file of CDS spreads."""

import datetime

import numpy as np

from multiname.market.cds import CurveError
from multiname.market.conventions import STANDARD, Conventions
from multiname.market.discount import DiscountCurve
from multiname.market.files.headings import Heading
from multiname.market.files.numbers import Numbers
from multiname.market.files.table import FilePath, Table
from multiname.market.portfolio import MOST_NAMES, Portfolio
from multiname.numerics.checks import POSITIVE, TENOR, Array

_NAMES = [
    "ticker",
    "name",
    "company",
    "company name",
    "issuer",
    "issuer name",
    "entity",
    "reference entity",
]
_NAMES += ["entity name", "obligor", "credit", "symbol", "short name", "shortname", "id"]
_RECOVERIES = ["recovery", "recoveries", "recov", "rec", "rr"]
_NOTIONALS = ["notional", "nominal", "amount", "exposure", "weight"]


def _is_header(header: list[Heading]) -> bool:
    named = any(heading.words in _NAMES for heading in header) or not (header and header[0].title)
    return named and any(heading.tenor is not None for heading in header)


def read_portfolio(
    path: FilePath,
    discount: DiscountCurve,
    *,
    date: str | datetime.date | None = None,
    recovery: float = 0.4,
    unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    conventions: Conventions = STANDARD,
) -> Portfolio:
    """Read names and CDS spreads from a CSV, TSV or xlsx file. See :ref:`file-formats`.

    Parameters
    ----------
    path
        A file with a header such as ``Ticker,3Y,5Y,Recovery,Notional``.
    discount, conventions
        For the bootstrap.
    date
        Which rows to use, if a ``Date`` column holds several dates.
    recovery
        Used only if the file has no recovery column.
    unit
        ``"bp"``, ``"%"`` or ``"decimal"``, for spreads that carry no unit. By default they are in
        basis points, unless they are too small for that to be plausible.
    decimal, encoding, sheet
        The decimal mark, the text encoding and the sheet's name, where the file leaves them open.

    Raises
    ------
    ValueError
        With the file, row, column and cause.
    """
    wanted = "a name column, such as Ticker or Name, and a spread column, such as 5Y"
    table = Table(path, _is_header, wanted, encoding, sheet)
    table.keep_date(date)
    if len(table.rows) > MOST_NAMES:
        raise table.error(f"has more than the limit of {MOST_NAMES:,} names")
    names, tenors = _names(table), _tenor_columns(table)
    recoveries, notionals = map(table.optional_column, (_RECOVERIES, _NOTIONALS))
    numbers = Numbers(table, [*tenors.values(), recoveries, notionals], decimal)
    spreads, notional = numbers.spreads(list(tenors.values()), unit), np.ones(len(names))
    if notionals is not None:
        notional = numbers.column(notionals, "notional")[0]
        numbers.refuse(~POSITIVE.contains(notional), notionals, "the notional {} must be positive")
    recovered = recovery if recoveries is None else _recoveries(numbers, recoveries)
    try:
        return Portfolio.from_spreads(
            spreads, discount, recovered, notional, list(tenors), names, conventions
        )
    except CurveError as error:
        raise table.error(str(error), table.rows[error.position][0], tenors[error.tenor]) from None


def _names(table: Table) -> list[str]:
    column, first_row = table.column(_NAMES) or 0, dict[str, int]()
    names = table.texts(column)
    for name, (row, _) in zip(names, table.rows, strict=True):
        if not name:
            raise table.error("the name is missing", row, column)
        if (first := first_row.setdefault(name, row)) != row:
            raise table.error(f"the name {name!r} is repeated from row {first}", row, column)
    return names


def _tenor_columns(table: Table) -> dict[float, int]:
    columns: dict[float, int] = {}
    for column, heading in enumerate(table.header):
        if (years := heading.tenor) is not None:
            if not TENOR.contains(np.array(years)):
                raise table.error(f"the tenor must be in {TENOR} years", column=column)
            if (first := columns.setdefault(years, column)) != column:
                raise table.error(
                    f"repeats the tenor of {table.header[first].title!r}", column=column
                )
    for column, heading in enumerate(table.header):
        if (years := heading.possible_tenor) is not None and years not in columns:
            cause = f"may be a spread; name it {years:g}Y, or something else if it is not"
            raise table.error(cause, column=column)
    return dict(sorted(columns.items()))


def _recoveries(numbers: Numbers, column: int) -> Array:
    recoveries = numbers.fractions([column], "recovery")[:, 0]
    # 0.4 beside a 40, or under a heading in percent, is more likely a slip than 0.4%.
    marked = np.array(["%" in text for text in numbers.table.texts(column)])
    small = (
        (recoveries > 0)
        & (recoveries <= 0.01)
        & (numbers.column(column, "recovery")[0] != recoveries)
    )
    numbers.refuse(
        small & ~marked, column, "the recovery {} is unclear among percentages; add a % sign"
    )
    return recoveries
