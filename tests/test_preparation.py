"""`fit` and `tune` prepare frames, and the model treats new rows in the same way."""

import json
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

import svmcore
from plants import kinds, plants
from svmcore._data.tables import Hints, TablePreparation, infer_table
from svmcore._data.tables.frames import columns_of
from svmcore._data.tables.names import match_names

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def prepared(cells, name="x", **hints):
    """The features of one column, and why it was set aside if it was."""
    frame = pd.DataFrame({name: cells, "other": np.arange(len(cells)) / 7})
    table, set_aside = infer_table(columns_of(frame), Hints(**hints))
    return table.learn().apply(table)[:, :-1], set_aside.get(name)


def gappy_kinds():
    frame = kinds()
    frame.loc[3::12, "height"] = frame.loc[5::15, "soil"] = np.nan
    return frame.drop(columns="kind"), frame["kind"]


def pipeline(model):
    numbers = make_pipeline(SimpleImputer(strategy="median"), StandardScaler())
    text = make_pipeline(SimpleImputer(strategy="most_frequent"), OneHotEncoder())
    columns = make_column_transformer((numbers, ["height", "width"]), (text, ["soil"]))
    return make_pipeline(columns, model)


def test_a_frame_is_prepared_as_a_scikit_learn_pipeline_would():
    (X, y), new = gappy_kinds(), kinds(seed=1).drop(columns="kind")
    new.loc[::3, "height"] = np.nan
    expected = pipeline(svmcore.SVC(tol=1e-8)).fit(X, y).decision_function(new)
    model = svmcore.fit(X, y, tol=1e-8)
    assert_allclose(model.decision_function(new.iloc[:, ::-1]), expected, atol=1e-6)


def test_a_search_learns_the_preparation_inside_each_fold():
    X, y = gappy_kinds()
    X.loc[:59, "height"] += 100  # the median now depends much on the fold
    folds, scoring = StratifiedKFold(3), "roc_auc"
    search = svmcore.tune(X, y, space={"C": [3.0]}, cv=folds, scoring=scoring, tol=1e-8)
    expected = cross_val_score(
        pipeline(svmcore.SVC(C=3, tol=1e-8)), X, y, cv=folds, scoring=scoring
    )
    assert_allclose([search.cv_results_[f"split{k}_test_score"][0] for k in range(3)], expected)
    assert_array_equal(search.predict(X), svmcore.fit(X, y, C=3.0).predict(X))


def test_the_preparation_survives_files_and_pickles(tmp_path):
    X, y = gappy_kinds()
    X["sown"] = [f"{1 + k % 28}/{1 + k % 12}/2021" for k in range(len(X))]
    model = svmcore.fit(X, y)
    model.save(tmp_path / "model.svm")
    expected = model.decision_function(X)
    for copy in (svmcore.load(tmp_path / "model.svm"), pickle.loads(pickle.dumps(model))):
        alone = copy.decision_function(X[1:2])  # 2/2/2021 or 3/3/2021 could not tell the order
        assert_allclose([*alone, *copy.decision_function(X)], [expected[1], *expected])


def test_polars_gives_the_same_model_as_pandas():
    X, y = gappy_kinds()
    X["sown"] = pd.Timestamp("2021-03-01") + pd.to_timedelta(np.arange(len(X)) % 17, unit="D")
    X["potted"] = np.arange(len(X)) % 3 == 0
    other = pl.from_pandas(X)
    expected = svmcore.fit(X, y).decision_function(X)
    assert_allclose(svmcore.fit(other, pl.Series(y.tolist())).decision_function(other), expected)


def test_estimators_stay_strict_and_frames_of_numbers_stay_unscaled():
    X, y = gappy_kinds()
    with pytest.raises(ValueError, match="convert string"):
        svmcore.SVC().fit(X, y)
    numbers = kinds()[["height", "width"]]
    expected = svmcore.SVC().fit(numbers, y).decision_function(numbers)
    assert_allclose(svmcore.fit(numbers, y).decision_function(numbers), expected)
    numbers.insert(0, "plant_id", np.arange(len(y)))
    with pytest.warns(UserWarning, match="plant_id"):
        assert_allclose(svmcore.fit(numbers, y).decision_function(numbers), expected)


@pytest.mark.parametrize("gap", [None, np.nan, pd.NA, "?"])
def test_rows_without_a_target_are_left_out_with_their_weights(gap):
    frame, weights = kinds().astype({"kind": object}), np.arange(120) % 3 + 1.0
    kept = np.arange(120) % 25 != 4
    expected = svmcore.fit(frame[kept], "kind", sample_weight=weights[kept])
    frame.loc[~kept, "kind"] = gap
    with pytest.warns(UserWarning, match="5 rows without a target"):
        model = svmcore.fit(frame, "kind", sample_weight=weights)
    assert_allclose(model.decision_function(frame), expected.decision_function(frame))


def test_weights_count_like_repeated_rows():
    (X, y), weights = gappy_kinds(), np.arange(120) % 4
    repeated = np.repeat(np.arange(120), weights)
    expected = svmcore.fit(X.iloc[repeated], y.iloc[repeated], tol=1e-8).decision_function(X)
    model = svmcore.fit(X, y, sample_weight=weights, tol=1e-8)
    assert_allclose(model.decision_function(X), expected, atol=1e-5)


@pytest.mark.parametrize(("scale", "decimals"), [(48_700, 2), (48_700, 0), (1e-4, 10)])
@pytest.mark.parametrize("columns", [["height", "width", "soil"], ["height", "width"]])
def test_default_regression_works_in_any_unit(scale, decimals, columns):
    frame = plants()
    y = frame["growth"] - (frame["soil"] == "clay") * ("soil" not in columns)
    y = ((y + 5) * scale).round(decimals)
    assert svmcore.fit(frame[columns][:80], y[:80]).score(frame[columns][80:], y[80:]) > 0.8


def test_an_explicit_cost_or_tube_is_in_the_units_of_the_target():
    frame = plants().assign(growth=lambda frame: 1000 * frame["growth"])
    model = svmcore.fit(frame, "growth", C=7)
    assert np.abs(model.dual_coef_).max() == pytest.approx(7) and model.epsilon_ == 0.1
    model = svmcore.fit(frame, "growth", epsilon=50)
    assert model.epsilon_ == 50 and model.score(frame, frame["growth"]) > 0.9


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["12 kg", "7kg", "500 g", "3"], [12, 7, 0.5, 3]),
        (["$1,200", "$960", "-$5.50", "($20)"], [1200, 960, -5.5, -20]),
        (["EUR 3", "4 €", "1.234,50 €"], [3, 4, 1234.5]),
        (["5%", "12.5 %", "−3%"], [5, 12.5, -3]),
        (["1 234,5", "2,25", "1,234"], [1234.5, 2.25, 1.234]),
        (["1,234", "960", "12,34,567"], [1234, 960, 1234567]),
        (["1.234", "2.345", "3.456", "4.567", "2,5"], [1.234, 2.345, 3.456, 4.567, 2.5]),
        (["1", "n/a", "4", "#DIV/0!", "-", "10", "inf"], [1, 4, 4, 4, 4, 10, 4]),
        (["0:30", "6:15 pm", "12 am", "23:59:59"], [1800, 65700, 0, 86399]),
        (["18.00.00", "01.30.00"], [64800, 5400]),
        (["1970-01-02", "3 Jan 1970", "January 4th, 1970"], [86400, 172800, 259200]),
        (["02/01/1970", "13/01/1970"], [86400, 12 * 86400]),
        (["01/02/1970", "01/13/70 00:01"], [86400, 12 * 86400 + 60]),
        (["1970-01-01T01:00:00Z", "1970-01-01 03:00+0100"], [3600, 7200]),
    ],
)
def test_quantities_as_people_write_them(cells, values):
    assert_allclose(prepared(cells)[0][:, 0], values)


def test_dates_of_unknown_order_are_named_and_can_be_settled():
    with pytest.warns(UserWarning, match="'01/02/1970' is read with the month first"):
        assert prepared(["01/02/1970", "01/03/1970"])[0][0, 0] == 86400
    assert prepared(["01/02/1970", "01/03/1970"], day_first=True)[0][0, 0] == 31 * 86400


@pytest.mark.parametrize(
    ("cells", "width"),
    [
        (["male", "Male", "MALE.", "female", "male"], 2),
        (["Baker's", "Baker’s", "Mill"], 2),
        (["Aa", "AA", "aa"], 3),
        (["2", "3", "4", "5more"] * 3, 4),
        (["None", "Brick", "-"], 3),
        (["yes", None, None, "yes"], 2),
        (["a", "b"] * 50 + [f"rare {k}" for k in range(30)], 2),
    ],
)
def test_categories_get_an_indicator_each(cells, width):
    assert prepared(cells)[0].shape[1] == width


def test_very_many_categories_are_capped():
    assert prepared([f"town {k % 1500}" for k in range(6000)])[0].shape[1] == 1000


SHUFFLED = np.random.default_rng(0).permutation(60)


@pytest.mark.parametrize(
    ("name", "cells", "reason"),
    [
        ("SampleId", 1001 + 3 * SHUFFLED, "an id"),
        ("customer_no", SHUFFLED // 2, "an id"),
        ("Unnamed: 0", SHUFFLED, "row numbers"),
        ("Zeile", SHUFFLED + 1, "row numbers"),
        ("column_0", SHUFFLED[:45] + 1, "row numbers"),
        ("column_0", 1_000_000 + np.arange(60) ** 2, "an id"),
        ("ticket", [f"A{k}" for k in SHUFFLED], "an id or a name"),
        ("remark", [f"it looked well on day {k // 2}" for k in SHUFFLED], "free text"),
        ("site", ["north"] * 60, "the same in every row"),
        ("unused", [None] * 60, "empty"),
        ("day", np.arange(60), None),
        ("lipid", 7 * SHUFFLED, None),
        ("column_0", 1_000_000 + SHUFFLED**2, None),
        ("store_id", SHUFFLED % 3, None),
    ],
)
def test_ids_and_free_text_are_set_aside_but_measurements_are_not(name, cells, reason):
    assert prepared(cells, name)[1] == reason
    assert prepared(cells, name, keep=[name])[1] in (None, "empty")


def test_new_rows_with_another_kind_of_column_are_refused():
    model = svmcore.fit(kinds(), "kind")
    with pytest.raises(ValueError, match="column 'height': 'clay' is not a number"):
        model.predict(kinds().assign(height="clay"))
    with pytest.raises(ValueError, match="missing columns 'width'"):
        model.predict(kinds().drop(columns="width"))


@pytest.mark.parametrize(
    ("key", "value"),
    [("fill", "x"), ("fill", float("nan")), ("kind", "colour"), ("name", 3), ("name", "width")],
)
def test_a_damaged_document_is_refused(key, value):
    table, _ = infer_table(columns_of(plants()), Hints(), ["growth"])
    document = json.loads(json.dumps(table.learn().to_document()))
    assert TablePreparation.from_document(document) == table.learn()
    document["columns"][0][key] = value
    with pytest.raises(ValueError, match="inconsistent"):
        TablePreparation.from_document(document)


def test_tune_scores_ordered_rows_like_shuffled_ones():
    random = np.random.default_rng(0)
    X = np.repeat(random.normal(size=(10, 4)), 12, axis=0) + random.normal(0, 0.15, (120, 4))
    y, order, space = np.repeat(["mine", "rock"], 60), random.permutation(120), {"C": [10]}
    ordered = svmcore.tune(X, y, space=space).best_score_
    assert ordered == pytest.approx(svmcore.tune(X[order], y[order], space=space).best_score_, 0.05)
    batches = np.arange(120) // 12
    assert svmcore.tune(X, y, space=space, groups=batches).best_score_ < ordered - 0.2


def test_both_names_of_an_unnamed_column_mean_the_same_one():
    current, released = ["column_0", "column_1", "column_2"], ["column 1", "column 2", "column 3"]
    assert match_names(current, released) == dict(zip(current, released, strict=True))
    assert match_names(released, current) == dict(zip(released, current, strict=True))
