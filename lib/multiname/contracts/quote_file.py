"""Tranche quotes from a file."""

import datetime
import re

import numpy as np

from multiname.contracts.tranche import Tranche
from multiname.market.files.headings import Heading, years_in
from multiname.market.files.numbers import Numbers
from multiname.market.files.table import FilePath, Table
from multiname.numerics.checks import Array

_ATTACHMENTS = ["attachment", "attach", "attachment point", "lower", "from"]
_DETACHMENTS = ["detachment", "detach", "detachment point", "upper", "to"]
_MATURITIES = ["maturity", "years", "tenor", "maturity years"]
_RUNNING = ["running", "running spread", "running coupon", "coupon", "spread", "premium"]
_UPFRONTS = ["upfront", "up front"]
_STARTS = ["start", "forward start", "start years"]


def _is_header(header: list[Heading]) -> bool:
    words = {heading.words for heading in header}
    strikes = "tranche" in words or (words & set(_ATTACHMENTS) and words & set(_DETACHMENTS))
    return bool(strikes and words & set(_RUNNING))


def read_quotes(
    path: FilePath,
    *,
    date: str | datetime.date | None = None,
    index: str | None = None,
    maturity: float | None = None,
    unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> list[Tranche]:
    """Read tranche quotes from a CSV, TSV or xlsx file. See :ref:`file-formats`.

    Parameters
    ----------
    path
        A file with a header such as ``Tranche,Maturity,Upfront (%),Running (bp)``, or with
        ``Attachment`` and ``Detachment`` in place of ``Tranche``. A blank upfront is zero.
        A ``Start`` column, in years, makes tranches forward-starting.
    date, index
        Which rows to use, if a ``Date`` or ``Index`` column holds several values.
    maturity
        In years. Needed, and used, only if the file has no maturity column.
    unit, decimal, encoding, sheet
        As for :func:`read_portfolio`. `unit` is that of the running spreads.
    """
    wanted = "a Tranche column (or Attachment and Detachment) and a Running column"
    table = Table(path, _is_header, wanted, encoding, sheet)
    table.keep_date(date)
    table.keep("index name", _index_column(table), index)
    strikes, running = _strike_columns(table), _running_column(table)
    upfront, start = table.optional_column(_UPFRONTS), table.optional_column(_STARTS)
    numbers = Numbers(table, [*strikes, running, upfront], decimal)
    attachments, detachments = _strikes(numbers, strikes).T
    coupons = numbers.spreads([running], unit)[:, 0]
    upfronts = 0 * coupons if upfront is None else _upfronts(numbers, upfront, unit)
    unmarked = np.isnan(numbers.column(running, "spread")[1]) & (unit is None)
    numbers.refuse(
        unmarked & (upfronts != 0) & (coupons > 0) & (coupons < 5.5e-4),
        running,
        "the unit of the coupon {} is unclear; head the column with (%) or (bp)",
    )
    maturities = _maturities(table, maturity)
    starts = 0 * coupons if start is None else _years(table, start, "start", blank="0")

    quotes: dict[str, Tranche] = {}
    terms = zip(attachments, detachments, maturities, coupons, upfronts, starts, strict=True)
    for (row, _), each in zip(table.rows, terms, strict=True):
        try:
            quote = Tranche(*each)
        except ValueError as error:
            raise table.error(str(error), row) from None
        if quotes.setdefault(quote.label, quote) is not quote:
            raise table.error(f"the tranche {quote.label} is repeated", row)
    return list(quotes.values())


def _index_column(table: Table) -> int | None:
    """A heading such as "Index (bp)" is the index's spread, not its name."""
    named = (
        i for i, heading in enumerate(table.header) if heading.words == "index" and not heading.unit
    )
    return next(named, None)


def _running_column(table: Table) -> int:
    first, *others = (i for title in _RUNNING if (i := table.column([title])) is not None)
    if others:
        cause = "is a second premium; keep the one paid with the upfront"
        raise table.error(cause, column=others[0])
    return first


def _strikes(numbers: Numbers, columns: list[int]) -> Array:
    """Without a unit they are percentages if any is above 1, and otherwise decimals."""
    strikes = numbers.fractions(columns, "strike").round(12)
    for k, column in enumerate(columns):
        values, sizes = numbers.column(column, "strike")
        tiny = (strikes[:, k] < values) & (values < 0.5)
        whole = (values == 1) & np.isin(strikes, [0, 1]).all()
        cause = "the unit of the strike {} is unclear; add % or head the column with (decimal)"
        numbers.refuse(np.isnan(sizes) & (tiny | whole), column, cause)
    return strikes


def _strike_columns(table: Table) -> list[int]:
    """A column of ranges such as 3-6% becomes two columns."""
    low, high = table.column(_ATTACHMENTS), table.column(_DETACHMENTS)
    if low is not None and high is not None:
        return [low, high]
    column, width = table.column(["tranche"]) or 0, len(table.header)
    table.header += [table.header[column]] * 2
    for text, (row, cells) in zip(table.texts(column), table.rows, strict=True):
        match = re.fullmatch(r"\[?([\d.,]+) ?%? ?(?:[-–—]|to) ?([\d.,]+) ?(%?)]?", text)
        if not match:
            raise table.error(f"the tranche {text!r:.40} is not a range such as 3-6%", row, column)
        cells[width:] = [match[1] + match[3], match[2] + match[3]]
    return [width, width + 1]


def _upfronts(numbers: Numbers, column: int, unit: str | None) -> Array:
    values, sizes = numbers.column(column, "upfront", blank="0")
    unmarked = np.isnan(sizes) & (values != 0)
    if unit != "decimal" and np.abs(values[unmarked]).max(initial=0) <= 1:
        numbers.refuse(
            unmarked,
            column,
            "the unit of the upfront {} is unclear; head the column with (%) or (decimal)",
        )
    return numbers.fractions([column], "upfront", low=-1, blank="0")[:, 0]


def _maturities(table: Table, maturity: float | None) -> list[float]:
    if (column := table.column(_MATURITIES)) is not None:
        return _years(table, column, "maturity")
    if maturity is None:
        raise table.error("has no Maturity column; add one, or give the maturity")
    return [maturity] * len(table.rows)


def _years(table: Table, column: int, what: str, blank: str = "") -> list[float]:
    """A column of values such as 5, 5Y or 60M."""
    numbers, years = Numbers(table, [column], None), []
    for row, cells in table.rows:
        cell = blank if cells[column] == "" else cells[column]
        tenor = years_in(Heading.parse(cell).words) if str(cell)[:1].isdigit() else None
        years.append(
            numbers.read(row, column, cell, f"{what} in years")[0] if tenor is None else tenor
        )
    return years
