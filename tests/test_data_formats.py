"""Each format and layout of a table gives the same columns as a clean CSV."""

import bz2
import csv
import gzip
import io
import lzma
import random
import re
import sys
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import svmcore
from fuzz.svmlight import check_one
from plants import either_parser, plants, save

__all__ = ["either_parser"]  # a fixture

FRAME = plants(30)
CSV = FRAME.to_csv(index=False)
HEADER, _, ROWS = CSV.partition("\n")


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(content, **options):
    Path("data").write_bytes(content.encode() if isinstance(content, str) else content)
    return svmcore.read_data("data", **options)


def assert_clean(X, y, frame=FRAME):
    assert X.to_numpy().tolist() == frame.iloc[:, :-1].to_numpy().tolist()
    assert y.tolist() == frame.iloc[:, -1].tolist()


def zipped(**members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def workbook(**sheets):
    stream = io.BytesIO()
    with pd.ExcelWriter(stream, engine="openpyxl") as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False, startrow=2, startcol=1)
    return stream.getvalue()


def as_r_writes(separator):
    frame = FRAME.rename(index=lambda row: f"pot {row}")
    return frame.to_csv(sep=separator, index_label=False, quoting=csv.QUOTE_NONNUMERIC)


def separated_by(*gaps):
    separators = iter(gaps * 100)
    return re.sub(",", lambda _: next(separators), ROWS)


ARFF = (
    "% Plants\n@RELATION plants\n\n@ATTRIBUTE height NUMERIC\n@attribute 'width' real\n"
    "@attribute soil {'clay', sand}\n@attribute growth numeric\n@DATA\n"
)
SPARSE_ROWS = "".join(
    f"{{0 {row.height}, 1 {row.width}, {'2 sand, ' * (row.soil == 'sand')}3 {row.growth}}}\n"
    for row in FRAME.itertuples()
)
FORMS = {
    "arff": lambda: ARFF + ROWS.replace("clay", "'clay'") + "%\n",
    "sparse arff": lambda: ARFF + SPARSE_ROWS,
    "workbook": lambda: workbook(notes=pd.DataFrame({"note": ["by hand"]}), plants=FRAME),
    "parquet": FRAME.to_parquet,
    "json lines": lambda: FRAME.to_json(orient="records", lines=True),
    "json array": lambda: FRAME.to_json(orient="records", indent=1),
    "zip": lambda: zipped(**{"README": "Plants", "__MACOSX/._a.csv": "", "a.csv": CSV}),
    "zipped workbook": lambda: zipped(book=workbook(plants=FRAME)),
    "r with spaces": lambda: as_r_writes(" "),
    "r with commas": lambda: as_r_writes(","),
    "aligned": lambda: separated_by("   ", "  ", "\t"),
    "irregular": lambda: separated_by("\t", "\t\t", " \t", "\t", " "),
    "quotes after spaces": lambda: CSV.replace(",clay", ', "clay"'),
    "units": lambda: f"{HEADER}\ncm,cm,,mm/day\n{ROWS}",
    "grouped header": lambda: f"Size,,Result,\n{CSV}",
    "totals": lambda: f"{CSV},,Total,{FRAME['growth'].sum()}\n",
    "code fence": lambda: f"```csv\n{CSV}```\n",
    "json columns": FRAME.to_json,
    "markdown": lambda: f"{HEADER}\n---,---,:--,--:\n{ROWS}".replace(",", " | "),
    "notes": lambda: f"Plants in pots\n{ROWS}\nSource: the greenhouse\n",
    "xz streams": lambda: (
        lzma.compress(CSV[:99].encode()) + bytes(8) + lzma.compress(CSV[99:].encode())
    ),
    "bzip2 streams": lambda: b"".join(
        bz2.compress(own.encode()) for own in (CSV[:99], "", CSV[99:])
    ),
    "zip of gzip": lambda: zipped(**{"a.csv.gz": gzip.compress(CSV.encode()), "Index": ""}),
    "bare delimiters": lambda: CSV + ",,,\n" * 3,
}


@pytest.mark.filterwarnings("ignore:.* left out")
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_table(form, either_parser):
    assert_clean(*read(FORMS[form]()))


@pytest.mark.parametrize(
    "content", ["1\t12:30\t5\n2\t13:30\t6\n", "at time v\n1 12:30 5\n2 13:30 6\n"]
)
def test_a_column_of_times_is_not_svmlight(content):
    assert read(content)[1].tolist() == [5, 6]
    assert read("1 12:30 14:2\n")[0].sum() == 32


def test_decimal_commas_in_every_row_are_not_taken_for_delimiters():
    frame = plants(2000).assign(**dict.fromkeys("abcdefghijkl", 1))
    assert_clean(*read(frame.to_csv(index=False, sep=";", decimal=",", float_format="%.4f")), frame)


def test_a_dash_means_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(CSV.encode()))))
    assert_clean(*svmcore.read_data("-"))


def test_a_sheet_can_be_named_and_a_second_table_is_mentioned():
    content = workbook(old=plants(5), new=FRAME)
    assert_clean(*read(content, sheet="new"))
    with pytest.warns(UserWarning, match="'old' is read.*'new'"):
        assert len(read(content)[1]) == 5


@pytest.mark.parametrize("marker", ["", "NA", "?"])
def test_gaps_are_missing_values_and_the_frame_can_be_edited(marker, either_parser):
    X, y = read(f"a,b,y\n{marker},red,1\n2,{marker},0\n3,blue,{marker}\n")
    assert X.isna().to_numpy().tolist() == [[True, False], [False, True], [False, False]]
    assert np.isnan(y).tolist() == [False, False, True]
    X.iloc[0, 0] = y[2] = 1


@pytest.mark.parametrize("names", [range(400, 480, 10), range(2016, 2024), range(8)])
@pytest.mark.parametrize("target", [["oat", "rye"] * 10, np.linspace(11.01, 13, 20).round(2)])
def test_a_header_of_numbers_is_a_header(names, target):
    values = np.random.default_rng(0).uniform(0, 1, (20, 8)).round(4)
    frame = pd.DataFrame(values, columns=names).assign(target=target)
    assert_clean(*svmcore.read_data(save(frame, "grain.csv", header=False)), frame)
    X, y = svmcore.read_data(save(frame, "grain.csv"))
    assert_clean(X, y, frame)
    assert X.columns.tolist() == [str(name) for name in names]


def test_a_model_of_the_released_column_names_takes_the_present_ones():
    X, _ = read(ROWS)
    released = X.iloc[:, :2].set_axis(["column 1", "column 2"], axis=1)
    model = svmcore.SVR().fit(released, released["column 1"])
    assert model.predict(X.iloc[:, :2]).tolist() == model.predict(released).tolist()
    with pytest.raises(ValueError, match="feature names"):
        model.predict(X.iloc[:, [1, 0]])


def test_unnamed_columns_are_numbered_as_they_are_selected():
    X, _ = read(ROWS)
    assert X.columns.tolist() == ["column_0", "column_1", "column_2"]
    for wanted in (1, "column_1", "column 2"):  # the last is its name in version 0.1
        assert read(ROWS, target=wanted)[1].tolist() == FRAME["width"].tolist()


@pytest.mark.parametrize("delimiter", [",", ";"])
def test_one_decimal_comma_does_not_rescale_another_column(delimiter, either_parser):
    frame = pd.DataFrame({"mass": np.arange(1001, 9000, 400) / 1000, "dose": "3", "y": 1})
    frame.loc[17, "dose"] = "2,5"
    X, _ = read(frame.to_csv(index=False, sep=delimiter))
    assert X["mass"].tolist() == frame["mass"].tolist() and X["dose"][17] == 2.5


@pytest.mark.parametrize("verbose", [False, True])
def test_a_long_file_is_read_and_its_faults_are_located(verbose, either_parser):
    frame = plants(3000).replace({"soil": {"clay": 'wet,\n"heavy" clay'}})
    content = frame.to_csv(index=False)
    assert_clean(*read(content, verbose=verbose), frame)
    for row, fault in (("1,2,sand\n", "shorter"), ("1,x,sand,2\n", "'x' is not a number")):
        with pytest.raises(ValueError, match=f"line {content.count(chr(10)) + 1}.*{fault}"):
            read(content + row, verbose=verbose)


@pytest.mark.parametrize("last", ["id, 7", "größe"])
def test_a_long_column_of_distinct_text_is_cleaned_like_any_other(last, either_parser):
    ids = [f"id {k}" for k in range(1500)]
    X, _ = read(pd.DataFrame({"id": [*ids, " x ", "NA", last], "y": 1}).to_csv(index=False))
    assert X["id"].fillna("a gap").tolist() == [*ids, "x", "a gap", last]


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("#,x,remark,y\n1,0.5,,a\n2,4.25,,b\n3,1.5,late,a\n", ["#", "x", "remark"]),
        ("# made today\n#no,x,y\n1,0.5,a\n2,4.25,b\n3,1.5,a\n", ["#no", "x"]),
        ("# made today\n# w x y\n1 0.5 a\n2 4.25 b\n3 1.5 a\n", ["w", "x"]),
        ("# made by hand\nw x y\n1 0.5 a\n2 4.25 b\n3 1.5 a\n", ["w", "x"]),
        ("# mass, in kg, today\nw,x,y\n1,0.5,a\n2,4.25,b\n3,1.5,a\n", ["w", "x"]),
    ],
)
def test_a_header_may_start_with_a_number_sign(content, names, either_parser):
    X, y = read(content)
    assert list(X) == names and X["x"].tolist() == [0.5, 4.25, 1.5] and y.tolist() == list("aba")


@pytest.mark.parametrize("cell", ["see\n```\ncode\n```", "word " * 300_000 + "end"], ids=len)
def test_a_quoted_cell_may_hold_anything(cell, either_parser):
    limit = csv.field_size_limit()
    X, y = read(f'x,post,kind\n1,"{cell}",a\n2,plain,b\n')
    assert X["post"].tolist() == [cell, "plain"] and y.tolist() == ["a", "b"]
    assert csv.field_size_limit() == limit


def far_corner():
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.active["XFD1"] = book.active["A1000000"] = 1
    book.save(stream)
    return stream.getvalue()


def overstated_zip():
    content = zipped(table=CSV)
    size = content.rindex(b"PK\x01\x02") + 24
    return content[:size] + (2**31).to_bytes(4, "little") + content[size + 4 :]


@pytest.mark.parametrize(
    "make", [lambda: gzip.compress(b"0,0,0,0\n" * 2**20) * 600, far_corner, overstated_zip]
)
def test_a_small_file_that_expands_enormously_is_refused_in_little_memory(make):
    content = make()
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="expands"):
            read(content)
        assert tracemalloc.get_traced_memory()[1] < 2**26
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: zipped(a=CSV, b=CSV), "one data file, and holds a, b"),
        (lambda: zipped(**{"index_returns.csv": CSV, "codebook.csv": CSV}), "one data file"),
        (lambda: bz2.compress(CSV.encode()) + b"BZh9" + bytes(range(99)), "corrupt"),
        (lambda: (lzma.compress(CSV.encode()) * 2)[:-9], "truncated"),
        (lambda: b"\xd0\xcf\x11\xe0" + bytes(999), "not a readable"),
        (lambda: zipped(a=CSV)[:-30], "truncated"),
        (lambda: FRAME.to_parquet()[:-30], "truncated"),
        (lambda: zipped(**{"[Content_Types].xml": "<"}), "not a readable"),
        (lambda: ARFF + "1,2,clay,3\n1,2,clay\n", "line 10: the row has 3 of 4"),
        (lambda: ARFF + "1,2,clay,3\n%\n1,x,clay,3\n", "line 11, column 'width'"),
    ],
)
def test_a_damaged_file_names_the_cause(content, cause):
    with pytest.raises(ValueError, match=cause):
        read(content())


@pytest.mark.filterwarnings("ignore:Line .* is not UTF-8")
def test_svmlight_is_read_as_plain_python_reads_it():
    generator = random.Random(0)
    results = [check_one(generator, Path("input.svmlight")) for _ in range(300)]
    assert 50 < sum(results) < 250
