"""`svmcore.to_onnx` and `svmcore.register_skl2onnx`. They import the optional packages late."""

from typing import Any

import numpy as np

from svmcore._errors import import_extra
from svmcore._exchange.wrappers import steps_of
from svmcore._files.models.saving import onnx_graph


def to_onnx(model: Any, *, dtype: Any = np.float32, sample: Any = None) -> Any:
    """Builds an ONNX graph of standard operators that predicts as a fitted model does.

    The graph has one input, `X`, of shape (n_samples, n_features). It scales the rows, evaluates
    the kernel and votes, all in float64. A regressor's one output is `prediction`. Other models
    give `label`, and then `probabilities` if they have those, or else `decision_values`. Each has
    the shape that the estimator's method gives. This needs the `[onnx]` extra.

    Parameters
    ----------
    model : estimator
        A fitted svmcore estimator, a pipeline that ends in one, or a search over either, whose best
        estimator is exported. The pipeline's other steps can be any that skl2onnx knows.
    dtype : {numpy.float32, numpy.float64}, default=numpy.float32
        The type of the input. Features that need more than seven digits need float64.
    sample : frame, default=None
        A few rows, for a pipeline that picks a frame's columns by name. The graph then has an
        input of shape (n_samples, 1) for each column, which holds text or `dtype`.

    Returns
    -------
    onnx.ModelProto
        The graph, in operator set 17. Its metadata lists the `classes` and `feature_names` as JSON.

    Raises
    ------
    ValueError
        If the kernel is a Python callable, a step of the pipeline cannot be converted, or the model
        exceeds the format's limit of 2 GB.

    Examples
    --------
    >>> import numpy as np, svmcore
    >>> graph = svmcore.to_onnx(svmcore.SVC().fit([[0], [1]], ["no", "yes"]))
    >>> [output.name for output in graph.graph.output]
    ['label', 'decision_values']
    """
    *steps, (_, estimator) = steps_of(model)
    if not hasattr(estimator, "_stored"):
        raise TypeError(
            "to_onnx needs an svmcore estimator, a pipeline that ends in one, or a search that has "
            f"refitted one; got a {type(estimator).__name__}."
        )
    if np.dtype(dtype) not in (np.float32, np.float64):
        raise ValueError(f"The 'dtype' parameter must be float32 or float64; got {dtype!r}.")
    if not steps:
        return onnx_graph(estimator._stored(), dtype)
    from svmcore._files.models.onnx_export.steps import front_of

    return onnx_graph(estimator._stored(), dtype, front_of(steps, dtype, sample))


def register_skl2onnx() -> None:
    """Teaches skl2onnx every estimator and search of svmcore, for its own `to_onnx`.

    Its graphs then have the outputs and the options that it gives scikit-learn's models, and may
    hold ours anywhere, as in an ensemble. They need operator set 13 or later.

    Examples
    --------
    >>> import numpy as np, skl2onnx, svmcore
    >>> svmcore.register_skl2onnx()
    >>> X = np.array([[0], [1]], np.float32)
    >>> [output.name for output in skl2onnx.to_onnx(svmcore.SVR().fit(X, [0, 1]), X).graph.output]
    ['variable']
    """
    import_extra("skl2onnx", "onnx")
    from svmcore._exchange.converters import register

    register()
