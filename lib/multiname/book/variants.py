"""Departures from the stated models that match printed tables. Not for pricing."""

from dataclasses import dataclass

from multiname.models.copulas.additive import DoubleT
from multiname.numerics.distributions import Law, Student


@dataclass(frozen=True)
class HeavierFactorDoubleT(DoubleT):
    """The factor is drawn with one degree of freedom fewer, but scaled by the stated number."""

    def laws(self) -> tuple[Law, Law]:
        stated_scale = Student.standardised(self.factor_dof).scale
        return Student(self.factor_dof - 1, stated_scale), Student.standardised(self.residual_dof)
