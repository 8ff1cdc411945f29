"""`svmcore.load`: from a model file to a fitted estimator."""

from typing import Any

from svmcore._estimators.attributes import adopt
from svmcore._estimators.base import MODELS, Estimator
from svmcore._files.atomic import PathLike
from svmcore._files.models.consistency import refusing_faults
from svmcore._files.models.opening import read_model
from svmcore._files.models.stored import StoredModel


def load(path: PathLike) -> Any:
    """Opens a model that `save` wrote, or a LIBSVM model file. No code in the file is run.

    Parameters
    ----------
    path : str or path-like
        The file, whose format is recognised by its contents.

    Returns
    -------
    estimator
        A fitted estimator of the class that the file names.

    Raises
    ------
    ValueError
        If the file is truncated, corrupt, inconsistent, oversized or from a newer release.
    """
    try:
        stored = read_model(path, {name: cls._rule_types for name, cls in MODELS.items()})
        with refusing_faults():
            return _estimator_of(stored)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _estimator_of(stored: StoredModel) -> Estimator:
    estimator = MODELS[stored.name](**stored.parameters)
    estimator._check_parameters()
    adopt(estimator, stored.model, stored.report)
    return estimator
