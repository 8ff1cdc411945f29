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
