"""Gives each handwritten digit three labels at once: whether it is even, large and prime."""

import numpy as np
from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split

import svmcore

X, digits = load_digits(return_X_y=True)
names = np.array(["even", "large", "prime"])
Y = np.column_stack([digits % 2 == 0, digits > 4, np.isin(digits, [2, 3, 5, 7])])
X, X_test, Y, Y_test, _, digits = train_test_split(X, Y, digits, random_state=0)

model = svmcore.SVC(C=10).fit(X, Y)  # a machine for each column, and all share the kernel
print(f"all three labels are right for {model.score(X_test, Y_test):.1%} of the digits")
for digit, marks in zip(digits[:3], model.predict(X_test[:3]), strict=True):
    print(f"{digit} is {' and '.join(names[marks == 1]) or 'none of them'}")
