"""The cells of an .xlsx workbook, which is a zip of XML files."""

import io
import re
import zlib
from collections.abc import Iterator
from datetime import datetime, timedelta
from xml.etree import ElementTree
from zipfile import BadZipFile, ZipFile

Row = tuple[int, list[str | float]]  # its number from 1, and its cells

UNSAVED = "a formula with no saved value"

_MOST_UNPACKED = 100 * 2**20
_MOST_COLUMNS = 1000
_BUILT_IN = {"9": "%", "10": "%"} | {str(code): "yy" for code in (14, 15, 16, 17, 22)}
_FAULTS = (
    BadZipFile,
    ElementTree.ParseError,
    zlib.error,
    LookupError,
    RuntimeError,
    EOFError,
    OverflowError,
)


class Percent(float):
    """A number that the sheet shows as a percentage. Its value is the fraction."""


def sheets(content: bytes) -> Iterator[tuple[str, Iterator[Row]]]:
    """The visible sheets, by name."""
    try:
        book = _Workbook(ZipFile(io.BytesIO(content)))
        found = [(name, list(book.rows(part))) for name, part in book.parts.items()]
    except _FAULTS as error:
        raise ValueError(f"is not a readable .xlsx workbook ({error})") from None
    return ((f"sheet {name!r}", iter(rows)) for name, rows in found)


class _Workbook:
    def __init__(self, archive: ZipFile) -> None:
        if sum(entry.file_size for entry in archive.infolist()) > _MOST_UNPACKED:
            raise ValueError(f"unpacks to more than the limit of {_MOST_UNPACKED // 2**20} MB")
        self._archive = archive
        workbook, styles = self._xml("workbook.xml"), self._xml("styles.xml", optional=True)
        targets = {
            link.get("Id"): link.attrib["Target"] for link in self._xml("_rels/workbook.xml.rels")
        }
        self.parts = {
            sheet.attrib["name"]: targets[identifier].removeprefix("/xl/")
            for sheet in workbook.iterfind(".//{*}sheet")
            for key, identifier in sheet.attrib.items()
            if key.endswith("}id") and sheet.get("state", "visible") == "visible"
        }
        from_1904 = any(
            x.get("date1904") in ("1", "true") for x in workbook.iterfind("{*}workbookPr")
        )
        self._epoch = datetime(1904, 1, 1) if from_1904 else datetime(1899, 12, 30)
        self._strings = [_text(item) for item in self._xml("sharedStrings.xml", optional=True)]
        codes = _BUILT_IN | {
            x.attrib["numFmtId"]: x.attrib["formatCode"] for x in styles.iterfind("{*}numFmts/*")
        }
        self._formats = [
            codes.get(style.get("numFmtId", ""), "") for style in styles.iterfind("{*}cellXfs/*")
        ]

    def _xml(self, part: str, optional: bool = False) -> ElementTree.Element:
        if optional and f"xl/{part}" not in self._archive.namelist():
            return ElementTree.Element("none")
        return ElementTree.fromstring(self._archive.read(f"xl/{part}"))

    def rows(self, part: str) -> Iterator[Row]:
        number = 0
        for row in self._xml(part).iterfind("{*}sheetData/*"):
            number = int(row.get("r", number + 1))
            cells: list[str | float] = []
            for cell in row:
                column = 0
                for letter in cell.get("r", "").rstrip("0123456789"):
                    column = 26 * column + ord(letter) - ord("A") + 1
                if column <= _MOST_COLUMNS:
                    cells += [""] * (column - 1 - len(cells)) + [self._value(cell)]
            yield number, cells

    def _value(self, cell: ElementTree.Element) -> str | float:
        kind, value = cell.get("t", "n"), cell.findtext("{*}v")
        if kind == "inlineStr":
            return "".join(map(_text, cell.iterfind("{*}is")))
        if not value:
            return UNSAVED if kind != "str" and cell.find("{*}f") is not None else ""
        if kind == "s":
            return self._strings[int(value)]
        if kind != "n":
            return str(value == "1") if kind == "b" else value
        code = self._formats[int(cell.get("s", 0))] if self._formats else ""
        shown = re.sub(r'"[^"]*"|\\.|_.|\[[^]]*]', "", code).lower()
        if "yy" in shown:
            return (self._epoch + timedelta(float(value))).date().isoformat()
        if "%" in shown:
            return Percent(value)
        # A percent sign in quotes is only a label: 12.5 is shown as 12.5%.
        return Percent(float(value) / 100) if "%" in code.replace("_%", "") else float(value)


def _text(item: ElementTree.Element) -> str:
    return "".join(
        part.text or "" for path in ("{*}t", "{*}r/{*}t") for part in item.iterfind(path)
    )
