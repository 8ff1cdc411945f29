"""Keeps a model up to date as rows arrive: in a sliding window, and from a stream."""

from sklearn.datasets import make_moons

import svmcore

X, y = make_moons(12_000, noise=0.3, random_state=0)
X_test, y_test = X[10_100:], y[10_100:]

# The window moves on by 100 rows. The others are recognised, wherever they now stand.
window = svmcore.SVC(gamma=1, warm_start=True)
for first in (0, 100):
    window.fit(X[first : first + 10_000], y[first : first + 10_000])
    print(f"window from row {first}: {window.report_.n_iter:,} iterations")
print(f"accuracy {window.score(X_test, y_test):.1%}")

# The stream is seen once, and the model keeps only the rows that may still matter.
stream = svmcore.SVC(gamma=1)
for first in range(0, 10_000, 1000):
    stream.partial_fit(X[first : first + 1000], y[first : first + 1000], classes=[0, 1])
print(
    f"stream: keeps {len(stream.kept_rows_[1]):,} rows, accuracy {stream.score(X_test, y_test):.1%}"
)
print("optimal on those:", svmcore.certify(stream, *stream.kept_rows_).optimal)
