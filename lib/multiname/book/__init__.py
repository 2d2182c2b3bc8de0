"""What the book's chapters use beside the library. It is not part of the stable API."""

from multiname.book.comparison import Cause, compare
from multiname.book.data import (
    BGL,
    LAURENT,
    itraxx_2005,
    itraxx_spreads,
    published,
    zero_curve,
)
from multiname.book.notebook import colour, glue, setup

__all__ = [
    "BGL",
    "LAURENT",
    "Cause",
    "colour",
    "compare",
    "glue",
    "itraxx_2005",
    "itraxx_spreads",
    "published",
    "setup",
    "zero_curve",
]
