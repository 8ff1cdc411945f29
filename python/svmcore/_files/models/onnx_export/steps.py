"""The steps of a pipeline that come before our model."""

from typing import Any, NamedTuple

import numpy as np
from onnx import ModelProto
from sklearn import preprocessing
from sklearn.pipeline import Pipeline

from svmcore._errors import import_extra
from svmcore._files.models.onnx_export.graph import OPSET, Tensor, refusal

_ML_OPSET = 3  # of the operators that skl2onnx uses beside the standard ones, and as old as OPSET
_SCALERS = (
    preprocessing.StandardScaler,
    preprocessing.RobustScaler,
    preprocessing.MinMaxScaler,
    preprocessing.MaxAbsScaler,
)


class Front(NamedTuple):
    """skl2onnx converts the first steps. The scalers after those are ours, as its have float32."""

    converted: ModelProto | None = None
    scalers: tuple[Any, ...] = ()
    feature_names: np.ndarray | None = None

    def scaled(self, x: Tensor) -> Tensor:
        for scaler in self.scalers:
            x = _scaled(x, scaler)
        return x


def front_of(steps: list[tuple[str, Any]], dtype: Any, sample: Any) -> Front:
    count, names = len(steps), getattr(steps[0][1], "feature_names_in_", None)
    while count and type(steps[count - 1][1]) in _SCALERS:
        count -= 1
    converted = _by_skl2onnx(steps[:count], dtype, sample) if count else None
    return Front(converted, tuple(scaler for _, scaler in steps[count:]), names)


def _scaled(x: Tensor, scaler: Any) -> Tensor:
    def stated(name: str, default: float) -> np.ndarray:
        value = getattr(scaler, name, None)
        return np.asarray(default if value is None else value, np.float64)

    if isinstance(scaler, preprocessing.MinMaxScaler):
        x = x * stated("scale_", 1) + stated("min_", 0)
    else:
        centre = "mean_" if getattr(scaler, "with_mean", False) else "center_"
        x = (x - stated(centre, 0)) / stated("scale_", 1)
    if getattr(scaler, "clip", False):
        low, high = getattr(scaler, "feature_range", (-1, 1))
        x = x.at_least(low).at_most(high)
    return x


def _by_skl2onnx(steps: list[tuple[str, Any]], dtype: Any, sample: Any) -> ModelProto:
    skl2onnx = import_extra("skl2onnx", "onnx")
    types = skl2onnx.common.data_types
    real = types.FloatTensorType if np.dtype(dtype) == np.float32 else types.DoubleTensorType
    pipeline = Pipeline(steps)
    if hasattr(sample, "columns"):
        is_text = {name: np.asarray(sample[name]).dtype.kind in "OU" for name in sample.columns}
        inputs = [
            (name, (types.StringTensorType if is_text[name] else real)([None, 1]))
            for name in sample.columns
        ]
    elif hasattr(pipeline, "n_features_in_"):
        inputs = [("X", real([None, pipeline.n_features_in_]))]
    else:  # only the vectorisers of text have no features
        inputs = [("X", types.StringTensorType([None]))]
    try:
        return skl2onnx.convert_sklearn(
            pipeline, initial_types=inputs, target_opset={"": OPSET, "ai.onnx.ml": _ML_OPSET}
        )
    except (RuntimeError, ValueError, TypeError) as error:
        cause = str(error).strip().partition("\n")[0].rstrip(".")
        advice = " If a step picks columns by name, pass a `sample`" * (sample is None)
        raise refusal(
            f"skl2onnx cannot convert its pipeline ({cause}).{advice}".rstrip(".")
        ) from error
