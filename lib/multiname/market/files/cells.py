"""From the bytes of a file to rows of cells."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path

from multiname.market.files.workbook import Row, sheets

MOST_BYTES = 20 * 2**20

_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def readings(path: Path, encoding: str | None) -> Iterator[tuple[str, Iterator[Row]]]:
    """Each way to read the file as a table: its sheets by name, or its text by delimiter."""
    try:
        with path.open("rb") as file:
            content = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise ValueError(f"cannot be read: {error.strerror}") from None
    if len(content) > MOST_BYTES:
        raise ValueError(f"is larger than the limit of {MOST_BYTES // 2**20} MB")
    if not content.strip():
        raise ValueError("is empty")
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("is an old or password-protected Excel file; save it as .xlsx or CSV")
    if content.startswith(b"PK\x03\x04"):
        yield from sheets(content)
        return
    text = _decoded(content, encoding)
    for delimiter in ",;\t|":
        yield delimiter, _rows(text, delimiter)


def _decoded(content: bytes, encoding: str | None) -> str:
    marked = next((name for bom, name in _BOMS.items() if content.startswith(bom)), None)
    if not marked and content.count(0, 0, 64) > 4:
        marked = "utf-16-le" if content[1:64:2].count(0) > content[:64:2].count(0) else "utf-16-be"
    chosen = encoding or marked
    # Western text has accents one or two at a time; other alphabets and broken UTF-8 do not.
    western = not re.search(rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]", content)
    for name in [chosen] if chosen else ["utf-8"] + ["cp1252"] * western:
        try:
            return content.decode(name).lstrip("\ufeff").rstrip("\x1a")
        except UnicodeError:
            continue
        except (LookupError, TypeError):
            raise ValueError(f"cannot be read in the unknown encoding {encoding!r}") from None
    raise ValueError(f"is not text in {chosen or 'UTF-8 or Windows-1252'}; give its encoding")


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    reader, line = (
        csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True),
        1,
    )
    try:
        for cells in reader:
            # A quote left open would swallow the rows after it without a trace.
            if reader.line_num > line and any(
                re.search(f"\n[^\n]*[{delimiter}]\\s*\\d", c) for c in cells
            ):
                raise ValueError(f"row {line}: a quotation mark is not closed")
            yield line, list(cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"row {line}: {error}") from None
