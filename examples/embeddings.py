"""Classifies embeddings from a few labels, and answers only where it is confident."""

import numpy as np
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.model_selection import train_test_split
from sklearn.preprocessing import normalize

import svmcore

# These float32 vectors of length 1 stand in for the output of a text or image encoder.
images, digits = load_digits(return_X_y=True)
vectors = normalize(PCA(32, random_state=0).fit_transform(images)).astype(np.float32)
X, X_test, y, y_test = train_test_split(
    vectors, digits, train_size=200, stratify=digits, random_state=0
)

# The dimensions of an embedding already share a scale, so they are not standardised. Between
# vectors of length 1, the default RBF kernel depends only on the cosine similarity.
model = svmcore.SVC(C=10, probability=True, random_state=0).fit(X, y)

correct = model.predict(X_test) == y_test
confident = model.predict_proba(X_test).max(axis=1) > 0.6
print(f"accuracy {correct.mean():.1%} on all rows")
print(f"accuracy {correct[confident].mean():.1%} on the {confident.mean():.0%} that it is sure of")
