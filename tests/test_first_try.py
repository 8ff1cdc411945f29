"""The command line trains on an untidy file at the first try, and says what it did."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from numpy.testing import assert_allclose
from sklearn.model_selection import StratifiedKFold, cross_val_score

import svmcore
from cases import MEASURED, run_python
from plants import kinds, plants, predictions, run, save, written

__all__ = ["run"]  # a fixture


@pytest.fixture
def clean(run):
    """What a model of the clean table predicts for new.csv."""
    return predictions(run, save(plants(), "clean.csv"), save(plants(40, seed=1), "new.csv"))


def test_train_says_what_it_made_of_each_column(run):
    frame = plants().assign(height=lambda frame: frame["height"].map("{} cm".format))
    frame.insert(0, "id", range(120))
    frame.loc[3::12, "width"] = frame.loc[5::40, "soil"] = frame.loc[:1, "growth"] = None
    printed = " ".join(run(f"train {save(frame, 'train.csv', na_rep='?')} -o m.svm").out.split())
    for part in (
        "120 rows; left out: 2 without a target",
        "0 id set aside: an id",
        "1 height number of cm",
        f"2 width number; 10 missing, filled with {frame['width'][2:].median():g}",
        "3 soil categories (2): clay, sand; 3 missing",
        "4 growth target",
        "task: regression",
        "held-out R2: 0.9",
        "a constant guess gets -0.0",
    ):
        assert part in printed


def test_the_held_out_score_is_that_of_shuffled_folds(run):
    frame = kinds().drop(columns="soil").sort_values("kind")
    facts = json.loads(run(f"train {save(frame, 'a.csv')} -o m.svm --gamma 100 --json").out)
    model = svmcore.SVC(gamma=100, standardize=True)
    folds = StratifiedKFold(5, shuffle=True, random_state=0)
    expected = cross_val_score(model, frame.iloc[:, :2], frame["kind"], cv=folds).mean()
    assert facts["held_out"] == {"accuracy": pytest.approx(expected)}
    assert facts["constant_guess"]["accuracy"] == frame["kind"].value_counts().max() / 120
    assert facts["task"] == "classification" and facts["report"]["converged"]


@pytest.mark.parametrize("marker", ["", "NA", "-999"])
def test_gaps_in_new_rows_are_filled_from_the_training_data(run, marker):
    run(f"train {save(plants(), 'train.csv')} -o m.svm --cv 0 --missing -999")
    new = pd.DataFrame(
        {"height": [None, plants()["height"].median(), 62], "width": 8, "soil": "clay"}
    )
    printed = run(f"predict m.svm {save(new, 'new.csv', na_rep=marker)} -o out.csv")
    assert "Missing values in column 'height' (1 of 3 rows)" in printed.err
    assert written()[0] == pytest.approx(written()[1]) != written()[2]


@pytest.mark.parametrize("header", [True, False])
def test_row_numbers_are_not_a_feature_and_can_be_carried_through(run, header):
    train, new = kinds().sort_values("kind", ignore_index=True), kinds(40, seed=1).iloc[:, :3]
    expected = predictions(run, save(train, "clean.csv"), save(new, "new.csv"))
    train.insert(0, "no", range(120))
    new.insert(0, "no", [f"{k:03}" for k in range(40)])
    run(f"train {save(train, 'train.csv', header=header)} -o m.svm --cv 0")
    lines = run(f"predict m.svm {save(new, 'new.csv', header=header)} --id 0").out.split()
    assert lines[1:] == [f"{k:03},{label}" for k, label in enumerate(expected)]


def test_a_typing_error_is_named_with_a_number_that_drop_takes(run):
    frame = plants().astype({"width": object})
    without = save(frame.drop(columns="width"), "clean.csv", header=False)
    expected = predictions(run, without, without)
    frame.loc[20, "width"] = "8..1O"
    printed = run(f"train {save(frame, 'typo.csv', header=False)} -o m.svm --cv 0")
    assert "line 21, column_1: '8..1O' is not a number" in printed.err
    assert_allclose(predictions(run, "typo.csv", "typo.csv", "--drop 1"), expected, atol=1e-6)


def test_the_training_files_decimal_comma_decides_a_single_new_row(run):
    frame = plants().assign(height=lambda frame: (24 * frame["height"]).round())
    run(f"train {save(frame, 'train.csv', sep=';', decimal=',')} -o m.svm --cv 0")
    Path("new.csv").write_text("height;width;soil\n1.200;8;clay\n1200;8;clay\n")
    run("predict m.svm new.csv -o out.csv")
    assert written()[0] == pytest.approx(written()[1])


@pytest.mark.parametrize(
    ("options", "use", "task"),
    [
        ("", ["none", "number", "categories"], "classification"),
        ("--keep id --text rooms --number area", ["number", "categories", "number"], None),
        ("--drop rooms,2 --keep 0 --model svr", ["number", "none", "none"], "regression"),
    ],
)
def test_each_guess_has_a_flag(run, options, use, task):
    rows = np.arange(30)
    area = np.where(rows % 3, rows % 4, "large")
    frame = pd.DataFrame({"id": rows, "rooms": rows % 4, "area": area, "grade": rows % 5})
    facts = json.loads(run(f"train {save(frame, 'a.csv')} -o m --cv 0 --json {options}").out)
    assert [column["use"] for column in facts["columns"]] == [*use, "target"]
    assert task in (None, facts["task"])


def test_whole_prices_are_a_regression_and_a_column_of_names_is_no_target(run):
    frame = plants().assign(growth=lambda frame: (50_000 * (frame["growth"] + 5)).round(-4))
    facts = json.loads(run(f"train {save(frame, 'a.csv')} -o m --json").out)
    assert facts["task"] == "regression" and facts["held_out"]["R2"] > 0.85
    save(frame.assign(name=[f"plant {k}" for k in range(120)]), "a.csv")
    assert "choose the target with --target" in run("train a.csv -o m", status=1).err


def test_a_header_of_numbers_is_known_again_above_a_single_new_row(run):
    frame = pd.DataFrame(np.random.default_rng(0).random((20, 4)), columns=[400, 410, 420, "y"])
    assert len(predictions(run, save(frame, "a.csv"), save(frame.iloc[:1, :3], "new.csv"))) == 1


def test_a_counter_is_a_feature_if_there_is_no_other(run):
    series = pd.DataFrame({"year": range(1950, 2000), "level": np.sin(np.arange(50) / 15)})
    name = save(series, "series.csv", header=False)
    assert_allclose(predictions(run, name, name), series["level"], atol=0.1)


def test_several_targets_give_a_column_each(run):
    run(f"train {save(plants(), 'a.csv')} -o m --target growth,width --cv 0")
    printed = run("predict m a.csv")
    assert printed.out.startswith("prediction(growth),prediction(width)\n") and "R2" in printed.err


@pytest.mark.parametrize("labels", [("True", "False"), ("TRUE", "FALSE")])
def test_true_and_false_come_out_as_they_went_in(run, labels):
    predictions(run, save(kinds(labels=labels), "train.csv"), "train.csv")
    assert set(Path("out.csv").read_text().split()[1:]) == set(labels)


def test_labels_that_training_never_saw_are_named(run):
    run(f"train {save(kinds(), 'train.csv')} -o m.svm --cv 0")
    new = kinds(40, seed=1, labels=("Fern", "orchid"))
    printed = run(f"predict m.svm {save(new, 'new.csv')} --json")
    facts = json.loads(printed.out)
    assert "orchid" in printed.err and facts["unseen_labels"] == ["orchid"]
    right = (np.array(facts["predictions"]["prediction"]) == new["kind"].str.lower()).mean()
    assert facts["scores"] == {"accuracy": right}


def test_an_abbreviation_keeps_its_meaning_beside_later_options(run, clean):
    assert_allclose(predictions(run, "clean.csv", "new.csv", "--k rbf --stand"), clean)


def test_tune_scores_a_file_sorted_by_its_target_fairly_and_repeatably(run):
    line = f"tune {save(plants(60).sort_values('growth'), 'a.csv')} --cv 3 --gamma 0.1 --json"
    first = json.loads(run(line).out)
    assert first["metric"] == "R2" and first["score"] > 0.85 and json.loads(run(line).out) == first


def test_each_command_draws_its_picture(run):
    save(kinds(60), "a.csv")
    for line in ("train a.csv -o m", "predict m a.csv", "tune a.csv --cv 2 --gamma 0.3"):
        run(f"{line} --plot picture.png")
        assert imread("picture.png").std() > 0.05
        Path("picture.png").unlink()
    assert "picture format" in run("train a.csv -o other --plot a.doc", status=1).err
    assert not Path("other").exists()


@pytest.mark.memory
def test_a_huge_svmlight_index_costs_no_memory(run):
    rows = [f"{side} 1:{k / 40} 1000000000:{side}\n" for k, side in enumerate([1, -1] * 20)]
    Path("hashed").write_text("".join(rows))
    cap = "import resource; resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31));"
    program = MEASURED + (
        f"{cap if sys.platform == 'linux' else ''}"
        "from svmcore._cli import main; main('train hashed -o m --gamma 0.5'.split());"
        "main('predict m hashed -o out.csv'.split()); print(peak())"
    )
    result = run_python("-c", program, OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    assert "accuracy: 100.0%" in result.stdout, result.stderr
    assert float(result.stdout.split()[-1]) < 1000
    assert Path("m").stat().st_size < 100_000
