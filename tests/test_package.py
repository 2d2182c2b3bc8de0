"""The shape of the package: its layers, its examples and its reference page."""

import ast
import doctest
import re
import subprocess
import sys
from pathlib import Path

import pytest

import multiname as mn

ROOT = Path(__file__).parents[1]
LAYERS = ["numerics", "market", "models", "loss", "contracts", "analytics", "book"]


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


def test_the_reference_page_lists_every_public_name():
    page = (ROOT / "chapters" / "reference" / "api.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"auto(?:class|function):: (\w+)", page)) == sorted(mn.__all__)


def test_the_readme_example_prints_what_it_shows(capsys):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    code, shown = re.search(r"```python\n(.*?)```\s*```text\n(.*?)```", readme, re.S).groups()
    exec(code, {})
    assert capsys.readouterr().out.split() == shown.split()
