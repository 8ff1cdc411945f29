"""A random typed table comes back from every format with its values, types and features."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import svmcore
from plants import either_parser, run
from svmcore._estimators.attributes import fitted_model

__all__ = ["either_parser", "run"]  # fixtures
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

WORDS = ["red", "a, b", 'say "no"', "it's", "Łódź", "50%", "two\nlines", "{x}", "#7", "sum"]
COLUMNS = {
    "number": lambda random, n: random.normal(0, 10.0 ** random.integers(-9, 9), n).astype("f4"),
    "thousandths": lambda random, n: random.integers(1001, 9999, n) / 1000,
    "whole": lambda random, n: random.integers(-50, 50, n).astype(float),
    "word": lambda random, n: random.choice(random.choice(WORDS, 4, replace=False), n),
    "code": lambda random, n: random.choice(["007", "07", "7", "012"], n),
    "level": lambda random, n: pd.Categorical(random.choice(["1", "2", "30"], n)),
    "moment": lambda random, n: (1000 * random.integers(0, 9**9 // 10, n)).astype("M8[s]"),
    "duration": lambda random, n: (60 * random.integers(0, 9999, n)).astype("m8[s]"),
}
ARFF_TYPES = {"O": "string", "f": "real", "M": "date 'yyyy-MM-dd HH:mm:ss'"}


def write_arff(frame, path):
    def token(value):
        escaped = str(value).replace("'", r"\'").replace("\n", r"\n")
        return "?" if pd.isna(value) else f"'{escaped}'"

    lines = ["@relation random"]
    for name, cells in frame.items():
        is_nominal = cells.dtype == "category"
        kind = "{1,2,30}" if is_nominal else ARFF_TYPES[cells.dtype.kind]
        lines.append(f"@attribute {name} {kind}")
    rows = (",".join(map(token, row)) for row in frame.itertuples(index=False))
    path.write_text("\n".join([*lines, "@data", *rows]), "utf-8")


def write_json(frame, path):
    rows = frame.astype(object).where(frame.notna(), None).to_dict("records")
    path.write_text("\n".join(map(json.dumps, rows)))


def write_workbook(frame, path):
    book = openpyxl.Workbook()
    for row in [frame.columns, *frame.astype(object).itertuples(index=False)]:
        book.active.append([None if pd.isna(value) else value for value in row])
    book.save(path)


# Each format's writer, and the kinds of column that it cannot hold.
FORMATS = {
    "parquet": (lambda frame, path: frame.to_parquet(path), ()),
    "xlsx": (write_workbook, ("level",)),
    "arff": (write_arff, ("duration",)),
    "jsonl": (write_json, ("level", "moment", "duration")),
    "csv": (lambda frame, path: frame.to_csv(path, index=False), ("level", "code")),
}


def random_table(seed, without):
    random = np.random.default_rng(seed)
    n = random.integers(30, 60)
    kinds = random.permutation([kind for kind in COLUMNS if kind not in without])
    frame = pd.DataFrame(
        {kind: COLUMNS[kind](random, n) for kind in kinds[: random.integers(3, 9)].tolist()}
    )
    frame = frame.astype(dict.fromkeys(frame.select_dtypes("f4"), float))
    frame = frame.mask(random.random(frame.shape) < random.choice([0.02, 0.2]))
    return frame.assign(target=COLUMNS[random.choice(["word", "thousandths"])](random, n))


def prepared(model, frame):
    columns = fitted_model(model).preparation.columns
    return columns.feature_names(), columns.apply(frame)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("format", FORMATS)
def test_a_table_comes_back_whole(run, tmp_path, format, seed, either_parser):
    write, without = FORMATS[format]
    frame, path = random_table(seed, without), tmp_path / f"table.{format}"
    write(frame, path)
    X, y = svmcore.read_data(path)
    expected = frame.drop(columns="target")
    assert list(X) == list(expected) and y.tolist() == frame["target"].tolist()
    for name, cells in expected.items():
        if not (format == "csv" and cells.dtype.kind in "Mm"):  # which are text there
            assert X[name].dtype.kind == cells.dtype.kind
            assert (X[name].dtype == "category") == (name == "level")
            pd.testing.assert_series_equal(X[name].astype(cells.dtype), cells, rtol=1e-15, atol=0)

    names, features = prepared(svmcore.fit(frame, "target"), frame)
    run(f"train {path.name} -o m.svm --cv 0")
    for model in (svmcore.fit(X, y), svmcore.load("m.svm")):
        assert prepared(model, X)[0] == names
        assert_allclose(prepared(model, X)[1], features, rtol=1e-15)
