"""Shows three-way voting, in which the machine for a pair of classes can answer "neither"."""

from itertools import combinations

from sklearn.datasets import load_wine
from sklearn.model_selection import train_test_split

import svmcore

X, X_test, y, y_test = train_test_split(*load_wine(return_X_y=True), random_state=0)

# Each machine puts its pair beyond +1 and -1, and all other rows within epsilon of zero.
model = svmcore.KSVCR(C=10, C_rest=10, epsilon=0.3, gamma=0.05, standardize=True).fit(X, y)
print(f"accuracy {model.score(X_test, y_test):.1%}")

# `predict` counts the votes. These are the answers behind them, for one wine.
wine = X_test[:1]
pairs = combinations(model.classes_, 2)
answers, values = model.answers(wine)[0], model.machine_values(wine)[0]
for (first, second), answer, value in zip(pairs, answers, values, strict=True):
    choice = {1: first, -1: second, 0: "neither"}[answer]
    print(f"{first} or {second}? {choice} (the value is {value:+.2f})")
print(f"predicted {model.predict(wine)[0]}, truly {y_test[0]}")
