"""The shape of the package: its layers, its examples and its reference page."""

import ast
import doctest
import re
import subprocess
import sys
from pathlib import Path

import pytest

import multiname as mn
from cases import DISCOUNT, assert_agrees_with_simulation, small_pool, tranches

ROOT = Path(__file__).parents[1]
LAYERS = ["numerics", "market", "models", "loss", "contracts", "analytics", "book", "cli"]


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_from_those_below(layer):
    imported = {
        node.module.split(".")[1]
        for path in (ROOT / "lib" / "multiname" / layer).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("multiname.")
    }
    assert imported <= set(LAYERS[: LAYERS.index(layer) + 1])


def test_importing_the_library_leaves_plotting_and_the_book_alone():
    code = "import sys, multiname; print({'matplotlib', 'multiname.book'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


EXAMPLES = [
    test
    for name in mn.__all__
    for test in doctest.DocTestFinder().find(getattr(mn, name), globs={"mn": mn})
    if test.examples
]


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_docstring_examples(example):
    assert doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example).failed == 0


def test_the_reference_pages_examples():
    page = (ROOT / "chapters" / "reference" / "api.md").read_text(encoding="utf-8")
    examples = doctest.DocTestParser().get_doctest(page.replace("```", ""), {}, "api", None, 0)
    assert examples.examples and doctest.DocTestRunner().run(examples).failed == 0


def test_the_reference_page_lists_every_public_name():
    page = (ROOT / "chapters" / "reference" / "api.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"auto(?:class|function):: (\w+)", page)) == sorted(mn.__all__)


def test_the_readme_example_prints_what_it_shows(capsys):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    code, shown = re.search(r"```python\n(.*?)```\s*```text\n(.*?)```", readme, re.S).groups()
    exec(code, {})
    assert capsys.readouterr().out.split() == shown.split()


def test_the_contributing_pages_copula_works_everywhere():
    page = (ROOT / "chapters" / "reference" / "contributing.md").read_text(encoding="utf-8")
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], names := {})
    model, pool = names["Farlie"](0.9), small_pool()
    assert_agrees_with_simulation(tranches(), pool, model)
    assert mn.kendall_tau(model) == pytest.approx(2 * 0.9**2 / 27, abs=1e-3)
    assert (mn.spread_deltas(tranches()[0], pool, model, DISCOUNT) > 0).all(axis=None)


def test_the_readme_repeats_the_scoreboards_totals():
    letters = "".join(
        line.split()[2] for line in (ROOT / "tests/book/statuses.txt").read_text().splitlines()
    )
    row = " | ".join(map(str, [len(letters), *map(letters.count, ".erX")]))
    assert row in (ROOT / "README.md").read_text(encoding="utf-8")
