"""`svmcore.load`: from a file to an estimator."""

from typing import Any

from svmcore._estimators.attributes import adopt
from svmcore._estimators.base import MODELS, Estimator
from svmcore._estimators.local import LocalSVM
from svmcore._files.atomic import PathLike
from svmcore._files.models.consistency import refusing_faults
from svmcore._files.models.opening import read_model
from svmcore._files.models.stored import StoredModel
from svmcore._model.local import LocalModel
from svmcore._parameters import FLAG, NONE


def load(path: PathLike, *, zero_based: bool | None = None) -> Any:
    """Opens a model that `save` wrote, or one of LIBSVM or LIBLINEAR. It runs no code from it.

    Parameters
    ----------
    path : str or path-like
        The file, whose format is recognised by its contents.
    zero_based : bool, default=None
        For a LIBSVM model, whether the feature indices of its training data started at 0. The file
        does not say, so by default they start at 1 unless a 0 occurs. Pass True for data that
        scikit-learn's `dump_svmlight_file` wrote with its defaults. Other files need no base.

    Returns
    -------
    estimator
        A fitted estimator of the class that the file names.

    Raises
    ------
    ValueError
        If the file is truncated, corrupt, inconsistent, oversized or from a newer release.

    See Also
    --------
    to_onnx : Exports a model for use without Python.

    Examples
    --------
    >>> import svmcore
    >>> svmcore.SVC().fit([[0], [1]], ["no", "yes"]).save("model.svm")
    >>> svmcore.load("model.svm").predict([[0.9]]).tolist()
    ['yes']
    """
    (FLAG | NONE).check("zero_based", zero_based)
    rule_types = {name: cls._rule_types for name, cls in MODELS.items()}
    try:
        stored = read_model(path, rule_types, zero_based)
        with refusing_faults():
            return _estimator_of(stored)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _estimator_of(stored: StoredModel) -> Estimator | LocalSVM:
    parameters = dict(stored.parameters)
    cell_size = parameters.pop("cell_size", None)
    estimator = MODELS[stored.name](**parameters)
    estimator._check_parameters()
    adopt(estimator, stored.model, stored.report)
    is_local = isinstance(stored.model, LocalModel)
    return LocalSVM._around(estimator, cell_size) if is_local else estimator
