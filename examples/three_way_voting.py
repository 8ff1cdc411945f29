"""Shows three-way voting, in which the machine for a pair of classes can answer "neither"."""

from itertools import combinations

from sklearn.datasets import load_wine
from sklearn.model_selection import train_test_split
from sklearn.preprocessing import StandardScaler

import svmcore

X, X_test, y, y_test = train_test_split(*load_wine(return_X_y=True), random_state=0)
scaler, gamma = StandardScaler().fit(X), 0.05
X, X_test = scaler.transform(X), scaler.transform(X_test)

# Each machine puts its pair beyond +1 and -1, and all other rows within epsilon of zero.
model = svmcore.KSVCR(C=10, C_rest=10, epsilon=0.3, gamma=gamma).fit(X, y)
print(f"accuracy {model.score(X_test, y_test):.1%}")

# `predict` counts the votes. To see them, compute each machine's value for one wine.
wine = X_test[:1]
similarities = svmcore.kernel_matrix(wine, model.support_vectors_, gamma=gamma)[0]
values = model.dual_coef_ @ similarities + model.intercept_
pairs = combinations(model.classes_, 2)
for (first, second), value, threshold in zip(pairs, values, model.thresholds_, strict=True):
    answer = "neither" if abs(value) <= threshold else first if value > 0 else second
    print(f"{first} or {second}? {answer} (the value is {value:+.2f})")
print(f"predicted {model.predict(wine)[0]}, truly {y_test[0]}")
