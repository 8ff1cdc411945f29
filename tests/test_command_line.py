import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import dump_svmlight_file

import svmcore
from cases import blobs, run_python, wave
from plants import run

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
