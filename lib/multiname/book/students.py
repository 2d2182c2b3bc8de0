"""Chapters as handouts: no solutions, and the book's markup turned into plain Markdown."""

import ast
import json
import re
from pathlib import Path
from typing import Any

_SOLUTION_START, _SOLUTION_END = r"```\{solution-start}.*?```", r"```\{solution-end}\s*```"
_AUTHORS = {"burtschell": "Burtschell, Gregory and Laurent", "cousin": "Cousin and Laurent"}


def write_student_copy(source: Path, target: Path) -> None:
    notebook = json.loads(source.read_text(encoding="utf-8"))
    glued = {
        output["metadata"]["scrapbook"]["name"]: ast.literal_eval("".join(*output["data"].values()))
        for cell in notebook["cells"]
        for output in cell.get("outputs", ())
        if "scrapbook" in output.get("metadata", {})
    }
    cells: list[dict[str, Any]] = []
    solving = False
    for cell in notebook["cells"]:
        if cell["cell_type"] == "code":
            cells += [] if solving else [cell]
            continue
        for part in re.split(
            f"({_SOLUTION_START}|{_SOLUTION_END})", "".join(cell["source"]), flags=re.S
        ):
            if part.startswith("```{solution-"):
                solving = part.startswith("```{solution-start")
                cells += [_answer_cell()] if solving else []
            elif part.strip() and not solving:
                cells.append(
                    {"cell_type": "markdown", "metadata": {}, "source": _plain(part, glued)}
                )
    notebook["cells"] = [cell | {"id": f"cell-{position}"} for position, cell in enumerate(cells)]
    target.parent.mkdir(exist_ok=True)
    target.write_text(json.dumps(notebook, indent=1, ensure_ascii=False), encoding="utf-8")


def _answer_cell() -> dict[str, Any]:
    return {
        "cell_type": "code",
        "metadata": {},
        "source": "# Your answer",
        "outputs": [],
        "execution_count": None,
    }


def _plain(text: str, glued: dict[str, str]) -> str:
    text = re.sub(r"\{glue:text}`(\w+)`", lambda m: glued[m[1]], text)
    text = re.sub(
        r"```\{(\w+)}\n(?::label:.*?\n)?(.*?)```",
        lambda m: f"**{m[1].title()}.** {m[2].strip()}",
        text,
        flags=re.S,
    )
    text = re.sub(
        r"\{cite:t}`([a-z]+)(\d+)`", lambda m: f"{_AUTHORS.get(m[1], m[1].title())} ({m[2]})", text
    )
    text = re.sub(r"\{eq}`eq-([^`]*)`", r"(\1)", text)
    text = re.sub(r"\$\$ \(eq-([\w-]+)\)", r"$$\n(\1)", text)
    text = re.sub(r"\{(?:doc|ref)}`(?:[\w/]*/)?([^`<]*?)\s*(?:<[^`]*>)?`", r"*\1*", text)
    return re.sub(r"^\([\w-]+\)=\n", "", text + "\n", flags=re.M).strip()
