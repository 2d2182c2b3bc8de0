"""Numbers as people write them. What could be read in two ways is refused."""

import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from multiname.market.files.table import UNITS, Table
from multiname.market.files.workbook import Percent
from multiname.numerics.checks import Array, Range

_NAMES = {".": "point", ",": "comma"}
_SHAPE = re.compile(r"[$€£¥]? ?([-+]?[\d.,' ]*\d[.,]?(?:e[-+]?\d+)?) ?(bps?|%|[$€£¥])?")
_FORMS = {
    mark: re.compile(
        rf"[-+]?(\d*|[1-9]\d{{0,2}}([{other}' ]\d{{2,3}})*[{other}' ]\d{{3}})"
        rf"([{mark}]\d*)?(e[-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


def _split(cell: str) -> tuple[str, str | None]:
    """The digits of a cell and its unit. The digits are empty if it is no number."""
    text = unicodedata.normalize("NFKC", cell).lower().replace("\u2212", "-").replace("\u2019", "'")
    match = _SHAPE.fullmatch(text) if len(text) < 60 else None
    return (match[1], {"%": "%", "bp": "bp", "bps": "bp"}.get(match[2])) if match else ("", None)


def _values(digits: str) -> dict[str, float]:
    """The value under each decimal mark with which the digits make sense."""
    return {
        mark: float(re.sub(r"[^-+e\d#]", "", digits.replace(mark, "#")).replace("#", "."))
        for mark, form in _FORMS.items()
        if digits and form.fullmatch(digits)
    }


class Numbers:
    """Some columns of a table as numbers. One decimal mark holds for all of them."""

    def __init__(self, table: Table, columns: Sequence[int | None], decimal: str | None) -> None:
        if decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', got {decimal!r}")
        self.table = table
        texts = (cells[i] for _, cells in table.rows for i in columns if i is not None)
        options = (_values(_split(text)[0]) for text in texts if isinstance(text, str))
        shown = next((next(iter(values)) for values in options if len(values) == 1), None)
        # Where commas part the cells, they are not the decimal mark unless a cell shows it.
        self.mark = decimal or shown or ("." if table.delimiter == "," else None)

    def read(self, row: int, column: int, cell: str | float, what: str) -> tuple[float, str | None]:
        """A cell's value, and the unit that it or its heading gives."""
        unit = self.table.header[column].unit
        if not isinstance(cell, str) and math.isfinite(cell):
            return (100 * cell, "%") if isinstance(cell, Percent) else (cell, unit)
        digits, own_unit = _split(str(cell))
        values = _values(digits)
        if not values:
            cause = (
                f"the {what} is missing"
                if cell == ""
                else f"the {what} {cell!r:.40} is not a number"
            )
        elif self.mark is None and len(set(values.values())) > 1:
            cause = f"{cell!r} could be {values['.']:g} or {values[',']:g}; give the decimal mark"
        elif self.mark is not None and self.mark not in values:
            cause = f"{cell!r} does not use the decimal {_NAMES[self.mark]} of the rest of the file"
        else:
            return values[self.mark or next(iter(values))], own_unit or unit
        raise self.table.error(cause, row, column)

    def column(self, column: int, what: str, blank: str = "") -> tuple[Array, Array]:
        """A column's values, and the size of each one's unit; NaN where none is given."""
        cells = [
            self.read(row, column, blank if c[column] == "" else c[column], what)
            for row, c in self.table.rows
        ]
        return np.array([x for x, _ in cells]), np.array(
            [UNITS.get(u or "", np.nan) for _, u in cells]
        )

    def refuse(self, wrong: Array, column: int, cause: str) -> None:
        """Raise for the first of the `wrong` rows. `cause` has a place for its cell."""
        if wrong.any():
            row, cells = self.table.rows[int(wrong.argmax())]
            cell = cells[column]
            shown = (
                f"{100 * cell:g}%"
                if isinstance(cell, Percent)
                else cell
                if isinstance(cell, str)
                else f"{cell:g}"
            )
            raise self.table.error(cause.format(shown), row, column)

    def spreads(self, columns: Sequence[int], unit: str | None, blank: str = "") -> Array:
        """Spreads in decimals (rows, columns). Unmarked ones are in bp, if that is plausible."""
        if unit not in (None, *UNITS):
            raise ValueError(f"unit must be one of {list(UNITS)}, got {unit!r}")
        values, sizes = np.transpose([self.column(i, "spread", blank) for i in columns], (1, 2, 0))
        unmarked = np.isnan(sizes) & (values > 0)
        all_small = unmarked.any() and np.median(values[unmarked]) < 5
        spreads = values * np.where(np.isnan(sizes), UNITS[unit or "bp"], sizes)
        for k, column in enumerate(columns):
            unclear = unmarked[:, k] & (values[:, k] < (5 if all_small else 1)) & (unit is None)
            hint = "is too small for basis points; give the unit (bp, % or decimal)"
            self.refuse(unclear, column, f"the unit of the spread {{}} is unclear: it {hint}")
            self.refuse(
                ~Range(0, 5, "[)").contains(spreads[:, k]),
                column,
                "the spread {} must be from 0 to 50,000 bp",
            )
        return spreads

    def fractions(
        self, columns: Sequence[int], what: str, low: float = 0, blank: str = ""
    ) -> Array:
        """Values such as 0.4, 40% or 40, in decimals (rows, columns)."""
        values, sizes = np.transpose([self.column(i, what, blank) for i in columns], (1, 2, 0))
        unmarked, size = np.isnan(sizes), np.abs(values)
        in_percent = unmarked & (size > 1) & (size <= 100)
        fractions = values * np.where(unmarked, 0.01 if in_percent.any() else 1, sizes)
        for k, column in enumerate(columns):
            allowed = f"the {what} {{}} must be from {low:.0%} to 100%"
            self.refuse(~Range(low, 1 + 1e-12).contains(fractions[:, k]), column, allowed)
        return np.minimum(fractions, 1)
