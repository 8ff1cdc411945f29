import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import svm
from sklearn.calibration import CalibratedClassifierCV
from sklearn.metrics import log_loss

import svmcore
from cases import blobs, every_classifier


@every_classifier
@pytest.mark.parametrize("classes", [2, 4])
def test_probabilities_are_informative_seeded_and_decide_the_label(Model, classes):
    X, y = blobs(600, classes=classes, spread=0.7)
    model, again = (Model(probability=True, random_state=0).fit(X[:160], y[:160]) for _ in range(2))
    p = model.predict_proba(X[160:])
    assert_allclose(p.sum(axis=1), 1)
    assert_array_equal(p, again.predict_proba(X[160:]))
    assert_array_equal(model.predict(X[160:]), p.argmax(axis=1))
    assert_allclose(np.exp(model.predict_log_proba(X[160:])), p)
    assert log_loss(y[160:], p) < 0.8 * np.log(classes)
    assert not hasattr(Model(), "predict_proba")


@every_classifier
@pytest.mark.parametrize("y", [[0, 1], [0, 0, 1], [0, 0, 1, 1, 2]], ids=str)
def test_tiny_classes(Model, y):
    X = np.array(y)[:, None] + 0.01 * np.arange(len(y))[:, None]
    p = Model(probability=True, kernel="rbf").fit(X, y).predict_proba(X)
    assert_allclose(p.sum(axis=1), 1)
    assert p[0, 0] > p[-1, 0]


@pytest.mark.parametrize("seed", range(8))
def test_calibration_never_reverses_the_ranking(seed):
    X, y = blobs(12, classes=2, spread=30, seed=seed)
    model = svmcore.SVC(probability=True, random_state=seed).fit(X, y)
    ranked = model.predict_proba(X)[model.decision_function(X).argsort(), 1]
    assert (np.diff(ranked) >= 0).all() and ranked[-1] > ranked[0]


@pytest.mark.parametrize("scheme", ["ovo", "ovr", "dag", "ecoc", "tree"])
@pytest.mark.parametrize("classes", [2, 5])
def test_log_loss_is_as_good_as_scikit_learns_calibration(classes, scheme):
    X, y = blobs(5000, 5, classes, spread=2)
    ours = svmcore.SVC(probability=True, random_state=0, multi_class=scheme).fit(X[:1000], y[:1000])
    theirs = CalibratedClassifierCV(svm.SVC(), ensemble=False).fit(X[:1000], y[:1000])
    allowed = 1.02 if scheme in ("ovo", "dag") else 1.1
    assert log_loss(y[1000:], ours.predict_proba(X[1000:])) < allowed * log_loss(
        y[1000:], theirs.predict_proba(X[1000:])
    )


@pytest.mark.parametrize(("rows", "classes"), [(600, 3), (400, 2)])
def test_few_hard_rows_do_not_make_the_log_loss_a_matter_of_luck(rows, classes):
    X, y = blobs(6000, 5, classes, spread=0.9)
    losses = [
        log_loss(y[rows:], model.fit(X[:rows], y[:rows]).predict_proba(X[rows:]))
        for model in (svmcore.SVC(C=10, probability=True, random_state=seed) for seed in range(12))
    ]
    assert np.std(losses) < 0.03 * np.mean(losses)


def test_class_weight_keeps_its_effect_on_the_labels():
    X, y = blobs(500, classes=2, spread=3)
    models = (
        svmcore.SVC(probability=True, random_state=0, class_weight={1: weight})
        for weight in (1, 3, 20)
    )
    assert (np.diff([model.fit(X, y).predict(X).mean() for model in models]) > 0).all()


def test_a_class_of_one_row_is_still_predicted():
    X, y = blobs(spread=0.3)
    kept = (y < 2) | (np.arange(len(y)) == 2)
    assert svmcore.SVC(C=100, probability=True).fit(X[kept], y[kept]).score(X, y) > 0.9


def test_weights_shift_the_probabilities():
    X, y = blobs(400, classes=2, spread=50)
    p = svmcore.SVC(probability=True, random_state=0).fit(X, y, np.where(y, 4, 1)).predict_proba(X)
    assert p[:, 1].mean() == pytest.approx(0.8, abs=0.05)
