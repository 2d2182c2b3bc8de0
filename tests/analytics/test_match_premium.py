import numpy as np
import pytest

import multiname as mn
from cases import DISCOUNT, model_id

POOL = mn.Portfolio.from_spreads([0.01] * 100, DISCOUNT)


def quote(model, attachment, detachment, coupon=None):
    deal = mn.Tranche(attachment, detachment, 5, coupon)
    fair = mn.price(deal, POOL, model, DISCOUNT).iloc[0]
    return mn.Tranche(attachment, detachment, 5, coupon or fair.spread, fair.upfront)


@pytest.mark.parametrize("coupon", [None, 0.05])
@pytest.mark.parametrize(
    "model, name",
    [
        (mn.Gaussian(0.37), "correlation"),
        (mn.Gaussian(0), "correlation"),
        (mn.Gaussian(1), "correlation"),
        (mn.Clayton(3.0), "theta"),
        (mn.MarshallOlkin(0.2), "alpha"),
        (mn.SimultaneousDefault(0.004), "intensity"),
    ],
    ids=model_id,
)
def test_the_parameter_is_recovered(model, name, coupon):
    found = mn.match_premium(model, quote(model, 0, 0.03, coupon), POOL, DISCOUNT)
    assert getattr(found, name) == pytest.approx(getattr(model, name), abs=1e-6)


def test_another_parameter_can_be_chosen():
    target = quote(mn.DoubleT(0.3, 5, 4), 0, 0.03)
    found = mn.match_premium(
        mn.DoubleT(0.3, np.inf, 4), target, POOL, DISCOUNT, "factor_dof", (3, 9)
    )
    assert found.factor_dof == pytest.approx(5, rel=1e-4)


def test_two_solutions_are_reported_and_bounds_choose():
    target = quote(mn.Gaussian(0.05), 0.03, 0.1)
    with pytest.raises(ValueError, match="several values of correlation.*0.05, 0.28"):
        mn.match_premium(mn.Gaussian(0), target, POOL, DISCOUNT)
    found = mn.match_premium(mn.Gaussian(0), target, POOL, DISCOUNT, bounds=(0, 0.15))
    assert found.correlation == pytest.approx(0.05)


def test_an_unreachable_quote_gets_the_attainable_range():
    with pytest.raises(ValueError, match=r"9000 bp, and the model reaches 166\.\d+ to 53\d\d"):
        mn.match_premium(mn.Gaussian(0), mn.Tranche(0, 0.03, 5, coupon=0.9), POOL, DISCOUNT)
