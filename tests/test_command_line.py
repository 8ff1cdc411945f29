import contextlib
import errno
import io
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import dump_svmlight_file
from sklearn.svm import SVC

import svmcore
from cases import blobs, run_python, wave
from plants import run, written
from svmcore._cli import main

__all__ = ["run"]  # a fixture


@pytest.fixture
def table(tmp_path):
    X, y = blobs(spread=0.3)
    frame = pd.DataFrame(
        {
            "kind": np.array(["=1+1", "007", "café"])[y],
            "a": 1e4 * X[:, 0],
            "b": X[:, 1],
            "c": X[:, 2],
            "colour": np.array(["red", "blue"])[y % 2],
        }
    )
    frame.to_csv(tmp_path / "train.csv", index=False)
    return frame


def test_train_and_predict_on_a_table(run, table):
    assert "converged" in run("train train.csv --target kind -o m.svm --probability").out
    table.iloc[:, ::-1].assign(extra=1).to_csv(
        "new.csv", index=False, sep=";", decimal=",", encoding="utf-16"
    )
    assert "accuracy: 100.0%" in run("predict m.svm new.csv -o out.csv --probability").out
    written = pd.read_csv("out.csv", dtype=str)
    assert written["prediction"][:3].tolist() == ["'=1+1", "'007", "café"] and written.shape == (
        90,
        4,
    )
    table.drop(columns="kind").to_csv("new.csv", index=False)
    printed = run("predict m.svm new.csv --raw")
    assert printed.out.splitlines() == ["prediction", *table["kind"]] and not printed.err
    assert svmcore.load("m.svm").predict(table).tolist() == table["kind"].tolist()
    assert "a, b, c, colour" in run("info m.svm").out


def test_an_unseen_category_is_a_warning(run, table):
    run("train train.csv --target kind -o m.svm")
    table.assign(colour="green").to_csv("new.csv", index=False)
    assert "warning: Column 'colour'" in run("predict m.svm new.csv").err


def test_an_incomplete_target_gives_predictions_and_no_score(run, table):
    run("train train.csv --target kind -o m.svm")
    table.assign(kind="?").to_csv("new.csv", index=False)
    printed = run("predict m.svm new.csv")
    assert len(printed.out.splitlines()) == 91 and "no score" in printed.err


def test_regression_without_a_header(run):
    X, y = wave()
    np.savetxt("train.csv", np.column_stack([X, y]), delimiter=",")
    run("train train.csv -o m.svm --model huber_svr -C 10 --set mu=0.2")
    printed = run("predict m.svm train.csv")
    assert "RMSE" in printed.err
    expected = svmcore.fit(X, y, "huber_svr", C=10, mu=0.2, standardize=True).predict(X)
    assert np.array(printed.out.split()[1:], float) == pytest.approx(expected)


@pytest.mark.parametrize("zero_based", [False, True])
@pytest.mark.parametrize("format", ["svmcore", "libsvm"])
def test_svmlight_base_and_width_come_from_the_training_file(run, zero_based, format):
    X, y = blobs()
    queries = X * [0, 1, 1, 0]
    dump_svmlight_file(X, y, "train", zero_based=zero_based)
    dump_svmlight_file(queries, y, "test", zero_based=zero_based)
    run(f"train train -o m --gamma 0.3 --kernel poly --format {format} --set break_ties=False")
    expected = svmcore.fit(X, y, gamma=0.3, kernel="poly", break_ties=False).predict(queries)
    assert run("predict m test").out.split()[1:] == expected.astype(str).tolist()


def pairs(row):
    return " ".join(f"{index}:{value}" for index, value in enumerate(row, 1))


@pytest.mark.parametrize("option", ["", "--zero-based"])
def test_a_precomputed_kernel_may_have_libsvms_layout(run, option):
    X, y = blobs(spread=2)
    K = np.exp(-0.2 * ((X[:, None] - X[None, :60]) ** 2).sum(-1))
    lines = [f"{y[k]} 0:{k + 1} {pairs(K[k])}\n" for k in range(90)]
    Path("train").write_text("".join(lines[:60][::-1]))
    Path("test").write_text("".join(lines[60:]))
    run(f"train train --kernel precomputed -o m --set break_ties=False {option}")
    run(f"predict m test -o out.csv {option}")
    assert (
        written().tolist() == SVC(kernel="precomputed").fit(K[:60], y[:60]).predict(K[60:]).tolist()
    )
    Path("train").write_text("".join(lines[1:60]))
    assert "needs 0:n" in run("train train --kernel precomputed -o m", status=1).err


def test_a_libsvm_model_that_meets_index_0_names_the_remedy(run):
    X, y = blobs()
    X[:, 0] = 0
    svmcore.fit(X[:, 1:], y, break_ties=False).save("m", format="libsvm")
    Path("test").write_text("".join(f"0 0:0 {pairs(row[1:])}\n" for row in X))
    assert "--zero-based" in run("predict m test", status=1).err
    expected = svmcore.fit(X, y, break_ties=False).predict(X)
    assert run("predict m test --zero-based").out.split()[1:] == expected.astype(str).tolist()


@pytest.mark.parametrize("format", ["arff", "svmlight"])
def test_a_files_weights_are_used(run, format):
    X, y = blobs(40, 2, 2, spread=1.5)
    weights = np.where(y == 1, 5, 1)
    rows = list(zip(X, y, weights, strict=True))
    lines = [f"{label} cost:{weight} {pairs(x)}" for x, label, weight in rows]
    if format == "arff":
        lines = [
            "@relation r",
            "@attribute u real",
            "@attribute v real",
            "@attribute y {0,1}",
            "@data",
        ]
        lines += [f"{x[0]},{x[1]},{label},{{{weight}}}" for x, label, weight in rows]
    Path("train").write_text("\n".join(lines))
    run("train train --kernel linear --no-standardize --tol 1e-8 -o m")
    expected = SVC(kernel="linear", tol=1e-5).fit(X, y, weights).decision_function(X)
    assert svmcore.load("m").decision_function(X) == pytest.approx(expected, abs=1e-3)


def test_redirected_labels_are_utf8_whatever_the_locale(run):
    Path("a.csv").write_text("x,town\n1,Łódź\n9,Київ\n2,Łódź\n8,Київ\n", "utf-8")
    run("train a.csv -o m --cv 0")
    with io.TextIOWrapper(io.BytesIO(), "cp1252") as pipe, contextlib.redirect_stdout(pipe):
        assert main(["predict", "m", "a.csv"]) == 0
        assert pipe.buffer.getvalue().decode().split()[1:] == ["Łódź", "Київ"] * 2


@pytest.mark.parametrize(("code", "status"), [(errno.EINVAL, 0), (errno.ENOSPC, 1)])
def test_a_closed_pipe_on_windows_is_no_error(run, table, monkeypatch, code, status):
    class Broken(io.StringIO):
        def write(self, text):
            raise OSError(code, "failed")

    run("train train.csv --target kind -o m --cv 0")
    with open("pipe", "w") as pipe, contextlib.redirect_stdout(Broken()) as broken:
        broken.fileno = pipe.fileno
        monkeypatch.setattr(sys, "platform", "win32")
        assert main(["predict", "m", "train.csv"]) == status


def test_tune_saves_the_best_model(run, table):
    assert "best parameters: C=" in run("tune train.csv --target kind --cv 3 -o m.svm").out
    assert "100.0%" in run("predict m.svm train.csv").err


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("train missing.csv -o m", "missing.csv: No such file"),
        ("train train.csv --target knd -o m", "Did you mean 'kind'"),
        ("train train.csv -C -1 -o m", "'C' parameter"),
        ("train train.csv --nu 0.5 -o m", "Unknown SVC parameter 'nu'"),
        ("train train.csv -o nowhere/m", "folder"),
        ("train train.csv -o train.csv", "overwrite"),
        ("predict train.csv train.csv", "not an svmcore or LIBSVM model"),
    ],
)
def test_errors_are_one_line(run, table, tmp_path, line, cause):
    error = run(line, status=1).err
    assert error.startswith("svmcore: error: ") and error.count("\n") == 1 and cause in error
    assert [path.name for path in tmp_path.iterdir()] == ["train.csv"]


def test_a_missing_column_is_named(run, table):
    run("train train.csv --target kind -o m.svm")
    table.drop(columns="b").to_csv("new.csv", index=False)
    assert "missing columns 'b'" in run("predict m.svm new.csv", status=1).err


def test_the_module_runs_and_wrong_usage_exits_with_2():
    assert "--target" in run_python("-m", "svmcore", "train", "--help").stdout
    wrong = run_python("-m", "svmcore", "train")
    assert (wrong.returncode, wrong.stderr.count("\n")) == (2, 1)
