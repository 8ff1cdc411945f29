"""An estimator's fitted model, and the public attributes that are views of it."""

import warnings
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import scipy.sparse as sp
from sklearn.exceptions import NotFittedError

from svmcore._caching import cached_property
from svmcore._model.fitted import FittedModel
from svmcore._model.importances import importances
from svmcore._model.report import FitReport
from svmcore._model.rules import ClassRule


def fitted_model(estimator: "FittedAttributes") -> FittedModel:
    """The value that holds all that an estimator has learnt."""
    if estimator._fitted_model is None:
        name = type(estimator).__name__
        raise NotFittedError(f"This {name} is not fitted yet; call 'fit' first.")
    estimator._absorb_writes()
    return estimator._fitted_model


def adopt(estimator: "FittedAttributes", model: FittedModel, report: FitReport) -> None:
    """Makes this the estimator's fitted model, in place of any other."""
    attributes, preparation = vars(estimator), model.preparation
    for name in (*estimator._views, "n_features_in_"):
        attributes.pop(name, None)
    attributes.update(_fitted_model=model, report_=report, shape_fit_=model.training_shape)
    if preparation.n_features is not None:
        attributes["n_features_in_"] = preparation.n_features
    if preparation.feature_names is not None:
        attributes["feature_names_in_"] = preparation.feature_names
    if isinstance(model.rule, ClassRule):
        classes = model.rule.classes
        attributes.update(classes_=classes.labels, class_weight_=classes.weights)


class FittedAttributes:
    """The attributes of every estimator. `adopt` sets some, and the rest are made on demand.

    Attributes
    ----------
    report_ : FitReport
        Whether the fit converged, how near it is to the optimum, and what solved it.
    intercept_ : ndarray of shape (n_machines,)
        The constant term of each machine. Assigning to it, or writing into it, changes the model.
    coef_ : ndarray or sparse matrix of shape (n_machines, n_features)
        For a linear kernel, each machine's weights on the unscaled features.
    feature_importances_ : ndarray of shape (n_features,)
        Each feature's share of the mean squared change in the machines' values, when it takes
        another row's value. For any kernel with a formula; computed when it is first asked for.
    n_iter_ : int
        The iterations of all machines together.
    fit_status_ : int
        0 if the fit converged, and otherwise 1.
    shape_fit_ : tuple of int
        The shape of the training X.
    n_features_in_ : int
        The number of features seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X was a frame whose column names are all strings.
    """

    n_features_in_: int
    classes_: np.ndarray  # of a classifier
    shape_fit_: tuple[int, ...]
    report_: FitReport

    _fitted_model: FittedModel | None = None
    _views: ClassVar[frozenset[str]]  # the cached attributes, which a new model outdates

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls._views = frozenset(
            name
            for base in cls.__mro__
            for name, member in vars(base).items()
            if isinstance(member, cached_property) and name.endswith("_")
        )

    def __sklearn_is_fitted__(self) -> bool:
        return self._fitted_model is not None

    @cached_property
    def _lent_intercepts_(self) -> tuple[np.ndarray, np.ndarray]:
        """The array that users see, and a copy that shows whether they have written into it."""
        intercepts = self._by_machine(fitted_model(self).intercepts())
        return intercepts.copy(), intercepts.copy()

    def _absorb_writes(self) -> None:
        """Brings the fitted model up to date with what has been written into `intercept_`."""
        lent, known = vars(self).get("_lent_intercepts_", (None, None))
        if lent is not None and lent.tobytes() != known.tobytes():
            self._lent_intercepts_ = lent, lent.copy()  # first, as replacing looks at the model
            try:
                self._replace_intercepts(lent)
            except ValueError:
                self._lent_intercepts_ = lent, known
                raise

    def _replace_intercepts(self, given: Any) -> None:
        model = self._fitted_model
        assert model is not None
        shown, intercepts = (
            self._by_machine(model.intercepts()),
            model.coefficients.intercepts.copy(),
        )
        given = np.array(given, np.float64).ravel()
        if len(given) not in (1, len(shown)) or not np.isfinite(given).all():
            raise ValueError(f"intercept_ must hold {len(shown)} finite numbers.")
        # The layout that users see may turn signs, and have entries that belong to no machine.
        places = self._by_machine(np.arange(1, len(intercepts) + 1))
        intercepts[np.abs(places[places != 0]) - 1] += (np.sign(places) * (given - shown))[
            places != 0
        ]
        self._fitted_model = replace(
            model, coefficients=replace(model.coefficients, intercepts=intercepts)
        )

    def _by_machine(self, table: np.ndarray) -> np.ndarray:
        """A table with a row for each output, in the layout that users see."""
        return table

    def _like_the_data(self, table: np.ndarray) -> Any:
        """A table in the type that users see."""
        return table

    @property
    def intercept_(self) -> Any:
        """The constant term of each machine. Changing it changes the model."""
        fitted_model(self)
        return self._lent_intercepts_[0]

    @intercept_.setter
    def intercept_(self, intercepts: Any) -> None:
        vars(self).pop("_lent_intercepts_", None)
        fitted_model(self)
        try:
            self._replace_intercepts(intercepts)
        except ValueError as error:  # scikit-learn's kernel machines accept any value here
            warnings.warn(f"{error} The model stays as it was.", stacklevel=2)

    @property
    def coef_(self) -> Any:
        """For a linear kernel, each machine's weights on the unscaled features."""
        model = fitted_model(self)
        if not model.kernel.is_linear:
            raise AttributeError("coef_ is only available when using a linear kernel")
        table = self._by_machine(model.linear_weights()).view()
        table.flags.writeable = False
        table = self._like_the_data(table)
        if sp.issparse(table):
            table.data.flags.writeable = False
        return table

    @cached_property
    def feature_importances_(self) -> np.ndarray:
        """How much the model's values depend on each feature. They sum to 1."""
        return importances(fitted_model(self), self._threads())

    def _threads(self) -> int:
        raise NotImplementedError

    @property
    def n_iter_(self) -> Any:
        """The iterations of all machines together."""
        fitted_model(self)
        return int(self.report_.machine_iterations.sum())

    @property
    def fit_status_(self) -> int:
        """0 if the fit converged, and otherwise 1."""
        fitted_model(self)
        return int(not self.report_.converged)


class SupportAttributes(FittedAttributes):
    """The further attributes of a model that has support vectors.

    Attributes
    ----------
    support_ : ndarray of shape (n_support,)
        The training rows that have a coefficient; for a classifier, class by class.
    support_vectors_ : ndarray or sparse matrix of shape (n_support, n_features)
        Those rows, unscaled. Empty for a precomputed kernel, and where `coef_` replaces them.
    n_support_ : ndarray of shape (n_classes,) or (1,)
        The number of support vectors; for a classifier, in each class.
    dual_coef_ : ndarray or sparse matrix of shape (n_machines, n_support)
        The coefficients of the support vectors.
    """

    _keeps_linear_basis: ClassVar[bool] = False  # the namesakes of scikit-learn's machines do

    def _like_the_data(self, table: np.ndarray) -> Any:
        """Sparse after a sparse fit, as in scikit-learn."""
        vectors: Any = fitted_model(self).basis.vectors
        return type(vectors)(table) if sp.issparse(vectors) and self._keeps_linear_basis else table

    @cached_property
    def support_(self) -> np.ndarray:
        """The training rows that are support vectors; for a classifier, class by class."""
        return fitted_model(self).basis.rows.astype(np.int32)

    @cached_property
    def support_vectors_(self) -> Any:
        """Those rows, unscaled. Empty for a precomputed kernel, and where `coef_` replaces them."""
        vectors = fitted_model(self).basis.vectors
        return np.empty((0, 0)) if vectors is None else vectors

    @cached_property
    def n_support_(self) -> np.ndarray:
        """The number of support vectors; for a classifier, in each class."""
        basis = fitted_model(self).basis
        counts = [len(basis.rows)] if basis.class_counts is None else basis.class_counts
        return np.array(counts, np.int32)

    @cached_property
    def dual_coef_(self) -> Any:
        """The coefficients of the support vectors, with a row for each machine."""
        return self._like_the_data(fitted_model(self).coefficients.matrix.T.toarray())

    @property
    def _gamma(self) -> float:
        """Tools that export scikit-learn's machines read the settled gamma under this name."""
        return fitted_model(self).kernel.gamma
