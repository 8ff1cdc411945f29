"""The seven estimators that scikit-learn and svmcore both have."""

from typing import Any

from sklearn import svm

from svmcore._estimators.base import MODELS

THEIRS = {
    "svc": svm.SVC,
    "nu_svc": svm.NuSVC,
    "svr": svm.SVR,
    "nu_svr": svm.NuSVR,
    "one_class": svm.OneClassSVM,
    "linear_svc": svm.LinearSVC,
    "linear_svr": svm.LinearSVR,
}
LINEAR = ("linear_svc", "linear_svr")
LISTED = ", ".join(own.__name__ for own in THEIRS.values())


def our_name(model: Any) -> str | None:
    """The name of the namesake that this estimator of ours is."""
    return next((name for name in THEIRS if isinstance(model, MODELS[name])), None)


def their_name(model: Any) -> str | None:
    return next((name for name in THEIRS if isinstance(model, THEIRS[name])), None)


def with_parameters_of(source: Any, cls: type) -> Any:
    """An unfitted estimator with those of the parameters that it has too, but for `probability`."""
    target = cls()
    shared = (target.get_params().keys() & source.get_params().keys()) - {"probability"}
    return target.set_params(**{name: getattr(source, name) for name in shared})
