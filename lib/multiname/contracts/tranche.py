"""The synthetic CDO tranche."""

from dataclasses import dataclass

from multiname.contracts.base import Contract, Terms
from multiname.loss.layers import Layer
from multiname.market.conventions import STANDARD, Conventions
from multiname.market.exposure import Measure
from multiname.market.portfolio import Portfolio
from multiname.numerics.checks import FRACTION, TIME, store


@dataclass(frozen=True)
class Tranche(Contract):
    r"""Protection on the portfolio loss between two strikes.

    The seller pays each increase of :math:`\min(L(t), d) - \min(L(t), a)`, and earns the premium
    on what is left of :math:`d - a`. See :doc:`/chapters/foundations/tranches`.

    Parameters
    ----------
    attachment, detachment
        The strikes :math:`a < d`, as fractions of the portfolio's original notional.
    maturity
        In years from today.
    coupon
        The running premium a year. Without one the tranche trades at its par spread.
    upfront
        Paid today by the protection buyer, as a fraction of the tranche's notional. With
        `coupon` it makes the tranche a market quote.
    start
        If positive, the tranche is forward-starting: only later defaults count.
    conventions
        Terms of the premium leg.
    """

    attachment: float
    detachment: float
    maturity: float
    coupon: float | None = None
    upfront: float = 0.0
    start: float = 0.0
    conventions: Conventions = STANDARD

    def __post_init__(self) -> None:
        store(self, attachment=FRACTION.number("attachment", self.attachment))
        store(self, detachment=FRACTION.number("detachment", self.detachment))
        store(self, start=TIME.number("start", self.start))
        if self.attachment >= self.detachment:
            raise ValueError(
                f"attachment must be below detachment, got attachment {self.attachment:g} "
                f"and detachment {self.detachment:g}"
            )
        self._check_premium()

    @property
    def label(self) -> str:
        period = f"{self.start:g}y-{self.maturity:g}y" if self.start else f"{self.maturity:g}y"
        return f"{100 * self.attachment:g}-{100 * self.detachment:g}% {period}"

    def terms(self, pool: Portfolio) -> Terms:
        layers = [Layer(Measure.LOSS, self.attachment, self.detachment)]
        if self.conventions.recovery_writedown:
            layers.append(Layer(Measure.RECOVERED, 1 - self.detachment, 1 - self.attachment))
        return Terms(layers)
