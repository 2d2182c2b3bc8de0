"""Pricing of portfolio credit derivatives.

Everything is in decimals and years: 100 bp is 0.01. The names below are the public API.
"""

from multiname.analytics.dependence import (
    joint_default_probability,
    joint_survival_probability,
    kendall_tau,
    tail_dependence,
)
from multiname.analytics.distributions import default_counts, loss_distribution
from multiname.analytics.implied import match_premium
from multiname.analytics.pricing import price
from multiname.contracts.basket import KthToDefault
from multiname.contracts.tranche import Tranche
from multiname.loss.recursion import Recursion
from multiname.loss.simulation import MonteCarlo, simulate_default_times
from multiname.market.conventions import Conventions
from multiname.market.discount import DiscountCurve
from multiname.market.portfolio import Portfolio
from multiname.models.copulas.additive import DoubleT
from multiname.models.copulas.clayton import Clayton
from multiname.models.copulas.gaussian import Gaussian
from multiname.models.copulas.limits import Comonotonic, Independent
from multiname.models.copulas.shocks import MarshallOlkin, SimultaneousDefault
from multiname.models.copulas.stochastic_correlation import StochasticCorrelation
from multiname.models.copulas.student import StudentT

__all__ = [
    "Clayton",
    "Comonotonic",
    "Conventions",
    "DiscountCurve",
    "DoubleT",
    "Gaussian",
    "Independent",
    "KthToDefault",
    "MarshallOlkin",
    "MonteCarlo",
    "Portfolio",
    "Recursion",
    "SimultaneousDefault",
    "StochasticCorrelation",
    "StudentT",
    "Tranche",
    "default_counts",
    "joint_default_probability",
    "joint_survival_probability",
    "kendall_tau",
    "loss_distribution",
    "match_premium",
    "price",
    "simulate_default_times",
    "tail_dependence",
]
