"""Recognises handwritten digits, beside scikit-learn's SVC."""

import time

from sklearn import svm
from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split

import svmcore

X, X_test, y, y_test = train_test_split(*load_digits(return_X_y=True), random_state=0)
models = {"svmcore": svmcore.SVC(C=10), "scikit-learn": svm.SVC(C=10)}

for name, model in models.items():
    start = time.perf_counter()
    model.fit(X, y)
    milliseconds = 1000 * (time.perf_counter() - start)
    print(f"{name:12} accuracy {model.score(X_test, y_test):.1%}, fitted in {milliseconds:.0f} ms")

print(f"\n{models['svmcore'].report_}")
