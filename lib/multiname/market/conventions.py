"""When premiums are paid and how they accrue."""

import math
from dataclasses import dataclass

import numpy as np

from multiname.numerics.checks import Array, flag, instance, store, whole_number

_ACCRUAL_PER_YEAR = {"ACT/360": 365 / 360, "ACT/365": 1.0}


@dataclass(frozen=True)
class Conventions:
    """Terms of the premium leg. Protection is always paid at the moment of default.

    Parameters
    ----------
    frequency
        Premium payments a year. An odd maturity has a short first period.
    day_count
        ``"ACT/360"`` accrues 365/360 a year, ``"ACT/365"`` accrues 1.
    accrued
        Whether the premium accrued since the last payment is paid at default.
    recovery_writedown
        Whether recovered amounts reduce tranche notionals from the top of the capital structure
        down. Off by default, as in the papers.
    """

    frequency: int = 4
    day_count: str = "ACT/360"
    accrued: bool = True
    recovery_writedown: bool = False

    def __post_init__(self) -> None:
        store(self, frequency=whole_number("frequency", self.frequency, 1, 365))
        if self.day_count not in tuple(_ACCRUAL_PER_YEAR):
            raise ValueError(f"day_count must be 'ACT/360' or 'ACT/365', got {self.day_count!r}")
        for name in ("accrued", "recovery_writedown"):
            flag(name, getattr(self, name))

    @property
    def accrual_per_year(self) -> float:
        """The premium earned in one year at a spread of 1."""
        return _ACCRUAL_PER_YEAR[self.day_count]

    def schedule(self, maturity: float, start: float = 0.0) -> Array:
        """The start, then every payment date, counted back from the maturity."""
        periods = max(1, math.ceil((maturity - start) * self.frequency - 1e-9))
        return np.append(start, maturity - np.arange(periods)[::-1] / self.frequency)


STANDARD = Conventions()


def check_conventions(conventions: object) -> Conventions:
    return instance("conventions", conventions, Conventions, "Conventions(frequency=4)")
