"""What release 0.1.0 promised still holds. It may grow, but nothing that worked may break.

`released_api.json` was recorded from that release. Add to it at the next one, and take nothing out.
It lists the exported names with their documented members, what the chapters' notebooks use (readers
hold copies of those), the command line and the book's pages.
"""

import argparse
import ast
import inspect
import json
import re
from dataclasses import MISSING, dataclass, fields, is_dataclass, make_dataclass
from inspect import Parameter
from pathlib import Path
from pkgutil import resolve_name
from unittest import mock

import pytest

import multiname as mn
from multiname import book
from multiname.cli import main

ROOT = Path(__file__).parents[1]
RELEASED = json.loads((ROOT / "tests" / "released_api.json").read_text(encoding="utf-8"))


def default_text(value):
    """A dataclass shows only what it overrides, so that a new field changes no other default."""
    if not is_dataclass(value):
        return repr(value)
    overridden = [
        f"{field.name}={getattr(value, field.name)!r}"
        for field in fields(value)
        if field.default is MISSING or getattr(value, field.name) != field.default
    ]
    return f"{type(value).__name__}({', '.join(overridden)})"


@dataclass(frozen=True)
class Source:
    """A default value that is known only by its text."""

    text: str

    def __repr__(self):
        return self.text


def signature_text(function):
    """Such as "(pool, t, method=None)". Annotations are no promise, and are left out."""
    parameters = []
    for each in inspect.signature(function).parameters.values():
        default = each.empty if each.default is each.empty else Source(default_text(each.default))
        parameters.append(Parameter(each.name, each.kind, default=default))
    return str(inspect.Signature(parameters))


def parse_signature(text):
    """The names that go by position, those that go only by keyword, and the defaults by name."""
    parsed = ast.parse(f"def function{text}: ...").body[0].args
    by_position = parsed.posonlyargs + parsed.args
    nodes = dict(zip(by_position[::-1], parsed.defaults[::-1], strict=False))
    nodes |= dict(zip(parsed.kwonlyargs, parsed.kw_defaults, strict=True))
    defaults = {argument.arg: default_value(node) for argument, node in nodes.items() if node}

    positional = [argument.arg for argument in by_position]
    keywords = [argument.arg for argument in parsed.args + parsed.kwonlyargs]
    if parsed.vararg:
        positional.append("*")
    if parsed.kwarg:
        keywords.append("**")
    return positional, keywords, defaults


def default_value(node):
    try:
        return ast.literal_eval(node)  # so that 5 and 5.0 are the same
    except ValueError:
        return Source(ast.unparse(node))


def signature_breaks(released, current):
    """The ways in which a call written for the `released` signature could now go wrong."""
    old_positional, old_keywords, old_defaults = parse_signature(released)
    positional, keywords, defaults = parse_signature(current)
    breaks = []
    if positional[: len(old_positional)] != old_positional:
        breaks.append(f"the arguments no longer start with {old_positional}")
    for name in old_keywords:
        if name not in keywords:
            breaks.append(f"{name} is no longer a keyword")
    for name, value in old_defaults.items():
        if defaults.get(name, MISSING) != value:
            breaks.append(f"{name} no longer defaults to {value!r}")
    for name in {*positional, *keywords} - {*old_positional, *old_keywords, "*", "**"}:
        if name not in defaults:
            breaks.append(f"{name} is new and required")
    return breaks


def has_attribute(owner, name):
    """Whether `name` is there to be read, without a call."""
    if is_dataclass(owner) and name in {field.name for field in fields(owner)}:
        return True
    return hasattr(owner, name) and not inspect.isroutine(getattr(owner, name))


def command_line_parser():
    """The parser that `main` builds, caught just before it reads any argument."""
    with (
        mock.patch.object(
            argparse.ArgumentParser, "parse_known_args", autospec=True, side_effect=SystemExit
        ) as parse,
        pytest.raises(SystemExit),
    ):
        main([])
    return parse.call_args.args[0]


def describe_commands(parser):
    """For each command, its positional arguments in order and its flags."""
    (commands,) = (action.choices for action in parser._actions if isinstance(action.choices, dict))
    described = {}
    for command, own_parser in commands.items():
        described[command] = {}
        for action in own_parser._actions:
            for name in action.option_strings or [action.dest]:
                described[command][name] = {
                    "nargs": action.nargs,
                    "required": action.required,
                    "default": action.default,
                    "choices": action.choices and list(action.choices),
                }
    return described


def command_breaks(released, current):
    """The ways in which a line written for the `released` command could now go wrong."""
    breaks = []
    old_positional = [name for name in released if not name.startswith("-")]
    positional = [name for name in current if not name.startswith("-")]
    if positional[: len(old_positional)] != old_positional:
        breaks.append(f"the arguments no longer start with {old_positional}")
    for name in released.keys() - current.keys():
        breaks.append(f"{name} is gone")
    for name, new in current.items():
        old = released.get(name)
        if new["required"] and not (old and old["required"]):
            breaks.append(f"{name} has become required")
        if old is None:
            continue
        if new["nargs"] != old["nargs"]:
            breaks.append(f"{name} takes another number of values")
        if new["default"] != old["default"]:
            breaks.append(f"{name} no longer defaults to {old['default']!r}")
        if new["choices"] and not (old["choices"] and set(old["choices"]) <= set(new["choices"])):
            breaks.append(f"{name} has fewer choices")
    return breaks


def test_every_released_name_is_still_exported():
    assert set(RELEASED["exported"]) - set(mn.__all__) == set()


@pytest.mark.parametrize("name", RELEASED["signatures"])
def test_released_calls_still_work(name):
    current = signature_text(resolve_name(name))
    assert signature_breaks(RELEASED["signatures"][name], current) == []


@pytest.mark.parametrize("owner", RELEASED["attributes"])
def test_released_attributes_are_still_there(owner):
    names = RELEASED["attributes"][owner]
    assert [name for name in names if not has_attribute(resolve_name(owner), name)] == []


def test_results_that_readers_unpack_keep_their_names_and_order():
    market = book.markets()["iTraxx 2005"]
    tails = mn.tail_dependence(mn.Clayton(1.0))
    assert tuple(market) == (market.quotes, market.pool, market.discount)
    assert tuple(tails) == (tails.lower, tails.upper)


def test_an_arbitrage_is_still_caught_as_bad_input():
    assert issubclass(mn.ArbitrageError, ValueError)


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_released_command_lines_still_work(command):
    commands = describe_commands(command_line_parser())
    assert command in commands
    assert command_breaks(RELEASED["commands"][command], commands[command]) == []


def test_links_to_the_books_pages_still_work():
    contents = (ROOT / "_toc.yml").read_text(encoding="utf-8")
    pages = re.findall(r"^[ -]*(?:root|file): *(\S+)", contents, re.MULTILINE)
    assert set(RELEASED["pages"]) - set(pages) == set()


# The rest shows that these checks let the API grow, and stop what would break it.

SIGNATURE = "(pool, model, t=5, terms=Conventions(), *, seed=0)"
CHANGED_SIGNATURES = [
    ("(pool, model, t=5.0, terms=Conventions(), *, seed=0)", None),
    ("(pool, model, t=5, terms=Conventions(), method=None, *, seed=0)", None),
    ("(pool, model, t=5, terms=Conventions(), *, progress=False, seed=0)", None),
    ("(pool, model=None, t=5, terms=Conventions(), seed=0)", None),
    ("(pool, t=5, terms=Conventions(), *, seed=0)", "model is no longer a keyword"),
    ("(pool, model, t=5, terms=Conventions())", "seed is no longer a keyword"),
    ("(pool, copula, t=5, terms=Conventions(), *, seed=0)", "model is no longer a keyword"),
    ("(pool, /, model, t=5, terms=Conventions(), *, seed=0)", "pool is no longer a keyword"),
    ("(model, pool, t=5, terms=Conventions(), *, seed=0)", "no longer start with"),
    ("(pool, model, method=None, t=5, terms=Conventions(), *, seed=0)", "no longer start with"),
    ("(pool, model, t=5, *, terms=Conventions(), seed=0)", "no longer start with"),
    ("(pool, model, t=5, terms=Conventions(), *, seed=0, paths)", "paths is new and required"),
    ("(pool, model, t, terms=Conventions(), *, seed=0)", "t no longer defaults"),
    ("(pool, model, t=7, terms=Conventions(), *, seed=0)", "t no longer defaults"),
    ("(pool, model, t=5, terms=Conventions(frequency=2), *, seed=0)", "terms no longer defaults"),
]


def assert_reports(breaks, complaint):
    if complaint is None:
        assert breaks == []
    else:
        assert complaint in "; ".join(breaks)


@pytest.mark.parametrize(("changed", "complaint"), CHANGED_SIGNATURES)
def test_a_signature_may_only_grow(changed, complaint):
    assert_reports(signature_breaks(SIGNATURE, changed), complaint)


def test_a_default_object_may_gain_a_field():
    released = make_dataclass("Terms", [("frequency", int, 4)])
    grown = make_dataclass("Terms", [("frequency", int, 4), ("dated", bool, False)])
    assert default_text(grown(frequency=2)) == default_text(released(frequency=2))
    assert default_text(grown(dated=True)) != default_text(released())


def test_an_attribute_may_not_go_or_become_a_method():
    assert has_attribute(mn.Portfolio, "loss_given_default")
    assert not has_attribute(mn.Portfolio, "no_such_attribute")
    assert not has_attribute(mn.Portfolio, "default_probability")


COMMAND = {"file": {}, "folder": {}, "--unit": {"choices": ["bp", "%"]}, "--rate": {"default": 3}}
CHANGED_COMMANDS = [
    (COMMAND | {"--seed": {"default": 0}}, None),
    (COMMAND | {"paper": {"nargs": "?"}}, None),
    (COMMAND | {"--unit": {"choices": ["bp", "%", "decimal"]}}, None),
    (COMMAND | {"--unit": {"choices": ["bp"]}}, "--unit has fewer choices"),
    (COMMAND | {"--rate": {"default": 3, "choices": [3]}}, "--rate has fewer choices"),
    (COMMAND | {"--rate": {"default": 4}}, "--rate no longer defaults"),
    (COMMAND | {"--rate": {"default": 3, "nargs": 2}}, "another number of values"),
    (COMMAND | {"--rate": {"default": 3, "required": True}}, "--rate has become required"),
    (COMMAND | {"paper": {}}, "paper has become required"),
    ({"folder": {}} | COMMAND, "no longer start with"),
    ({"file": {}, "folder": {}, "--rate": {"default": 3}}, "--unit is gone"),
]


def describe_example(arguments):
    parser = argparse.ArgumentParser()
    command = parser.add_subparsers().add_parser("example")
    for name, settings in arguments.items():
        command.add_argument(name, **settings)
    return describe_commands(parser)["example"]


@pytest.mark.parametrize(("changed", "complaint"), CHANGED_COMMANDS)
def test_a_command_may_only_grow(changed, complaint):
    breaks = command_breaks(describe_example(COMMAND), describe_example(changed))
    assert_reports(breaks, complaint)
