"""`svmcore.load` and `svmcore.to_onnx`: from a file to an estimator, and from one to a graph."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from svmcore._estimators.attributes import adopt
from svmcore._estimators.base import MODELS, Estimator
from svmcore._estimators.local import LocalSVM
from svmcore._files.atomic import PathLike
from svmcore._files.models.consistency import refusing_faults
from svmcore._files.models.opening import read_model
from svmcore._files.models.saving import onnx_graph
from svmcore._files.models.stored import StoredModel
from svmcore._model.local import LocalModel
from svmcore._parameters import FLAG, NONE


def load(path: PathLike, *, zero_based: bool | None = None) -> Any:
    """Opens a model that `save` wrote, or a LIBSVM model file. No code in the file is run.

    Parameters
    ----------
    path : str or path-like
        The file, whose format is recognised by its contents.
    zero_based : bool, default=None
        For a LIBSVM model, whether the feature indices of its training data started at 0. The file
        does not say, so by default they start at 1 unless a 0 occurs. Pass True for data that
        scikit-learn's `dump_svmlight_file` wrote with its defaults. A native file needs no base.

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


def to_onnx(model: Any, *, dtype: Any = np.float32) -> Any:
    """Builds an ONNX graph of standard operators that predicts as a fitted model does.

    The graph has one input, `X`, of shape (n_samples, n_features). It scales the rows, evaluates
    the kernel and votes, all in float64. A regressor's one output is `prediction`. Other models
    give `label`, and then `probabilities` if they have those, or else `decision_values`. Each has
    the shape that the estimator's method gives. This needs the `[onnx]` extra.

    Parameters
    ----------
    model : estimator
        A fitted svmcore estimator, or a fitted search, whose best estimator is exported.
    dtype : {numpy.float32, numpy.float64}, default=numpy.float32
        The type of the input. Features that need more than seven digits need float64.

    Returns
    -------
    onnx.ModelProto
        The graph, in operator set 17. Its metadata lists the `classes` and `feature_names` as JSON.

    Raises
    ------
    ValueError
        If the kernel is a Python callable, or the model exceeds the format's limit of 2 GB.

    Examples
    --------
    >>> import numpy as np, onnxruntime, svmcore
    >>> graph = svmcore.to_onnx(svmcore.SVC().fit([[0], [1]], ["no", "yes"]))
    >>> session = onnxruntime.InferenceSession(graph.SerializeToString())
    >>> labels, values = session.run(None, {"X": np.array([[0.9]], np.float32)})
    >>> labels.tolist()
    ['yes']
    """
    if isinstance(getattr(model, "estimator", None), Estimator):
        check_is_fitted(model)
    estimator = getattr(model, "best_estimator_", model)
    if not isinstance(estimator, Estimator | LocalSVM):
        raise TypeError(
            "to_onnx needs an svmcore estimator, or a search that has refitted one; got a "
            f"{type(estimator).__name__}. For scaling inside the graph, use standardize=True."
        )
    if np.dtype(dtype) not in (np.float32, np.float64):
        raise ValueError(f"The 'dtype' parameter must be float32 or float64; got {dtype!r}.")
    return onnx_graph(estimator._stored(), dtype)
