"""Programs written against a release keep working, and what it stored opens whole."""

import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import svmcore
from releases import RELEASED, behaviour, interface

STORED = sorted([*RELEASED.glob("*/*.svm"), *RELEASED.glob("*/*.pickle")])


@pytest.mark.parametrize("release", sorted(RELEASED.iterdir()), ids=lambda path: path.name)
def test_the_interface_is_kept(release):
    assert set(json.loads((release / "interface.json").read_text())) - interface() == set()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_stored_model_opens_whole_and_can_be_stored_again(path, tmp_path):
    opened = svmcore.load(path) if path.suffix == ".svm" else pickle.loads(path.read_bytes())
    models = [opened, pickle.loads(pickle.dumps(opened))]
    if hasattr(opened, "save"):
        opened.save(tmp_path / "again.svm")
        models.append(svmcore.load(tmp_path / "again.svm"))
    expected = json.loads((path.parent / "expected.json").read_text())[path.stem]
    for model in models:
        found = behaviour(path.stem, model)
        for name, value in expected.items():
            if np.asarray(value).dtype.kind == "f":
                assert_allclose(found[name], value, rtol=1e-9, atol=1e-9, err_msg=name)
            else:
                assert found[name] == value, name
