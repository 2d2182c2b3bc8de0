"""The papers' printed tables and market inputs."""

from pathlib import Path

import pandas as pd

from multiname.market.discount import DiscountCurve
from multiname.market.portfolio import Portfolio

BGL = "burtschell-gregory-laurent-2008"
LAURENT = "laurent-2003"
CITATIONS = {BGL: "Burtschell, Gregory and Laurent (2008)", LAURENT: "Laurent (2003)"}

_PACKAGE = Path(__file__).parents[1]
# A wheel carries its own copy; an editable install reads the checkout.
DATA = _PACKAGE / "_data" if (_PACKAGE / "_data").is_dir() else _PACKAGE.parents[1] / "data"

_YEARS = {"D": 1 / 365, "W": 7 / 365, "M": 1 / 12, "Y": 1.0}


def printed(paper: str, table: int | str) -> pd.DataFrame:
    """A table as text, which keeps the number of printed digits. Blank cells are empty."""
    path = DATA / "published" / paper / f"table-{table}.csv"
    if not path.is_file():
        raise ValueError(f"there is no table {table!r} of {paper!r}; papers: {list(CITATIONS)}")
    return pd.read_csv(path, dtype=str, index_col=0, keep_default_na=False)


def published(paper: str, table: int | str) -> pd.DataFrame:
    """A table as numbers, in its printed units. Blank cells are NaN."""
    return printed(paper, table).map(lambda text: float(text or "nan"))


def zero_curve(name: str) -> DiscountCurve:
    """Burtschell, Gregory and Laurent's curve for ``"basket"`` or ``"itraxx-2005"``."""
    rates = pd.read_csv(DATA / "inputs" / f"{name}-zero-rates.csv")
    tenors = [int(tenor[:-1]) * _YEARS[tenor[-1]] for tenor in rates["tenor"]]
    return DiscountCurve.from_zero_rates(tenors, rates["zero_rate_pct"] / 100)


def itraxx_spreads() -> pd.Series:
    """The 125 five-year spreads in basis points, by position, with the printed typo."""
    return pd.read_csv(DATA / "inputs" / "itraxx-2005-spreads.csv", index_col=0)["spread_bp"]


def itraxx_2005() -> tuple[Portfolio, DiscountCurve]:
    """The iTraxx names and their discount curve, with the typo corrected as the book shows."""
    spreads, discount = itraxx_spreads(), zero_curve("itraxx-2005")
    spreads.loc[58] = 25
    return Portfolio.from_spreads(spreads / 1e4, discount), discount
