"""The manual's code and the examples run as written. They run in this process, to save time."""

import re
import runpy
import shlex
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from cases import run_python
from svmcore._cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    yield
    plt.close("all")


def blocks(page):
    """The language and the text of each fenced block."""
    return re.findall(r"^```(\S*)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def run_page(page):
    """Runs the blocks in order, as in one session."""
    names = {"__name__": "__main__"}
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "console":
            for program, *arguments in map(shlex.split, code.splitlines()):
                assert program == "svmcore" and main(arguments) == 0


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page != TUTORIAL and "python" in dict(blocks(page))],
    ids=lambda page: page.name,
)
def test_the_code_runs(page):
    run_page(page)


def test_the_tutorial_prints_and_draws_what_it_shows(capsys, tmp_path):
    run_page(TUTORIAL)
    printed = capsys.readouterr().out.splitlines()
    shown = "".join(text for language, text in blocks(TUTORIAL) if language == "text").splitlines()
    # The objective is the same on every processor only to within tol.
    assert [line for line in shown if line not in printed and "objective" not in line] == []
    pictures = re.findall(r"\]\((\S+\.png)\)", TUTORIAL.read_text("utf-8"))
    assert sorted(pictures) == sorted(path.name for path in tmp_path.glob("*.png"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]+))?\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.+)", target.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


def test_every_page_is_in_the_table_and_the_navigation():
    index = (ROOT / "docs" / "index.md").read_text("utf-8")
    for page in PAGES[1:]:
        assert page.stem == "index" or (f"({page.name})" in index and f"\n{page.stem}\n" in index)


def test_every_example_is_listed_and_tested():
    listing = (ROOT / "docs" / "examples.md").read_text("utf-8")
    for script in (ROOT / "examples").glob("*.py"):
        assert script.name in listing and f"test_{script.stem}" in globals()


@pytest.fixture
def example(capsys, monkeypatch):
    """Runs a script, and returns what it printed and the percentages in that."""

    def run(name, *arguments):
        path = str(ROOT / "examples" / f"{name}.py")
        monkeypatch.setattr(sys, "argv", [path, *arguments])
        runpy.run_path(path, run_name="__main__")
        printed = capsys.readouterr().out
        return printed, [float(number) for number in re.findall(r"([\d.]+)%", printed)]

    return run


def test_digits(example):
    printed, (ours, theirs) = example("digits")
    assert ours == theirs and "converged" in printed


def test_text(example):
    printed, (accuracy,) = example("text")
    assert accuracy > 85 and re.search(r"scipy\.signal .*filter", printed)


def test_embeddings(example):
    _, (on_all, on_confident, share) = example("embeddings")
    assert 90 < on_all < on_confident and share > 50


def test_outliers(example):
    _, (training, benign, malignant) = example("outliers")
    assert training <= 5 and benign < 15 and malignant > 80


def test_prediction_intervals(example):
    _, (coverage, aim) = example("prediction_intervals")
    assert coverage == pytest.approx(aim, abs=5)


def test_three_way_voting(example):
    printed, (accuracy,) = example("three_way_voting")
    assert accuracy > 95 and re.findall(r"\? (\w+)", printed) == ["0", "0", "neither"]
    assert "predicted 0, truly 0" in printed


def test_custom_kernel(example):
    printed, (accuracy,) = example("custom_kernel")
    assert accuracy > 90 and "optimal: True" in printed


def test_large_fit(example):
    printed, (linear, curved) = example("large_fit", "20000")
    assert linear < 80 and curved > 95 and printed.count("converged") == 2


def test_local_machines(example):
    printed, (accuracy,) = example("local_machines", "20000")
    assert accuracy > 84 and "regions, converged" in printed


def test_many_labels(example):
    printed, (accuracy,) = example("many_labels")
    assert accuracy > 95 and "2 is even and prime" in printed


def test_new_rows(example):
    printed, (window, stream) = example("new_rows")
    assert window > 90 and abs(window - stream) < 0.5 and "those: True" in printed


def test_dask_cluster(example):
    printed, (accuracy,) = example("dask_cluster")
    assert accuracy > 99 and "converged" in printed


def test_mlflow_tracking():
    """In a process of its own, as autolog patches scikit-learn."""
    done = run_python(ROOT / "examples" / "mlflow_tracking.py", MLFLOW_DISABLE_TELEMETRY="true")
    assert re.search(r"logged C = 3\n.* scores 9\d", done.stdout), done.stderr


def test_onnx_export(example):
    printed, (agreement,) = example("onnx_export")
    assert agreement == 100 and "setosa" in printed and float(printed.split()[-1]) < 1e-5
