import json

import pandas as pd
import pytest

import multiname as mn
from cases import DISCOUNT
from multiname import book
from multiname.cli import copy_book, main

SAMPLE = str(book.DATA / "samples" / "portfolio.csv")
FIRST = ["--ranks", "1", "--correlation", "30%"]


def test_prices_are_the_librarys(tmp_path, capsys):
    output = tmp_path / "prices.csv"
    options = "--tranches 0-3,3-7 --maturity 7 --coupon 500 --deltas --model DoubleT(0.3,inf,4)"
    assert main(["price", SAMPLE, *options.split(), "--output", str(output)]) == 0
    market = book.tranches([0, 3, 7], 7, coupon=0.05), mn.read_portfolio(SAMPLE, DISCOUNT)
    market += mn.DoubleT(0.3, float("inf"), 4), DISCOUNT
    expected = mn.price(*market)
    assert pd.read_csv(output, index_col=0).values == pytest.approx(expected.values)
    assert pd.read_csv(tmp_path / "prices-deltas.csv", index_col=0).values == pytest.approx(
        mn.spread_deltas(*market).values
    )
    assert f"{1e4 * expected.spread.iloc[1]:.2f}" in capsys.readouterr().out


def test_a_negative_rate_in_percent(capsys):
    assert main(["price", SAMPLE, *FIRST, "--rate", "-0.5%"]) == 0
    assert "rate -0.50%" in capsys.readouterr().out


def test_names_stay_text(tmp_path, capsys):
    names = tmp_path / "names.csv"
    names.write_text("Name,5Y\n=1+1,60\n@SUM(A1),70\n<script>x</script>,80\n\x1b[2Jq,90\n")
    for suffix in ("csv", "html"):
        assert (
            main(
                [
                    "price",
                    str(names),
                    *FIRST,
                    "--deltas",
                    "--output",
                    str(tmp_path / f"out.{suffix}"),
                ]
            )
            == 0
        )
    assert pd.read_csv(tmp_path / "out-deltas.csv").name[:2].tolist() == ["'=1+1", "'@SUM(A1)"]
    assert "<script>" not in (tmp_path / "out-deltas.html").read_text()
    assert "\x1b" not in capsys.readouterr().out


@pytest.mark.parametrize(
    "arguments, cause",
    [
        (["absent.csv", *FIRST], "absent.csv: cannot be read"),
        ([SAMPLE, "--correlation", "0.3"], "nothing to price"),
        ([SAMPLE, "--ranks", "1"], "add --correlation"),
        ([SAMPLE, "--ranks", "1", "--correlation", "30"], "30% is 0.30"),
        ([SAMPLE, "--tranches", "7-3"], "rising strikes"),
        ([SAMPLE, "--ranks", "1", "--model", "exit(1)"], "'exit' is unknown"),
        ([SAMPLE, "--ranks", "1", "--model", "Gaussian(().__class__)"], "only numbers"),
        ([SAMPLE, *FIRST, "--output", SAMPLE, "--force"], "portfolio's own file"),
        ([SAMPLE, "--ranks", "1", "--model", "Gaussian(-x)"], "only numbers"),
        ([SAMPLE, *FIRST, "--model", "Clayton"], "leave out --correlation"),
        ([SAMPLE, *FIRST, "--model", "FirstPassage"], "--paths"),
        ([SAMPLE, *FIRST, "--model", "FirstPassage", "--paths", "100", "--deltas"], "a formula"),
        ([SAMPLE, *FIRST, "--rate", "high"], "--rate"),
    ],
)
def test_errors_are_one_line(arguments, cause, capsys):
    with pytest.raises(SystemExit) as stopped:
        raise SystemExit(main(["price", *arguments]))
    printed = capsys.readouterr()
    assert (
        stopped.value.code
        and not printed.out
        and printed.err.count("\n") == 1
        and cause in printed.err
    )


def test_nothing_is_overwritten(tmp_path):
    mine = tmp_path / "mine.csv"
    mine.write_text("mine")
    for arguments in (
        ["price", SAMPLE, *FIRST, "--output", mine],
        ["book", tmp_path],
        ["notebooks", mine],
    ):
        assert main(list(map(str, arguments))) == 1
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_the_book_is_copied_or_says_what_to_install(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(copy_book, "find_spec", lambda _: None)
    assert main(["book", str(tmp_path / "a")]) == 1 and ".[book]" in capsys.readouterr().err
    assert not (tmp_path / "a").exists()
    assert main(["book", str(tmp_path / "b"), "--no-build"]) == 0
    assert (tmp_path / "b" / "_toc.yml").is_file() and (
        tmp_path / "b" / "chapters" / "welcome.ipynb"
    ).is_file()


def test_student_notebooks_keep_the_exercises_and_lose_the_solutions(tmp_path):
    assert main(["notebooks", str(tmp_path)]) == 0
    cells = [
        cell
        for path in tmp_path.rglob("*.ipynb")
        for cell in json.loads(path.read_text("utf-8"))["cells"]
    ]
    text = "\n".join("".join(cell["source"]) for cell in cells)
    assert text.count("**Exercise.**") == text.count("# Your answer") >= 45
    assert "{solution" not in text and "{glue" not in text and "{doc}" not in text
    assert "binom.pmf(np.arange(101)" not in text and "def count_law" in text
