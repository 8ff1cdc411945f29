"""Exports a model to ONNX, and predicts without svmcore. It needs [onnx] and onnxruntime."""

import tempfile
from pathlib import Path

import numpy as np
import onnxruntime
from sklearn.datasets import load_iris

import svmcore

iris = load_iris()
X, y = iris.data, iris.target_names[iris.target]
model = svmcore.SVC(standardize=True, probability=True, random_state=0).fit(X, y)

with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "iris.onnx")
    model.save(path, format="onnx")
    session = onnxruntime.InferenceSession(path)

# The scaling, the voting and the calibration are inside the graph, so it takes the raw rows.
labels, probabilities = session.run(None, {"X": X.astype(np.float32)})
print(f"the first flower is {labels[0]}, with probability {probabilities[0].max():.2f}")
print(f"{np.mean(labels == model.predict(X)):.0%} of the labels agree with svmcore's")
print(f"probabilities differ by at most {np.abs(probabilities - model.predict_proba(X)).max():.0e}")
