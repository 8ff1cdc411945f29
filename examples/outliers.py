"""Finds outliers: learns what benign tumours look like, and flags those that look different."""

import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import train_test_split

import svmcore

X, is_benign = load_breast_cancer(return_X_y=True)
normal, new_normal = train_test_split(X[is_benign == 1], random_state=0)

# At most the share nu of the training rows is flagged. New rows are flagged somewhat more often,
# and far more often if gamma is so large that the boundary hugs each training row.
model = svmcore.OneClassSVM(nu=0.05, gamma=0.005, standardize=True).fit(normal)

groups = {"training": normal, "new benign": new_normal, "malignant": X[is_benign == 0]}
for name, rows in groups.items():
    print(f"{np.mean(model.predict(rows) == -1):6.1%} of the {name} rows are flagged")

print("The strangest rows are", np.argsort(model.decision_function(X))[:5])
