"""``multiname price``: from a file of spreads to a table of prices."""

import argparse
import ast
import math
import re
import sys
from pathlib import Path
from typing import Any

import pandas as pd

import multiname as mn
from multiname.contracts.base import Contract
from multiname.models.base import Model

_CLASSES = {
    name.lower(): value for name in mn.__all__ if isinstance(value := getattr(mn, name), type)
}
_MODELS = {
    name: value
    for name, value in _CLASSES.items()
    if issubclass(value, Model) or name.endswith("clock")
}


def add_command(commands: Any) -> None:
    example = "multiname price names.csv --tranches 0-3 3-7 --model 'DoubleT(0.3, 4, 4)' --rate 3%"
    parser = commands.add_parser(
        "price",
        help="price tranches or baskets on a file of CDS spreads",
        epilog=f"example: {example}",
    )
    parser.set_defaults(run=run)
    add = parser.add_argument
    add("file", help="CSV, TSV or xlsx, with a header such as Ticker,3Y,5Y,Recovery")
    add(
        "--tranches",
        nargs="+",
        action="extend",
        default=[],
        metavar="A-D",
        help="strikes in percent, such as 0-3 3-7",
    )
    add(
        "--ranks",
        nargs="+",
        action="extend",
        default=[],
        metavar="K",
        help="k-th-to-default swaps, such as 1 2",
    )
    add("--maturity", type=float, default=5.0, metavar="YEARS", help="default: 5")
    add("--coupon", type=float, metavar="BP", help="a running coupon; the upfront is then shown")
    add(
        "--rate",
        type=fraction,
        default=0.03,
        help="flat and continuous, as 0.03 or 3%%; default: 3%%",
    )
    add(
        "--model",
        default="Gaussian",
        help="as in Python, such as 'Clayton(0.2)'; default: Gaussian",
    )
    add("--correlation", type=fraction, help="as 0.3 or 30%%, if --model does not give it")
    add("--paths", type=int, help="simulate this many paths, and show standard errors")
    add("--deltas", action="store_true", help="add each name's spread delta")
    add(
        "--output",
        type=Path,
        metavar="FILE",
        help="also write .csv or .html; deltas go to FILE-deltas",
    )
    add("--force", action="store_true", help="replace the output if it exists")
    add = parser.add_argument_group("where the file leaves them open").add_argument
    add("--date", help="the date whose rows are used")
    add("--recovery", type=fraction, default=0.4, help="if there is no such column; default: 40%%")
    add(
        "--unit",
        choices=["bp", "%", "decimal"],
        metavar="UNIT",
        help="of the spreads: bp, %% or decimal",
    )
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", help="such as cp1250")
    add("--sheet", help="the name of a workbook's sheet")


def fraction(text: str) -> float:
    return float(text[:-1]) / 100 if text.endswith("%") else float(text)


def printable(text: str) -> str:
    """Text from a file must not steer the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def parse_model(text: str, correlation: float | None) -> Model:
    """Build a model from its call in Python, without running any code."""

    def value(node: ast.expr) -> Any:
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            if (kind := _MODELS.get(node.func.id.lower())) is None:
                known = ", ".join(
                    each.__name__ for each in _MODELS.values() if issubclass(each, Model)
                )
                raise ValueError(f"--model {node.func.id!r} is unknown; choose from {known}")
            return kind(
                *map(value, node.args), **{str(k.arg): value(k.value) for k in node.keywords}
            )
        if isinstance(node, ast.List | ast.Tuple):
            return [value(item) for item in node.elts]
        if isinstance(node, ast.Name) and node.id == "inf":
            return math.inf
        if not isinstance(node.operand if isinstance(node, ast.UnaryOp) else node, ast.Constant):
            raise SyntaxError("only numbers, lists and models are allowed")
        return ast.literal_eval(node)

    try:
        call = ast.parse(
            text.strip() if "(" in text else re.sub("[- _]", "", text) + "()", mode="eval"
        ).body
        if isinstance(call, ast.Call) and correlation is not None:
            call.keywords.append(ast.keyword("correlation", ast.Constant(correlation)))
        return value(call)
    except (SyntaxError, TypeError) as error:
        cause = str(error.args[0]).replace(".__init__()", "")
        advice = "add" if correlation is None else "leave out"
        raise ValueError(
            f"--model {text!r}: {cause}; write it as 'Gaussian(0.3)' or 'Clayton(0.2)'"
            + f", or {advice} --correlation" * ("correlation" in cause)
        ) from None


def _deals(options: argparse.Namespace) -> list[Contract]:
    terms = options.maturity, None if options.coupon is None else options.coupon / 1e4
    deals: list[Contract] = []
    for text in ",".join(options.tranches).replace(",", " ").split():
        match = re.fullmatch(r"(\d*\.?\d+)%?-(\d*\.?\d+)%?", text)
        if not match or not float(match[1]) < float(match[2]) <= 100:
            raise ValueError(
                f"--tranches takes rising strikes in percent, such as 3-7, got {text!r}"
            )
        deals.append(mn.Tranche(float(match[1]) / 100, float(match[2]) / 100, *terms))
    for text in ",".join(options.ranks).replace(",", " ").split():
        if not text.isdecimal():
            raise ValueError(f"--ranks takes whole numbers, got {text!r}")
        deals.append(mn.KthToDefault(int(text), *terms))
    if not deals:
        raise ValueError(
            "nothing to price: give --tranches, such as 0-3 3-7, or --ranks, such as 1 2"
        )
    return deals


def _output_paths(options: argparse.Namespace) -> list[Path]:
    if (path := options.output) is None:
        return []
    if path.suffix.lower() not in (".csv", ".html"):
        raise ValueError(f"--output must end in .csv or .html, got {path}")
    paths = [path] + [path.with_stem(f"{path.stem}-deltas")] * options.deltas
    for each in paths:
        if not each.parent.is_dir():
            raise ValueError(f"--output: there is no folder {each.parent}")
        if each.exists() and Path(options.file).exists() and each.samefile(options.file):
            raise ValueError(f"--output would replace the portfolio's own file, {each}")
        if each.exists() and not options.force:
            raise ValueError(f"{each} exists; choose another --output, or add --force")
    return paths


def _write(table: pd.DataFrame, path: Path) -> None:
    if path.suffix.lower() == ".html":
        path.write_text(
            f'<meta charset="utf-8">\n{table.to_html(float_format="{:.6g}".format)}', "utf-8"
        )
    else:
        # A spreadsheet would run a cell that starts like a formula.
        as_text = table.rename(index=lambda name: re.sub(r"^(?=\s*[-=+@]|[\t\r])", "'", name))
        as_text.to_csv(path, float_format="%.10g")


def _readable(prices: pd.DataFrame, has_coupon: bool) -> str:
    columns = {
        "protection": ("protection (%)", 100, 3),
        "annuity": ("annuity", 1, 4),
        "spread": ("spread (bp)", 1e4, 2),
    }
    columns |= {"spread_se": ("+/- (bp)", 1e4, 2)}
    if has_coupon:
        columns |= {"upfront": ("upfront (%)", 100, 3), "upfront_se": ("+/- (%)", 100, 3)}
    shown = {
        title: (scale * prices[name]).map(f"{{:z.{digits}f}}".format).to_numpy()
        for name, (title, scale, digits) in columns.items()
        if name in prices
    }
    return pd.DataFrame(shown, prices.index.rename(None)).to_string()


def run(options: argparse.Namespace) -> None:
    deals, paths = _deals(options), _output_paths(options)
    model, discount = (
        parse_model(options.model, options.correlation),
        mn.DiscountCurve.flat(options.rate),
    )
    choices = {
        name: getattr(options, name)
        for name in ("date", "recovery", "unit", "decimal", "encoding", "sheet")
    }
    pool = mn.read_portfolio(options.file, discount, **choices)
    method = None if options.paths is None else mn.MonteCarlo(options.paths)
    try:
        tables = [mn.price(deals, pool, model, discount, method)]
    except ValueError as error:
        raise ValueError(re.sub(r"(method=)?MonteCarlo\(\)", "--paths", str(error))) from None
    lines = [
        f"{len(pool)} names, mean {options.maturity:g}-year spread "
        f"{1e4 * pool.cds_legs(options.maturity, discount).spread.mean():.1f} bp, "
        f"mean recovery {pool.recovery.mean():.1%}, rate {options.rate:.2%}\n{model}",
        _readable(tables[0], options.coupon is not None),
    ]
    if options.deltas:
        try:
            tables.append(mn.spread_deltas(deals, pool, model, discount))
        except ValueError as error:
            if "MonteCarlo()" not in str(error):
                raise
            raise ValueError(
                "--deltas needs prices that have a formula, and these have none"
            ) from None
        deltas = (1e4 * tables[1]).rename(index=printable).rename_axis(index=None, columns=None)
        lines += ["Buyer's gain per bp of each name's spread, in bp of the deal's notional:"]
        lines += [deltas.to_string(float_format="{:z.4f}".format)]
    for table, path in zip(tables, paths, strict=False):
        _write(table, path)
    encoding = sys.stdout.encoding or "utf-8"
    print(
        "\n\n".join(lines + [f"Wrote {path}" for path in paths])
        .encode(encoding, "replace")
        .decode(encoding)
    )
