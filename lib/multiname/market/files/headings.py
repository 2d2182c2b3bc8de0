"""What a column's title means. One that may or may not matter is refused, never passed over."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

_UNIT_WORDS = {"bp": "bp", "bps": "bp", "%": "%", "pct": "%", "percent": "%", "decimal": "decimal"}

# Words that say which quote a column holds, and leave its meaning alone.
_QUOTE = "mid|last|close|closing|px|quoted?|level|eur|usd|gbp|jpy|chf|cad|aud"
_AMOUNT = "rate|value|amount|assumed|assumption|index|portfolio|fee|payment|premium|points|pts"
_SCALE = "k|m|mm|mn|mio|millions?|thousands?|000"
_BESIDE_TENOR = f"{_QUOTE}|spreads?|cds|par|senior|snr|composite"
# Words that make it a column of something else.
_OTHER = "rating|currency|ccy|date|type|source|unit|change|chg|diff|outstanding|risk|vol|volatility"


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

    def means(self, title: str) -> bool:
        """Whether it is `title` with harmless additions, as in "Notional (EUR)" or "RecRate"."""
        extra, joined = f"(?:{_QUOTE}|{_AMOUNT}|{_SCALE}){{0,3}}", title.replace(" ", "")
        return bool(re.fullmatch(f"{extra}{joined}s?{extra}", self.words.replace(" ", "")))

    def mentions(self, titles: Sequence[str]) -> bool:
        """Whether it has one of `titles` among its words, and no sign of being something else."""
        named = re.search(rf"\b(?:{'|'.join(titles)})s?\b", self.words)
        return bool(named and not re.search(rf"\b(?:{_OTHER})s?\b", self.words))

    @property
    def tenor(self) -> float | None:
        """In years, for a column of spreads such as "6M" or "Spread_5Y"."""
        return years_in(" ".join(re.sub(rf"\b(?:{_BESIDE_TENOR})\b", "", self.words).split()))

    @property
    def possible_tenor(self) -> float | None:
        """The same for a column that only might hold spreads, such as "5Y Bid"."""
        found = re.search(r"[\d.,]+ \w+", self.words)
        priced = self.mentions(["spread", "cds", "bid", "ask", "offer"])
        return years_in(found[0]) if found and priced else None


def years_in(words: str) -> float | None:
    """The length of a tenor such as "6 m" or "5 years"."""
    match = re.fullmatch(r"([\d.,]+) (?:(y|yrs?|years?)|m|mos?|mths?|months?)", words)
    return float(match[1].replace(",", ".")) / (1 if match[2] else 12) if match else None
