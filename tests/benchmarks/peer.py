"""Time FinancePy. This runs in the peer's own environment, and prints one line of JSON last."""

import json

from financepy.market.curves.cds_curve import CDSCurve
from financepy.market.curves.flat_discount_curve import FlatDiscountCurve
from financepy.products.credit.cds import CDS
from financepy.products.credit.cds_tranche import CDSTranche, FinLossDistributionBuilder
from financepy.utils.date import Date
from job import CORRELATION, RATE, RECOVERY, STRIKES, YEARS, seconds, spreads

TODAY = Date(20, 3, 2007)
MATURITY = TODAY.add_years(YEARS)
DISCOUNT = FlatDiscountCurve(TODAY, RATE)


def bootstrap(quotes):
    return [CDSCurve(TODAY, [CDS(TODAY, MATURITY, q)], DISCOUNT, RECOVERY) for q in quotes.tolist()]


def price(curves, method=FinLossDistributionBuilder.RECURSION):
    tranches = [
        CDSTranche(TODAY, MATURITY, a, d) for a, d in zip(STRIKES, STRIKES[1:], strict=False)
    ]
    terms = 0.0, 0.0, CORRELATION, CORRELATION, 50, method
    return [float(tranche.value_bc(TODAY, curves, *terms)[3]) for tranche in tranches]


def approximate(curves):
    return price(curves, FinLossDistributionBuilder.ADJUSTED_BINOMIAL)


def fresh_curves():
    return bootstrap(spreads())


if __name__ == "__main__":
    result = {
        "bootstrap": seconds(bootstrap, spreads, 5),
        "price": seconds(price, fresh_curves, 9),
        "approximate": seconds(approximate, fresh_curves, 9),
        "spreads": price(bootstrap(spreads(fresh=False))),
    }
    print(json.dumps(result))
