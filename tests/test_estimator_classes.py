"""Docstrings, the notebook's display, subclasses and column names."""

import doctest
import re

import numpy as np
import polars as pl
import pytest
from sklearn.utils import estimator_html_repr

import svmcore
from cases import blobs, data_for, every_estimator

pytestmark = pytest.mark.filterwarnings("error")


@every_estimator
def test_the_docstring_has_every_parameter_with_its_default(Model):
    section = Model.__doc__.partition("\nParameters\n")[2].partition("\nAttributes\n")[0]
    documented = dict(re.findall(r"^(\w+) : .+, default=(.+)\n    \S", section, re.MULTILINE))
    assert documented == {name: repr(value) for name, value in Model().get_params().items()}


@every_estimator
def test_the_docstring_example_is_true(Model):
    example = doctest.DocTestParser().get_doctest(Model.__doc__, {}, Model.__name__, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


@every_estimator
def test_a_notebook_shows_a_fitted_model_without_warnings(Model):
    assert Model.__name__ in estimator_html_repr(Model().fit(*data_for(Model, 30)))


def test_a_subclass_may_name_its_own_parameters_freely():
    class Shifted(svmcore.SVC):
        def __init__(self, *, alpha=-1.0, nu="own", C=1.0):
            super().__init__(C=C)
            self.alpha, self.nu = alpha, nu

    assert Shifted().fit(*blobs()).score(*blobs()) > 0.8
    with pytest.raises(ValueError, match="'C'"):
        Shifted(C=-1).fit(*blobs())


def test_polars_names_are_kept_checked_and_forgotten():
    X, y = blobs()
    frame = pl.DataFrame(X, schema=list("abcd"))
    model = svmcore.SVC().fit(frame, y)
    assert model.feature_names_in_.tolist() == list("abcd")
    with pytest.raises(ValueError, match="same order"):
        model.predict(frame[list("badc")])
    with pytest.warns(UserWarning, match="does not have valid feature names"):
        model.predict(X)
    assert not hasattr(model.fit(X, y), "feature_names_in_")


@pytest.mark.parametrize("labels", [np.array([0.5, 1.5, 2.5]), np.array([1, 2, 3], object)])
def test_any_labels_can_be_scored(labels):
    X, y = blobs()
    given = labels[y]
    assert svmcore.SVC().fit(X, given).score(X, given) == svmcore.SVC().fit(X, y).score(X, y)
