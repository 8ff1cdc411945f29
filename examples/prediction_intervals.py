"""Predicts a range for the progress of diabetes that should hold four patients in five."""

import numpy as np
from sklearn.datasets import load_diabetes
from sklearn.model_selection import train_test_split

import svmcore

X, X_test, y, y_test = train_test_split(*load_diabetes(return_X_y=True), random_state=0)

# The target is in the hundreds. Standardising it lets C keep its usual scale.
model = svmcore.QuantileSVR(
    quantile=[0.1, 0.5, 0.9], gamma=0.02, standardize=True, standardize_target=True
).fit(X, y)
low, median, high = model.predict(X_test).T

for row in range(3):
    print(f"{median[row]:3.0f}, from {low[row]:3.0f} to {high[row]:3.0f}; truly {y_test[row]:.0f}")

# Always check the coverage on new rows: a model that overfits gives ranges that are too narrow.
print(f"coverage {np.mean((low <= y_test) & (y_test <= high)):.1%}, where the aim is 80%")
