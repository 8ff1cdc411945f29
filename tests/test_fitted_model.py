"""The fitted model is a value that stands without its estimator."""

import dataclasses
import zipfile

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import svmcore
from cases import blobs, data_for, every_estimator
from svmcore._estimators.attributes import adopt, fitted_model


@every_estimator
def test_the_model_predicts_alone_and_outlives_a_refit(Model):
    X, y = data_for(Model)
    estimator = Model(standardize=True).fit(X, y)
    model, expected = fitted_model(estimator), estimator.predict(X)
    estimator.fit(X[::-2], y[::-2])
    assert_array_equal(model.predict(X, 1), expected, strict=True)
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.calibration = None


@pytest.mark.parametrize("layout", [np.asarray, sp.csr_matrix])
def test_a_linear_model_needs_no_dense_weights(layout, tmp_path):
    X, y = blobs()
    X = layout(X + 3)
    estimator = svmcore.SVC(kernel="linear", standardize=True).fit(X, y)
    expected = estimator.decision_function(X), estimator.coef_, estimator.intercept_
    model = fitted_model(estimator)
    coefficients = dataclasses.replace(model.coefficients, weights=None)
    adopt(estimator, dataclasses.replace(model, coefficients=coefficients), estimator.report_)
    estimator.save(tmp_path / "model.svm")
    loaded = svmcore.load(tmp_path / "model.svm")
    found = loaded.decision_function(X), loaded.coef_, loaded.intercept_
    for pair in zip(found, expected, strict=True):
        assert_allclose(
            *(part.toarray() if sp.issparse(part) else part for part in pair), atol=1e-8
        )


def test_a_file_of_many_classes_holds_no_table_of_pairs_by_classes(tmp_path):
    X, y = blobs(200, classes=100)
    svmcore.SVC().fit(X, y).save(tmp_path / "model.svm")
    with zipfile.ZipFile(tmp_path / "model.svm") as archive:
        assert max(member.file_size for member in archive.infolist()) < 4950 * 100


@pytest.mark.parametrize("Model", [svmcore.SVC, svmcore.SVR, svmcore.KSVCR, svmcore.OneClassSVM])
@pytest.mark.parametrize("params", [{}, {"kernel": "linear", "standardize": True}])
def test_a_write_into_the_intercept_moves_the_model(Model, params, tmp_path):
    X, y = blobs()
    model = Model(**params).fit(X, y)
    values, first = model.machine_values(X), model.intercept_.copy()
    model.intercept_[-1] += 0.5
    model.save(tmp_path / "model")
    moved = svmcore.load(tmp_path / "model").machine_values(X) - values
    assert moved[:, -1] == pytest.approx(0.5) and not moved[:, :-1].any()
    model.intercept_ = first
    with pytest.warns(UserWarning, match="stays as it was"):
        model.intercept_ = np.ones(7)
    assert model.machine_values(X) == pytest.approx(values)


def test_the_intercept_of_a_pair_is_written_in_the_layout_that_is_shown():
    X, y = blobs()
    model = svmcore.SVC(decision_function_shape="ovo").fit(X, y, sample_weight=y != 1)
    values = model.decision_function(X)
    model.intercept_[1] += 0.5
    assert (model.decision_function(X) - values)[:, 1] == pytest.approx(0.5)
