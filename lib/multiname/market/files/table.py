"""A table in a file: its header, its rows, and errors that say where they are."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from datetime import date, datetime
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from multiname.market.files.cells import readings
from multiname.market.files.workbook import Row

FilePath = str | PathLike[str]

UNITS = {"bp": 1e-4, "%": 1e-2, "decimal": 1.0}
_UNIT_WORDS = {"bp": "bp", "bps": "bp", "%": "%", "pct": "%", "percent": "%", "decimal": "decimal"}
_MOST_TITLE_ROWS, _MOST_ROWS = 100, 1_000_000
_DATES = ["date", "as of", "as of date", "asof", "trade date", "quote date", "valuation date"]
_DATE_FORMATS = ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y"]
_DATE_FORMATS += ["%m/%d/%y", "%d-%b-%Y", "%d-%b-%y", "%d %b %Y", "%d %B %Y", "%b %d, %Y"]


class Heading(NamedTuple):
    """A column's title, its words in lower case, and the unit that it names."""

    title: str
    words: str
    unit: str | None

    @classmethod
    def parse(cls, cell: str | float) -> "Heading":
        title = " ".join(str(cell).split())
        plain = unicodedata.normalize("NFKC", title).lower().replace("basis points", "bp")
        words = re.findall(r"\d+(?:[.,]\d+)?|[^\W\d_]+|%", plain)
        unit = next((_UNIT_WORDS[word] for word in words if word in _UNIT_WORDS), None)
        return cls(title, " ".join(w for w in words if w not in _UNIT_WORDS and w != "in"), unit)


def years_in(words: str) -> float | None:
    """The length of a tenor such as "6 m" or "5 years"."""
    match = re.fullmatch(r"([\d.,]+) (?:(y|yrs?|years?)|m|mos?|mths?|months?)", words)
    return float(match[1].replace(",", ".")) / (1 if match[2] else 12) if match else None


class Table:
    """The rows under the first header that `is_header` accepts. `wanted` describes one."""

    def __init__(
        self,
        path: FilePath,
        is_header: Callable[[list[Heading]], bool],
        wanted: str,
        encoding: str | None,
        sheet: str | None,
    ) -> None:
        if not isinstance(path, str | PathLike):
            raise ValueError(f"path must be the name of a file, got {path!r:.80}")
        found = []
        try:
            for source, rows in readings(Path(path), encoding):
                if sheet is None or source == f"sheet {sheet!r}":
                    for _, cells in islice(rows, _MOST_TITLE_ROWS):
                        if is_header(header := [Heading.parse(cell) for cell in cells[:1000]]):
                            found.append((source, header, list(islice(rows, _MOST_ROWS + 1))))
                            break
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        if not found:
            where = "" if sheet is None else f" in a sheet named {sheet!r}"
            raise ValueError(f"{path}: found no header row{where} with {wanted}")
        source, self.header, body = max(found, key=lambda each: len(each[1]))
        self.delimiter = source if len(source) == 1 else ""
        if len(found) > 1 and not self.delimiter:
            raise ValueError(
                f"{path}: {' and '.join(x[0] for x in found)} all hold such a table; choose a sheet"
            )
        self._place = str(path) if self.delimiter else f"{path}, {source}"
        if len(body) > _MOST_ROWS:
            raise self.error(f"has more than the limit of {_MOST_ROWS:,} rows")
        self.rows = [row for row in map(self._cleaned, body) if row]
        if not self.rows:
            raise self.error("has no rows under its header")

    def _cleaned(self, row: Row) -> Row | None:
        number, cells = (
            row[0],
            [c.strip().strip("\u200b") if isinstance(c, str) else c for c in row[1]],
        )
        filled = [position for position, cell in enumerate(cells) if cell != ""]
        if not filled or (filled == [0] and str(cells[0]).startswith("#")):
            return None
        width = max(i for i, heading in enumerate(self.header) if heading.title) + 1
        if self.delimiter and filled[-1] >= width:
            cause = (
                f"has more cells than the header; a {self.delimiter!r} within a value needs quotes"
            )
            raise self.error(cause, number)
        return number, cells + [""] * (len(self.header) - len(cells))

    def error(self, cause: str, row: int | None = None, column: int | None = None) -> ValueError:
        place = [self._place]
        place += [] if row is None else [f"row {row}"]
        place += [] if column is None else [f"column {self.header[column].title or column + 1!r}"]
        return ValueError(f"{', '.join(place)}: {cause}")

    def column(self, titles: Sequence[str]) -> int | None:
        """The column with the earliest of these titles."""
        for title in titles:
            matches = [i for i, heading in enumerate(self.header) if heading.words == title]
            if len(matches) > 1:
                raise self.error("appears twice", column=matches[1])
            if matches:
                return matches[0]
        return None

    def texts(self, column: int) -> list[str]:
        """A column as text. Spellings that look alike, as with a no-break space, become one."""
        return [
            " ".join(unicodedata.normalize("NFC", cell).split())
            if isinstance(cell := cells[column], str)
            else f"{cell:.15g}"
            for _, cells in self.rows
        ]

    def keep_date(self, chosen: str | date | None) -> None:
        """Keep the rows of one date, which must be chosen if there are several."""
        column = self.column(_DATES)
        if chosen is not None and column is not None and str(chosen) not in self.texts(column):
            # Day and month may be in either order, so the choice must hold in every reading.
            texts, iso = set(self.texts(column)), str(chosen)[:10]
            readable = [x for x in (_as_iso(texts, form) for form in _DATE_FORMATS) if x]
            spellings = {reading.get(iso) for reading in readable}
            chosen = spellings.pop() or chosen if len(spellings) == 1 else chosen
        self.keep("date", column, chosen)

    def keep(self, what: str, column: int | None, chosen: object) -> None:
        if column is None:
            if chosen is not None:
                raise self.error(f"has no {what} column in which to choose {chosen}")
            return
        texts = self.texts(column)
        distinct = list(dict.fromkeys(texts))
        listing = ", ".join(map(repr, distinct[:6])) + ", ..." * (len(distinct) > 6)
        if chosen is None and len(distinct) > 1:
            row = self.rows[texts.index(distinct[1])][0]
            raise self.error(f"holds several {what}s ({listing}); choose a {what}", row, column)
        if chosen is not None:
            if str(chosen) not in distinct:
                raise self.error(f"has no {what} {str(chosen)!r}, only {listing}", column=column)
            self.rows = [
                row for row, text in zip(self.rows, texts, strict=True) if text == str(chosen)
            ]


def _as_iso(texts: set[str], form: str) -> dict[str, str] | None:
    try:
        return {
            datetime.strptime(re.split("[ T]\\d+:", t)[0], form).date().isoformat(): t
            for t in texts
        }
    except ValueError:
        return None
