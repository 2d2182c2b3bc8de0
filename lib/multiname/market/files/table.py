"""A table in a file: its header, its rows, and errors that say where they are."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from datetime import date, datetime
from itertools import islice
from os import PathLike
from pathlib import Path

from multiname.market.files.cells import readings
from multiname.market.files.headings import Heading
from multiname.market.files.workbook import UNSAVED, Row

FilePath = str | PathLike[str]

UNITS = {"bp": 1e-4, "%": 1e-2, "decimal": 1.0}
_MOST_TITLE_ROWS, _MOST_ROWS = 100, 1_000_000
_DATES = ["date", "as of", "as of date", "asof", "trade date", "quote date", "valuation date"]
_DATE_FORMATS = ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y"]
_DATE_FORMATS += ["%m/%d/%y", "%d-%b-%Y", "%d-%b-%y", "%d %b %Y", "%d %B %Y", "%b %d, %Y"]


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

    def optional_column(self, titles: Sequence[str]) -> int | None:
        """The same for a column whose absence changes the price, so that no spelling is missed."""
        if (column := self.column(titles[:1])) is not None:
            return column
        for title in titles:
            matches = [i for i, heading in enumerate(self.header) if heading.means(title)]
            if len(matches) > 1:
                cause = f"is one of several that could be the {titles[0]}; name one just that"
                raise self.error(cause, column=matches[1])
            if matches:
                return matches[0]
        for column, heading in enumerate(self.header):
            if heading.mentions(titles):
                cause = f"may be the {titles[0]}; name it just that, or something else if it is not"
                raise self.error(cause, column=column)
        return None

    def texts(self, column: int) -> list[str]:
        """A column as text. Spellings that look alike, as with a no-break space, become one."""
        for row, cells in self.rows:
            if cells[column] == UNSAVED:
                raise self.error(f"holds {UNSAVED}", row, column)
        return [
            " ".join(unicodedata.normalize("NFC", cell).split())
            if isinstance(cell := cells[column], str)
            else f"{cell:.15g}"
            for _, cells in self.rows
        ]

    def keep_date(self, chosen: str | date | None) -> None:
        """Keep the rows of one date, which must be chosen if there are several."""
        if (column := self.column(_DATES)) is None:
            self.keep("date", None, chosen)
            return
        # One date may be spelt in several ways. Give them all the spelling of the first.
        texts, spelling = self.texts(column), dict[tuple[str, ...], str]()
        meanings = _dates_meant(set(texts))
        for text, (_, cells) in zip(texts, self.rows, strict=True):
            cells[column] = spelling.setdefault(meanings[text], text)
        if chosen is not None:
            meant = meanings.get(str(chosen), (str(chosen)[:10],))
            chosen = spelling.get(meant, chosen)
            unclear = [text for text, dates in meanings.items() if set(meant) < set(dates)]
            if unclear and meant in spelling:
                raise self.error(f"{unclear[0]!r} may or may not be {chosen}", column=column)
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


def _dates_meant(texts: set[str]) -> dict[str, tuple[str, ...]]:
    """Each text's ISO dates: two if day and month may be in either order, or else the text."""
    readings = [{text: _as_iso(text, form) for text in texts} for form in _DATE_FORMATS]
    readings = [reading for reading in readings if all(reading.values())] or readings
    return {
        text: tuple(dict.fromkeys(filter(None, (each[text] for each in readings)))) or (text,)
        for text in texts
    }


def _as_iso(text: str, form: str) -> str | None:
    try:
        return datetime.strptime(re.split(r"[ T]\d+:", text)[0], form).date().isoformat()
    except ValueError:
        return None
