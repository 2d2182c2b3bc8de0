"""Holds a model to values that are worked out in these tests, with none of the library's code.

To add a model, write its law from its definition, and add a `Case` to the `CASES` of a test module
in this folder. Give every argument a value of its own, and none a neutral one such as 0 or 1.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pytest

SEED = 2008
STANDARD_ERRORS = 5  # some thousands of averages are compared, and none may fail by chance
SMALL_CHANGE = 1.02


class Recipe:
    """A call that is yet to be made, such as `Recipe(mn.Clayton, theta=0.7)`.

    A law reads the arguments from here. Were it to read them from the model, a constructor that
    stored a wrong value would mislead both sides alike.
    """

    def __init__(self, maker, **arguments):
        self.maker = maker
        self.arguments = arguments
        vars(self).update(arguments)

    def build(self):
        return self.maker(**{name: built(value) for name, value in self.arguments.items()})


def built(value):
    if isinstance(value, list):
        return [built(entry) for entry in value]
    return value.build() if isinstance(value, Recipe) else value


class Quantity(NamedTuple):
    """Some numbers, and up to three ways to find them."""

    name: str
    expected: Callable  # from the law that the test works out
    computed: Callable | None = None  # from the library's model
    on_paths: Callable | None = None  # from the library's simulation, with a row for each path
    tolerance: float = 2e-5  # of `computed`


@dataclass
class Case:
    recipe: Recipe
    law: Callable  # from the recipe to whatever the quantities' `expected` reads
    quantities: list[Quantity]
    simulate: Callable | None = None  # from a model and a number of paths to what `on_paths` reads
    paths: int = 50_000
    variant: str = ""

    @property
    def label(self):
        name = getattr(self.recipe.maker, "__qualname__", "")
        return f"{name}-{self.variant}" if self.variant else name

    @property
    def has_formula(self):
        return any(quantity.computed for quantity in self.quantities)

    @cached_property
    def expected(self):
        law = self.law(self.recipe)
        return {quantity.name: np.asarray(quantity.expected(law)) for quantity in self.quantities}

    def formula_errors(self, recipe):
        """Each quantity's name, and its largest error as a multiple of the tolerance."""
        model = recipe.build()
        for quantity in self.quantities:
            if quantity.computed:
                error = np.abs(quantity.computed(model) - self.expected[quantity.name])
                yield quantity.name, error.max() / quantity.tolerance

    def simulation_errors(self, recipe):
        """The same for averages over paths, whose tolerance is some standard errors."""
        simulated = self.simulate(recipe.build(), self.paths)
        for quantity in self.quantities:
            if quantity.on_paths:
                values = quantity.on_paths(simulated)
                error = np.abs(values.mean(axis=0) - self.expected[quantity.name])
                # An event too rare to be drawn would otherwise seem to have no variance.
                variance = values.var(axis=0) + STANDARD_ERRORS / self.paths
                tolerance = STANDARD_ERRORS * np.sqrt(variance / self.paths)
                yield quantity.name, (error / tolerance).max()


def small_changes(value, name=""):
    """Every way to change one entry of `value` a little: where it is, and the new `value`."""
    if isinstance(value, Recipe):
        for argument, given in value.arguments.items():
            for place, changed in small_changes(given, argument):
                arguments = value.arguments | {argument: changed}
                yield f".{argument}{place}", Recipe(value.maker, **arguments)
    elif isinstance(value, list) and isinstance(value[0], str):
        yield "", value[1:] + value[:1]  # labels have no size, so each moves to its neighbour
    elif isinstance(value, list):
        # The last piece of a curve never ends, so its tenor has no effect.
        entries = value[:-1] if name == "tenors" else value
        for position, entry in enumerate(entries):
            for place, changed in small_changes(entry):
                values = [*value[:position], changed, *value[position + 1 :]]
                if name == "probabilities":
                    values = [each / sum(values) for each in values]
                yield f"[{position}]{place}", values
    elif isinstance(value, bool):
        yield "", not value
    elif isinstance(value, int):
        yield "", value + 1
    elif isinstance(value, float):
        yield "", value * SMALL_CHANGE
    else:
        raise TypeError(f"give {name} as a number, a list or a Recipe, not as {value!r}")


def assert_within_tolerance(errors):
    errors = dict(errors)
    assert errors, "the case compares nothing"
    assert all(error <= 1 for error in errors.values()), f"errors, in tolerances: {errors}"


def assert_formulas_agree(case):
    assert_within_tolerance(case.formula_errors(case.recipe))


def assert_simulation_agrees(case):
    assert_within_tolerance(case.simulation_errors(case.recipe))


def assert_small_changes_are_noticed(case):
    """A case covers a parameter only if it would fail with that parameter 2% off."""
    errors = case.formula_errors if case.has_formula else case.simulation_errors
    unnoticed = [
        place
        for place, recipe in small_changes(case.recipe)
        if not any(error > 1 for _, error in errors(recipe))
    ]
    assert not unnoticed, f"{case.label} would pass with a small error in {unnoticed}"


def for_each(cases):
    return pytest.mark.parametrize("case", list(cases), ids=lambda case: case.label)


def with_formula(cases):
    return for_each(case for case in cases if case.has_formula)


def with_sampler(cases):
    return for_each(case for case in cases if case.simulate)


def with_parameters(cases):
    return for_each(case for case in cases if case.recipe.arguments)
