"""The manual's examples run as written."""

import re
import shlex
from pathlib import Path

import pytest

from cases import run_python

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if "```python" in page.read_text("utf-8")],
    ids=lambda page: page.name,
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for language, code in re.findall(
        r"```(python|console)\n(.*?)```", page.read_text("utf-8"), re.DOTALL
    ):
        Path("example.py").write_text(code, "utf-8")
        commands = (
            [["example.py"]]
            if language == "python"
            else [["-m", *shlex.split(line)] for line in code.splitlines()]
        )
        for command in commands:
            result = run_python(*command, MPLBACKEND="agg")
            assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_first_example_compares_with_scikit_learn():
    printed = run_python(ROOT / "examples" / "digits.py").stdout
    ours, theirs = re.findall(r"accuracy ([\d.]+)%", printed)
    assert ours == theirs and "converged" in printed
