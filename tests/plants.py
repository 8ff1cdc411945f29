"""Small tables, and a way to run the command line on them in this process."""

import numpy as np
import pandas as pd
import pytest

from svmcore._cli import main
from svmcore._files.readers import delimited


def plants(rows=120, seed=0):
    """A clean table. Its target is continuous, so that any misreading shows in the predictions."""
    random = np.random.default_rng(seed)
    height, width = random.normal(50, 5, rows).round(2), random.normal(8, 2, rows).round(2)
    soil = random.choice(["clay", "sand"], rows)
    growth = (height - 50) / 7 + (width - 8) / 4 + (soil == "clay") + random.normal(0, 0.1, rows)
    return pd.DataFrame({"height": height, "width": width, "soil": soil, "growth": growth.round(4)})


def kinds(rows=120, seed=0, labels=("fern", "moss")):
    frame = plants(rows, seed)
    return frame.assign(kind=np.where(frame.pop("growth") > 0.5, *labels))


def save(frame, name, **options):
    frame.to_csv(name, **{"index": False, **options})
    return name


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command in an empty folder, and returns what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        returned = main(line.split() if isinstance(line, str) else line)
        printed = capsys.readouterr()
        assert returned == status, printed.err
        return printed

    return run


def written(name="out.csv"):
    return pd.read_csv(name)["prediction"].to_numpy()


def predictions(run, train, new, options=""):
    """Trains on one file, and returns the predictions for another."""
    run(f"train {train} -o model.svm --cv 0 {options}")
    run(f"predict model.svm {new} -o out.csv")
    return written()


@pytest.fixture(params=["row by row", "in bulk"])
def either_parser(request, monkeypatch):
    """Delimited text is parsed in the one way or the other, whatever its length."""
    monkeypatch.setattr(delimited, "_BULK_BYTES", 0 if request.param == "in bulk" else 2**62)
