"""`LocalSVM`: a copy of an estimator for each region of the rows."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any, Self, cast

import numpy as np
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone, is_classifier, is_regressor
from sklearn.exceptions import NotFittedError
from sklearn.utils import get_tags
from sklearn.utils.metaestimators import available_if

from svmcore._data.arrays import Matrix, check_matrix, is_dask
from svmcore._estimators.attributes import fitted_model
from svmcore._estimators.kernel_machine import KernelMachine
from svmcore._estimators.local_training import train_locally
from svmcore._files.models.saving import write_model
from svmcore._files.models.stored import StoredModel
from svmcore._model.fitted import FittedModel
from svmcore._model.kernel import is_python_kernel
from svmcore._model.local import LocalModel
from svmcore._model.report import FitReport
from svmcore._parameters import whole
from svmcore._training.problem import Rows

CELL_SIZE = 4000
INNER = "estimator__"  # before the names of the estimator's parameters, in a search


def _estimator_has(method: str) -> Callable[["LocalSVM"], bool]:
    return lambda local: bool(getattr(local.estimator, method))


def plain(estimator: Any) -> Any:
    """The estimator that holds the parameters of the machines."""
    return estimator.estimator if isinstance(estimator, LocalSVM) else estimator


class LocalSVM(MetaEstimatorMixin, BaseEstimator):
    """Cuts the rows into regions, trains a machine for each, and answers a row from its own.

    Time and memory grow in proportion to the rows. Each region's machine is exact on its own rows
    and those that it borrows from its neighbours. The whole is not the exact SVM, though it usually
    scores as well. It is a classifier or a regressor as its estimator is.

    Parameters
    ----------
    estimator : estimator
        One of svmcore's classifiers or regressors, with any kernel but a precomputed one. Its
        scaling, `gamma` and class weights are settled once, on all rows. Its `time_limit`,
        `n_threads`, `cache_size`, `verbose` and `callback` apply to the whole fit.
    cell_size : int, default=4000
        About how many rows a region answers for. It trains on three quarters as many again. With no
        more rows than this, the model is the plain estimator's.

    Attributes
    ----------
    n_regions_ : int
        The number of regions.
    n_support_ : ndarray of shape (n_regions,)
        The number of support vectors in each.
    report_ : FitReport
        Sums and worst cases over the regions.
    feature_importances_ : ndarray of shape (n_features,)
        The mean of some regions' importances.
    classes_ : ndarray of shape (n_classes,)
        The sorted labels, if the estimator is a classifier.
    n_features_in_ : int
        The number of features seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X was a frame whose column names are all strings.

    Examples
    --------
    >>> import svmcore
    >>> from sklearn.datasets import make_moons
    >>> X, y = make_moons(20_000, noise=0.2, random_state=0)
    >>> model = svmcore.LocalSVM(svmcore.SVC()).fit(X, y)
    >>> model.n_regions_ > 3, model.score(X, y) > 0.96
    (True, True)
    """

    # As for the other estimators, groups that are meant for a splitter must not be an error here.
    __metadata_request__fit = {"groups": False}  # noqa: RUF012

    def __init__(self, estimator: Any, cell_size: int = CELL_SIZE) -> None:
        self.estimator = estimator
        self.cell_size = cell_size

    def fit(self, X: Any, y: Any, sample_weight: Any = None, *, groups: Any = None) -> Self:
        """Learns the regions and trains their machines. After an error, it is as it was before.

        Parameters
        ----------
        X : array-like, sparse matrix, Dask array or frame of shape (n_samples, n_features)
            The training rows. Those of Dask stay on its workers.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The labels or targets.
        sample_weight : array-like of shape (n_samples,), default=None
            A factor on each row's loss. A weight of 0 leaves the row out.
        groups : array-like of shape (n_samples,), default=None
            With `probability=True`, the calibration holds out the rows of a group together.

        Returns
        -------
        self
            The fitted estimator.
        """
        self._check_parameters()
        if is_dask(X) and groups is not None and getattr(self.estimator, "probability", False):
            raise ValueError("Training on Dask arrays takes no groups.")
        machines = clone(self.estimator)
        if is_python_kernel(machines.kernel) and not is_dask(X):
            X = check_matrix(X)  # only numbers can be routed
        partitions = partial(_partitions, machines)
        try:
            machines._fit(
                lambda: machines._check_data(X, y, sample_weight, groups, partitions),
                partial(train_locally, machines, self.cell_size),
            )
        finally:  # the model stays, even if a filter turns a warning about it into an error
            if machines._fitted_model is not None:
                self._machines = machines
        return self

    def predict(self, X: Any) -> np.ndarray:
        """What each row's region predicts for it.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_outputs)
            As the estimator's own `predict` gives it.
        """
        return self._fitted().predict(X)

    @available_if(_estimator_has("decision_function"))
    def decision_function(self, X: Any) -> np.ndarray:
        """A score for each class. One that the row's region lacks has the lowest.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples, n_classes) or (n_samples,)
            For two classes, one value that is positive for `classes_[1]`.
        """
        return self._fitted().decision_function(X)

    @available_if(_estimator_has("predict_proba"))
    def predict_proba(self, X: Any) -> np.ndarray:
        """The probability of each class. One that the row's region lacks gets that of one row.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            The columns follow `classes_`.
        """
        return self._fitted().predict_proba(X)

    @available_if(_estimator_has("predict_log_proba"))
    def predict_log_proba(self, X: Any) -> np.ndarray:
        """The logarithm of `predict_proba`.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            The columns follow `classes_`.
        """
        return self._fitted().predict_log_proba(X)

    def machine_values(self, X: Any) -> np.ndarray:
        """The values of each row's own machines. Among many classes, they must be those of pairs.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples, n_machines)
            Laid out as the estimator's. A class that the region lacks loses its pairs by 1.
        """
        return self._fitted().machine_values(X)

    def apply(self, X: Any) -> np.ndarray:
        """The region that answers for each row.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            Numbers below `n_regions_`.
        """
        return self._fitted()._apply(X, partial(_own_regions, self._local_model()))

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The estimator's own kind of score: accuracy, R², or D² for quantiles.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            The rows.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            Their true labels or targets.
        sample_weight : array-like of shape (n_samples,), default=None
            How much each row counts.

        Returns
        -------
        float
            The best is 1.
        """
        return self._fitted().score(X, y, sample_weight)

    def save(self, path: str | os.PathLike[str], format: str = "svmcore") -> None:
        """Writes the fitted model to a file, whole or not at all. `svmcore.load` opens it.

        Parameters
        ----------
        path : str or path-like
            The file to write.
        format : {"svmcore"}, default="svmcore"
            No other format holds regions.
        """
        write_model(self._stored(), path, format)

    @property
    def n_regions_(self) -> int:
        return len(self._local_model().parts)

    @property
    def n_support_(self) -> np.ndarray:
        return np.array([len(part.basis.rows) for part in self._local_model().parts])

    @property
    def report_(self) -> FitReport:
        return self._fitted().report_

    @property
    def feature_importances_(self) -> np.ndarray:
        return self._fitted().feature_importances_

    @property
    def classes_(self) -> np.ndarray:
        return self._fitted().classes_

    @property
    def n_features_in_(self) -> int:
        return self._fitted().n_features_in_

    @property
    def feature_names_in_(self) -> np.ndarray:
        return self._fitted().feature_names_in_

    def __sklearn_is_fitted__(self) -> bool:
        return "_machines" in vars(self)

    def __sklearn_tags__(self) -> Any:
        return get_tags(self.estimator)

    def _check_parameters(self) -> None:
        whole(1).check("cell_size", self.cell_size)
        estimator = self.estimator
        is_ours = isinstance(estimator, KernelMachine)
        if not (is_ours and (is_classifier(estimator) or is_regressor(estimator))):
            raise TypeError(
                "LocalSVM needs one of svmcore's classifiers or regressors; got "
                f"{type(estimator).__name__}."
            )
        if isinstance(estimator.kernel, str) and estimator.kernel == "precomputed":
            raise ValueError(
                "LocalSVM finds its regions by features, and not a precomputed kernel."
            )

    def _fitted(self) -> Any:
        """A copy of the estimator, whose fitted model is the `LocalModel`."""
        if "_machines" not in vars(self):
            raise NotFittedError("This LocalSVM is not fitted yet; call 'fit' first.")
        return self._machines

    @property
    def _fitted_model(self) -> FittedModel | None:
        return fitted_model(self._machines) if "_machines" in vars(self) else None

    def _absorb_writes(self) -> None:
        """For `fitted_model`. No attribute here can be written into."""

    def _local_model(self) -> LocalModel:
        return cast(LocalModel, fitted_model(self._fitted()))

    def _stored(self) -> StoredModel:
        stored: StoredModel = self._fitted()._stored()
        parameters = stored.parameters | {"cell_size": self.cell_size}
        return stored._replace(parameters=parameters, class_name="LocalSVM")

    @classmethod
    def _around(cls, machines: Any, cell_size: Any) -> "LocalSVM":
        """From an estimator that has adopted a `LocalModel`."""
        local = cls(clone(machines), cell_size)
        local._check_parameters()
        local._machines = machines
        return local


def _partitions(estimator: KernelMachine, X: Any, y: Any, sample_weight: Any) -> Rows:
    # Imported here because Dask is optional.
    from svmcore._training.distributed.fitting import Partitions

    if y is None:
        raise ValueError("This model requires y to be passed, but the target y is None.")
    return Partitions(X, y, sample_weight, estimator.n_threads, labelled=is_classifier(estimator))


def _own_regions(model: LocalModel, X: Matrix, n_threads: int) -> np.ndarray:
    return model.memberships(X, False, n_threads).indices.astype(np.intp)
