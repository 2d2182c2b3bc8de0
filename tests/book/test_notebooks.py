"""What nbval cannot see: cells stored unexecuted, and statuses that got worse."""

import csv
import json
from itertools import groupby
from pathlib import Path

import pytest

from multiname.book.data import DATA, printed
from multiname.book.scoreboard import Scoreboard

CHAPTERS = Path(__file__).parents[2] / "chapters"
NOTEBOOKS = sorted(path for path in CHAPTERS.rglob("*.ipynb") if "checkpoint" not in path.name)
BOARD = Scoreboard({path.stem: path for path in NOTEBOOKS})
TABLES = {key: list(cells) for key, cells in groupby(BOARD.cells, lambda cell: cell[:2])}

# From best to worst. statuses.txt has one of these letters for each cell, in printed order.
LETTERS = {"reproduced": ".", "explained": "e", "reconstructed": "r", "open": "X"}


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_every_cell_was_run_in_order_without_a_warning(path):
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    code = [cell for cell in cells if cell["cell_type"] == "code"]
    assert [cell["execution_count"] for cell in code] == list(range(1, len(code) + 1))
    assert not [out for cell in code for out in cell["outputs"] if out.get("name") == "stderr"]


def test_no_cell_got_worse():
    lines = Path(__file__).with_name("statuses.txt").read_text(encoding="utf-8").splitlines()
    expected = {(paper, table): letters for paper, table, letters in map(str.split, lines)}
    assert expected.keys() == TABLES.keys()
    rank = list(LETTERS.values()).index
    worse = [
        cell
        for key, letters in expected.items()
        for cell, letter in zip(TABLES[key], letters, strict=True)
        if rank(LETTERS[cell.status]) > rank(letter)
    ]
    assert not worse


def test_every_printed_cell_is_compared_in_printed_order():
    files = (DATA / "published").glob("*/table-*.csv")
    assert {(path.parent.name, path.stem.removeprefix("table-")) for path in files} == TABLES.keys()
    for key, cells in TABLES.items():
        assert [cell.published for cell in cells] == [x for x in printed(*key).values.flat if x]


def test_the_csv_file(tmp_path):
    BOARD.write_csv(tmp_path / "reproduction.csv")
    with (tmp_path / "reproduction.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert ",".join(rows[0]) == "paper,table,row,column,published,computed,variant,status,cause"
    assert len(rows) == len(BOARD.cells)
    assert all(row["variant"] and row["cause"] for row in rows if row["status"] == "explained")
    assert [row["computed"] for row in rows if row["published"] == "inf"] == ["inf"]
