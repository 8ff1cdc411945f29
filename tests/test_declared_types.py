"""What a workbook, ARFF, Parquet, JSON or a frame declares about its values is believed."""

import datetime as dt
import io
import json
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose

import svmcore
from svmcore._data.tables import Hints
from svmcore._data.tables.columns import CategoryColumn

LABELS = ["a", "b", "a", "b"]
NOISE = [0.5, 4.25, 1.5, 3.75]
VECTORS = [[1.0, 2.0], [3.0, 4.0], [1.0, 2.5], [3.0, 4.5]]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "data").write_bytes(content.encode() if isinstance(content, str) else content)
        return svmcore.read_data(tmp_path / "data", **options)

    return read


def arff(attributes, rows):
    return "\n".join(["@relation r", *(f"@attribute {one}" for one in attributes), "@data", *rows])


def workbook(rows, merged=()):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(stream)
    return stream.getvalue()


def parquet(columns, **options):
    stream = io.BytesIO()
    pq.write_table(pa.table(columns), stream, **options)
    return stream.getvalue()


def features(X, y=LABELS):
    return svmcore.fit(X, y).feature_names_in_.tolist()


# Workbooks


def test_numeric_cells_keep_their_value_beside_text_with_commas(read):
    rows = [[1.234, "1,2", "a"], [2.345, "2,3", "b"], ["3,5", "1,3", "a"], ["4,25", "2,4", "b"]]
    for decimal in (None, ","):
        X, _ = read(workbook([["mass", "answers", "kind"], *rows]), decimal=decimal)
        assert X["mass"].tolist() == [1.234, 2.345, 3.5, 4.25]


def test_the_decimal_mark_can_be_named_for_text_in_a_workbook(read):
    content = workbook([["mass", "kind"], ["1,234", "a"], ["2,345", "b"]])
    assert read(content, decimal=",")[0]["mass"].tolist() == [1.234, 2.345]


@pytest.mark.parametrize("stored", [b"<v />", b"<v>0</v>", b"<v>2</v>"])
def test_formulas_that_were_never_computed_are_named(read, stored, recwarn):
    source = zipfile.ZipFile(io.BytesIO(workbook([["x", "twice", "y"], [1, "=A2*2", "a"]])))
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for name in source.namelist():
            content = source.read(name).replace(b"<v></v>", b"<v />").replace(b"<v/>", b"<v />")
            archive.writestr(name, content.replace(b"<v />", stored))
    X, _ = read(stream.getvalue())
    is_named = any("from B2 on, were never computed" in str(own.message) for own in recwarn)
    assert is_named != (X["twice"][0] == 2)


def test_error_cells_are_gaps(read):
    X, y = read(workbook([["x", "kind"], [1, "a"], ["#SPILL!", "#VALUE!"], [3, "b"], [4, "a"]]))
    assert X["x"].isna().tolist() == [False, True, False, False]
    assert y.tolist() == ["a", None, "b", "a"]


def test_merged_cells_share_their_value_but_a_title_stays_one(read):
    rows = [["Zones"], ["zone", "x", "z", "kind"], ["n", 1, 7, "a"], [None, 2, None, "b"]]
    rows += [["s", 3, 8, "a"], [None, 5, 9, "b"], ["Source: the survey"]]
    with pytest.warns(UserWarning, match="notes from line 7"):
        X, _ = read(workbook(rows, merged=["A1:D1", "A3:A4", "A5:A6", "B4:C4", "A7:D7"]))
    assert X.to_dict("list") == {"zone": list("nnss"), "x": [1, 2, 3, 5], "z": [7, 2, 8, 9]}


def test_a_total_below_dates_leaves_them_dates(read):
    days = [dt.datetime(2024, 3, day) for day in (1, 2, 3)]
    rows = [["day", "sales"], *zip(days, [1, 2, 4], strict=True), ["Total", 7]]
    with pytest.warns(UserWarning, match="totals"):
        assert read(workbook(rows))[0]["day"].tolist() == days


# Frames


@pytest.mark.parametrize("library", [pd, pl])
def test_a_target_of_decimals_is_a_regression(library):
    x = np.linspace(0, 1, 30)
    frame = library.DataFrame({"x": x, "price": [Decimal(f"{10 + 7 * own:.2f}") for own in x]})
    assert svmcore.fit(frame, "price").score(frame[["x"]], 10 + 7 * x) > 0.95


def test_a_categorical_target_is_classified_whatever_its_levels():
    frame = pd.DataFrame({"x": NOISE, "dose": pd.Categorical([0.5, 1.5, 0.5, 1.5])})
    assert svmcore.fit(frame, "dose").predict(frame[["x"]]).tolist() == ["0.5", "1.5"] * 2


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (pa.array(["10", "20", "20", "10"]).dictionary_encode(), ["c=10", "c=20"]),
        (pa.array([10, 20, 20, 10]).dictionary_encode(), ["c=10", "c=20"]),
        (pa.array(["007", "7", "7", "007"]), ["c=007", "c=7"]),
        (pa.array(["u", "v", "v", "u"], pa.string_view()), ["c=u", "c=v"]),
        (pa.array([dt.timedelta(hours=own) for own in (1, 30, 50, 7)]), ["c"]),
        (pa.array([dt.time(own) for own in (1, 3, 5, 17)]), ["c"]),
        (pa.array([dt.date(own, 1, 1) for own in (1, 2000, 2020, 9999)]), ["c"]),
        (pa.array(VECTORS), ["c.0", "c.1"]),
        (pa.array([{"u": own, "v": [own, 1]} for own in NOISE]), ["c.u", "c.v.0", "c.v.1"]),
    ],
    ids=lambda own: str(getattr(own, "type", "")),
)
def test_an_arrow_type_gives_the_same_features_in_every_holder(read, values, expected):
    table = pa.table({"c": values, "x": NOISE})
    frames = [
        table.to_pandas(types_mapper=pd.ArrowDtype),
        read(parquet(table.append_column("y", [LABELS])))[0],
    ]
    if values.type != pa.dictionary(pa.int32(), pa.int64()):  # which Polars makes plain numbers
        frames.append(pl.from_arrow(table))
    decisions = []
    for frame in frames:
        model = svmcore.fit(frame, LABELS, standardize=True)
        assert model.feature_names_in_.tolist() == [*expected, "x"]
        decisions.append(model.decision_function(frame))
    assert_allclose(decisions[1:], decisions[:-1])


def test_polars_integers_of_128_bits_are_numbers():
    frame = pl.DataFrame({"n": [1, 9, 2, 8], "x": NOISE})
    wide = frame.cast({"n": pl.Int128})
    expected = svmcore.fit(frame, LABELS, standardize=True).decision_function(frame)
    assert_allclose(svmcore.fit(wide, LABELS, standardize=True).decision_function(wide), expected)


def test_durations_that_an_earlier_model_took_for_categories_still_match():
    column = CategoryColumn("wait", ("0 days 03:00:00", "1 day, 2:00:00"))
    words = column.parse(np.array([26, 3], "timedelta64[h]").astype("m8[us]"), Hints())
    assert words.to_array().tolist() == ["1 day, 2:00:00", "0 days 03:00:00"]


@pytest.mark.filterwarnings("ignore:1 rows without")
@pytest.mark.parametrize("last", [2**53, None])
@pytest.mark.parametrize("form", ["frame", "parquet", "json", "csv", "arff"])
def test_long_whole_labels_keep_their_digits(read, form, last):
    labels = [2**53 + 1, 2**53, 2**53 + 1, last]
    frame = pd.DataFrame({"x": NOISE, "y": pd.array(labels, "Int64")})
    text = frame.to_csv(index=False, header=False, na_rep="?")
    contents = {
        "parquet": frame.to_parquet(),
        "json": json.dumps({"x": NOISE, "y": labels}),
        "csv": text,
        "arff": arff(["x real", "y integer"], [text]),
    }
    X, y = (frame[["x"]], frame["y"]) if form == "frame" else read(contents[form])
    assert list(map(int, svmcore.fit(X, y).classes_)) == [2**53, 2**53 + 1]


# ARFF


@pytest.mark.parametrize(
    "rows",
    [
        ["1,a", "2,b % doubtful, isn't it", "3,a%", "% no row", "4,b"],
        ["1,a,", "2, b ,", "3,'a',", '4,"b",'],
        ["1 a", "2\tb", "3   'a'", "4 ,b"],
        ["{0 1}", "{0 2,1 b} % sparse", "{ 0 3 }", "{0 4, 1 'b'}"],
    ],
)
def test_arff_rows_as_weka_reads_them(read, rows):
    X, y = read(arff(["x numeric % in cm", "kind {a,b} % {c}"], rows))
    assert X["x"].tolist() == [1, 2, 3, 4] and y.tolist() == LABELS


def test_nominal_values_are_categories_exactly_as_declared(read):
    rows = ["1.5,1,'?'", "2,2,NA", "5,50%,'it\\'s'", "3,2,?", "4,2,a b"]
    X, y = read(arff(["x real", "site {1,2,50%}", "kind {'?', NA, 'it\\'s', a b}"], rows))
    assert features(X, [0, 1, 0, 1, 0]) == ["x", "site=1", "site=2", "site=50%"]
    assert y.tolist() == ["?", "NA", "it's", None, "a b"]
    with pytest.raises(ValueError, match="line 6, column 'y': 'c' is not what the header"):
        read(arff(["x real", "y {a,b}"], ["1,a", "2,c"]))


def test_a_nominal_target_of_fractions_is_classified(read):
    X, y = read(arff(["site {u,v}", "dose {0.5,1.5}"], ["u,0.5", "v,1.5"] * 3))
    assert svmcore.fit(X, y).classes_.tolist() == ["0.5", "1.5"]


@pytest.mark.parametrize(
    ("declared", "written"),
    [
        ('"yy-MM-dd HH:mm"', "'24-03-05 14:30'"),
        ("\"dd/MM/yyyy'T'hh a m\"", "'05/03/2024T02 PM 30'"),
        ("'d MMM yyyy HH:mm:ss.SSS Z'", "'5 Mar 2024 15:30:00.000 +0100'"),
        ("", "2024-03-05T14:30:00"),
    ],
)
def test_the_declared_date_format_is_used(read, declared, written):
    X, _ = read(arff([f"day date {declared}", "y real"], [f"{written},1"]))
    assert X["day"][0] == dt.datetime(2024, 3, 5, 14, 30)


def test_every_line_of_arff_is_a_row(read):
    _, y = read(arff(["x numeric", "kind {gap,sum}"], ["1,gap", "2,gap", "3,sum"]))
    assert y.tolist() == ["gap", "gap", "sum"]


def test_instance_weights_are_returned_or_mentioned(read):
    content = arff(["x numeric", "kind {a,b}"], ["1,a,{5}", "2,b", "{0 3}, {0.5}", "4 b {2}"])
    X, y, weights = read(content, return_weights=True)
    assert (X["x"].tolist(), y.tolist(), weights.tolist()) == ([1, 2, 3, 4], LABELS, [5, 1, 0.5, 2])
    with pytest.warns(UserWarning, match="return_weights"):
        read(content)


# Parquet and JSON


@pytest.mark.parametrize("write", [parquet, json.dumps])
def test_a_list_of_numbers_gives_a_column_for_each(read, write):
    vectors = [[1.0, 2.0], [3.0, None], None, [3.0, 4.5]]
    columns = {"tags": [["u"], ["v"], [], ["u", "v"]], "v": vectors, "kind": LABELS}
    X, y = read(write(columns))
    assert_allclose(X[["v.0", "v.1"]], [[1, 2], [3, np.nan], [np.nan] * 2, [3, 4.5]])
    assert y.tolist() == LABELS
    with pytest.raises(ValueError, match="'v', is a vector; name the target"):
        read(write({"kind": LABELS, "v": vectors}))


def test_lists_of_lists_or_records_and_maps_give_columns_too(read):
    counts = pa.array([[("u", 1)], [("u", 2), ("w", 3)], [], None], pa.map_(pa.string(), pa.int8()))
    pictures, parts = [[row, row[::-1]] for row in VECTORS], [[{"mass": own}] for own in NOISE]
    X, _ = read(parquet({"p": pictures, "part": parts, "n": counts, "kind": LABELS}))
    assert list(X) == ["p.0.0", "p.0.1", "p.1.0", "p.1.1", "part.0.mass", "n.u", "n.w"]
    assert_allclose(X.iloc[1], [3, 4, 4, 3, 4.25, 2, 3])


def test_a_declared_label_may_look_like_a_gap(read):
    regions = ["NA", "EU", None, "NA"]
    assert read(parquet({"x": NOISE, "region": regions}))[1].tolist() == regions


def test_a_target_of_durations_is_a_regression_on_seconds(read):
    frame = pd.DataFrame({"x": np.arange(30) ** 0.5})
    frame["wait"] = pd.to_timedelta(60 * np.arange(30), unit="s")
    assert read(frame.to_parquet())[1].tolist() == list(range(0, 1800, 60))
    assert isinstance(svmcore.fit(frame, "wait"), svmcore.SVR)


def test_a_key_that_few_rows_have_does_not_become_the_target(read):
    lines = '{"x":1,"z":0,"kind":"a"}\n{"x":3,"kind":"b","late":true}\n{"x":5,"kind":"a"}\n'
    assert read(lines)[1].tolist() == ["a", "b", "a"]


@pytest.mark.parametrize("orient", ["index", "columns", "split", "records"])
@pytest.mark.parametrize("index", [None, list("pqrs")])
def test_json_is_not_transposed(read, orient, index):
    frame = pd.DataFrame({"x": NOISE, "z": NOISE[::-1], "w": NOISE, "y": LABELS}, index)
    X, y = read(frame.to_json(orient=orient))
    assert X["z"].tolist() == NOISE[::-1] and y.tolist() == LABELS


@pytest.mark.parametrize("name", [None, "__null_dask_index__", "site"])
def test_only_a_named_index_is_a_column(read, name):
    frame = pd.DataFrame({"x": NOISE, "kind": LABELS}, pd.Index([2, 3, 5, 9], name=name))
    assert list(read(frame.to_parquet())[0]) == ["site"] * (name == "site") + ["x"]


def test_typed_decimals_ignore_the_decimal_mark_of_text(read):
    masses = [Decimal(word) for word in ("1.234", "2.100", "3.100", "2.500")]
    X, _ = read(parquet({"mass": masses, "kind": LABELS}), decimal=",")
    assert X["mass"].tolist() == [1.234, 2.1, 3.1, 2.5]


def test_int96_timestamps_do_not_wrap_around(read):
    ends = [dt.datetime(9999, 12, 31), dt.datetime(2020, 1, 1)] * 2
    X, _ = read(parquet({"end": ends, "kind": LABELS}, use_deprecated_int96_timestamps=True))
    assert X["end"].tolist() == ends
