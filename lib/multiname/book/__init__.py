"""What the book's chapters use beside the library. It is not part of the stable API."""

from multiname.book.comparison import Cause, compare
from multiname.book.data import (
    ANDERSEN,
    BGL,
    DATA,
    LAURENT,
    itraxx_2005,
    itraxx_spreads,
    markets,
    published,
    tranches,
    zero_curve,
)
from multiname.book.notebook import by_maturity, colour, glue, setup
from multiname.book.slider import slider

__all__ = [
    "ANDERSEN",
    "BGL",
    "DATA",
    "LAURENT",
    "Cause",
    "by_maturity",
    "colour",
    "compare",
    "glue",
    "itraxx_2005",
    "itraxx_spreads",
    "markets",
    "published",
    "setup",
    "slider",
    "tranches",
    "zero_curve",
]
