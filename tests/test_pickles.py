"""New pickles hold only public names, and all that users attach to an estimator."""

import dataclasses
import io
import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import sklearn.model_selection
from numpy.testing import assert_array_equal

import svmcore
from cases import blobs, data_for, every_estimator, outputs
from releases import RELEASED


class PublicUnpickler(pickle.Unpickler):
    def find_class(self, module, name):
        package = module.partition(".")[0]
        if package == "svmcore":
            assert module in ("svmcore", "svmcore.kernels") and not name.startswith("_")
        elif package == "sklearn":  # a search's splitter
            assert name in sklearn.model_selection.__all__
        else:
            assert package in ("builtins", "copyreg", "numpy", "scipy", __name__)
        return super().find_class(module, name)


def through_a_pickle(value):
    return PublicUnpickler(io.BytesIO(pickle.dumps(value))).load()


def shared_letters(words, others):
    return np.array([[len(set(word) & set(other)) for other in others] for word in words])


def never_stop(progress):
    return False


class Shifted(svmcore.SVC):
    def __init__(self, *, alpha=-1.0, C=1.0):
        super().__init__(C=C)
        self.alpha = alpha


@dataclasses.dataclass(kw_only=True, repr=False, eq=False)
class Tighter(svmcore.SVC):
    tol: float = 1e-5


@every_estimator
def test_a_pickle_names_nothing_private(Model):
    X, y = data_for(Model)
    frame = pd.DataFrame(X, columns=list("abcd"))
    model = Model(standardize=True).fit(frame, y)
    copy = through_a_pickle(model)
    assert_array_equal(outputs(copy, frame), outputs(model, frame))
    assert copy.report_ == model.report_ and vars(copy).keys() == vars(model).keys()
    assert not [name for name in model.__getstate__() if name.startswith("_")]


@pytest.mark.parametrize("search", ["grid", "genetic"])
def test_a_search_names_nothing_private(search):
    X, y = blobs(45)
    sizes = {"population": 4, "generations": 2} if search == "genetic" else {}
    result = svmcore.tune(X, y, search=search, cv=2, gamma=0.5, **sizes)
    assert_array_equal(through_a_pickle(result).decision_function(X), result.decision_function(X))


@pytest.mark.parametrize("name", ["table", "spline", "search", "probability"])
def test_a_released_pickle_is_stored_again_without_its_old_names(name):
    model = pickle.loads((RELEASED / "0.1.0" / f"{name}.pickle").read_bytes())
    assert type(through_a_pickle(model)) is type(model)


def test_callable_kernels_and_callbacks_survive():
    words, y = ["abc", "abd", "bcd", "xyz", "xyw", "wyz"], [0, 0, 0, 1, 1, 1]
    copy = through_a_pickle(svmcore.SVC(kernel=shared_letters, callback=never_stop).fit(words, y))
    assert copy.callback is never_stop and copy.predict(["cab", "zyx"]).tolist() == [0, 1]


def test_a_subclass_keeps_its_own_parameters_and_attributes():
    X, y = blobs()
    model = Shifted().fit(sp.csr_array(X), y)  # a negative alpha would be wrong for SmoothSVC
    model.note = {"fold": 3}
    copy = through_a_pickle(model)
    assert (type(copy), copy.alpha, copy.note) == (Shifted, -1.0, {"fold": 3})
    assert isinstance(copy.support_vectors_, sp.csr_array)
    assert_array_equal(copy.decision_function(X), model.decision_function(X))


def test_a_new_default_keeps_the_inherited_rule():
    with pytest.raises(ValueError, match="'tol' parameter must be a positive"):
        Tighter(tol=-1).fit(*blobs())
