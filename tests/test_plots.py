import numpy as np
import pytest
from matplotlib.figure import Figure

import svmcore
from cases import CLASSIFIERS, blobs, wave
from svmcore import plot


@pytest.fixture
def ax():
    return Figure().subplots()


def drawn(ax, label):
    return next(artist for artist in ax.collections if artist.get_label() == label).get_offsets()


@pytest.mark.parametrize("Model", [*CLASSIFIERS, svmcore.OneClassSVM])
def test_decision_regions_mark_the_support_vectors(Model, ax):
    X, y = blobs(features=2, spread=0.4)
    model = Model().fit(X, y)
    assert plot.decision_regions(model, X, y, ax=ax) is ax
    assert len(drawn(ax, "support vectors")) == len(model.support_)


@pytest.mark.parametrize("features", [1, 3])
def test_regression_shows_every_row(features, ax):
    X, y = wave(features=features)
    plot.regression(svmcore.SVR().fit(X, y), X, y, ax=ax)
    assert len(drawn(ax, "rows")) == len(y)


def test_convergence_ends_below_tol(ax):
    plot.convergence(svmcore.SVR().fit(*wave(2000)), ax=ax)
    violations = ax.lines[0].get_ydata()
    assert violations[0] > 1 and violations[-1] <= 1e-3


def test_convergence_of_a_small_fit_is_a_curve(ax):
    plot.convergence(svmcore.SVC(C=10).fit(*blobs(200, classes=2, spread=2)), ax=ax)
    assert len(set(ax.lines[0].get_xdata())) >= 10


def test_the_heat_map_holds_the_scores(ax):
    search = svmcore.GridSearch(svmcore.SVC(), {"C": [0.01, 1, 10], "gamma": [0.1, 9]}).fit(
        *blobs()
    )
    plot.search(search, ax=ax)
    assert (
        ax.images[0].get_array().T.ravel().tolist()
        == search.cv_results_["mean_test_score"].tolist()
    )


def test_a_genetic_search_is_a_scatter_of_its_candidates(ax):
    search = svmcore.tune(*blobs(), search="genetic", population=10, generations=3, random_state=0)
    plot.search(search, ax=ax)
    assert len(ax.collections[0].get_offsets()) == len(search.cv_results_["params"])


def test_too_many_features_are_refused():
    X, y = blobs()
    with pytest.raises(ValueError, match="2 features"):
        plot.decision_regions(svmcore.fit(X, y), X, y)


@pytest.mark.parametrize("params", [{}, {"probability": True}, {"multi_class": "dag"}])
def test_boundaries_lie_where_the_prediction_changes(params, ax):
    X, y = blobs(features=2)
    model = svmcore.SVC(random_state=0, **params).fit(X, y)
    plot.decision_regions(model, X, y, ax=ax)
    corners = ax.patches[0].get_path().vertices
    corners = corners[((X.min(axis=0) < corners) & (corners < X.max(axis=0))).all(axis=1)]
    nudges = 1e-4 * np.ptp(X, axis=0) * [[1, 0], [-1, 0], [0, 1], [0, -1]]
    inside = np.array([model.predict(corners + nudge) == 0 for nudge in nudges])
    assert len(corners) > 50 and (inside.any(axis=0) & ~inside.all(axis=0)).all()


@pytest.mark.parametrize("params", [{}, {"standardize_target": True}])
@pytest.mark.parametrize("Model", [svmcore.SVR, svmcore.NuSVR])
def test_the_tube_reaches_the_nearest_support_vector(Model, params, ax):
    X, y = wave(features=1)
    model = Model(tol=1e-6, **params).fit(X, 3 * y)
    plot.regression(model, X, 3 * y, ax=ax)
    tube = next(artist for artist in ax.collections if artist.get_label().startswith("tube"))
    corners = tube.get_paths()[0].vertices
    errors = np.abs(model.predict(X) - 3 * y)[model.support_]
    assert np.abs(corners[:, 1] - model.predict(corners[:, :1])) == pytest.approx(
        errors.min(), 1e-3
    )


def test_the_confusion_matrix_counts_each_pair(ax):
    X, y = blobs(spread=2)
    model = svmcore.fit(X, y)
    plot.confusion_matrix(model, X, y, ax=ax)
    counts = [int(text.get_text()) for text in ax.texts]
    assert counts == np.bincount(3 * y + model.predict(X), minlength=9).tolist()


@pytest.mark.parametrize(("scoring", "name"), [(None, "accuracy"), ("f1_macro", "f1_macro")])
def test_a_search_names_its_metric(scoring, name, ax):
    plot.search(svmcore.tune(*blobs(), space={"C": [1, 10]}, scoring=scoring, cv=2), ax=ax)
    assert name in ax.get_title() and name in ax.figure.axes[1].get_ylabel()
