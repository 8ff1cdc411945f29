"""How near a fitted model is to its optimum, in NumPy and from public attributes alone."""

import itertools

import numpy as np
import scipy.sparse as sp
from sklearn.metrics.pairwise import rbf_kernel

# Larger problems are checked on a random sample, as a full check would take longer than the fits.
MOST_ROWS, MOST_PAIRS = 12_000, 12
BOUND_ROUNDING = 1e-7  # of the largest coefficient


def _values(model, X, rows, basis, beta):
    """K[rows, basis] @ beta."""
    if model.kernel == "precomputed":
        return X[np.ix_(rows, basis)] @ beta
    vectors = X[basis]
    if model.kernel == "linear":
        return X[rows] @ (vectors.T @ beta)
    blocks = np.array_split(rows, 1 + len(rows) * len(basis) // 10**7)
    return np.concatenate([rbf_kernel(X[at], vectors, gamma=model.gamma) @ beta for at in blocks])


def _dual_violation(model, X, rows, targets, beta, lower, upper, epsilon=0.0, total=0.0):
    """The steepest slope along which β may rise, less the flattest along which it may fall.

    Without `epsilon` the tube is learnt, and each sign of β has an equality of its own.
    """
    margin = BOUND_ROUNDING * np.abs(beta).max()
    inside = np.all(beta >= lower - 10 * margin) and np.all(beta <= upper + 10 * margin)
    if not inside or abs(beta.sum() - total) > 1e-5 * np.abs(beta).sum():
        return np.inf
    may_rise, may_fall = beta < upper - margin, beta > lower + margin
    slopes = np.full(len(rows), np.nan)
    checked, used = np.random.default_rng().permutation(len(rows))[:MOST_ROWS], beta != 0
    slopes[checked] = targets[checked] - _values(model, X, rows[checked], rows[used], beta[used])

    def spread(rising, falling):
        return np.nanmax(rising, initial=-np.inf) - np.nanmin(falling, initial=np.inf)

    if epsilon is None:
        return max(
            spread(slopes[may_rise & (beta >= 0)], slopes[beta > 0]),
            spread(slopes[beta < 0], slopes[may_fall & (beta <= 0)]),
        )
    return spread(
        (slopes + np.where(beta < 0, epsilon, -epsilon))[may_rise],
        (slopes - np.where(beta > 0, epsilon, -epsilon))[may_fall],
    )


def violation(estimator, model, X, y):
    """Of the optimality conditions, for one of LIBSVM's five machines."""
    table, rows = np.zeros((model.dual_coef_.shape[0], len(y))), np.arange(len(y))
    table[:, model.support_] = sp.csr_matrix(model.dual_coef_).toarray()
    if estimator == "OneClassSVM":
        return _dual_violation(model, X, rows, 0.0 * rows, table[0], 0, 1, total=model.nu * len(y))
    if estimator.endswith("SVR"):
        epsilon = model.epsilon if estimator == "SVR" else None
        return _dual_violation(model, X, rows, y, table[0], -model.C, model.C, epsilon)
    classes, worst = np.unique(y), 0.0
    pairs = list(itertools.combinations(range(len(classes)), 2))
    for i, j in np.random.default_rng().permutation(pairs)[:MOST_PAIRS]:
        rows = np.flatnonzero((y == classes[i]) | (y == classes[j]))
        signs = np.where(y[rows] == classes[i], 1.0, -1.0)
        alpha = np.abs(table[np.where(signs > 0, j - 1, i), rows])
        C = model.C if estimator == "SVC" else alpha.mean() / model.nu
        bounds = C * (signs - 1) / 2, C * (signs + 1) / 2
        worst = max(worst, _dual_violation(model, X, rows, signs, signs * alpha, *bounds))
    return worst


def liblinear_objective(estimator, model, X, y):
    """The primal objective of LinearSVC or LinearSVR, which penalise the intercept too."""
    weights = np.append(model.coef_, model.intercept_)
    if estimator == "LinearSVR":
        losses = np.abs(model.predict(X) - y) - model.epsilon
    else:
        values = model.decision_function(X).reshape(len(y), -1)
        is_own_class = y[:, None] == model.classes_[-values.shape[1] :]
        losses = 1 - np.where(is_own_class, values, -values)
    power = 2 if model.loss.startswith("squared") else 1
    is_l1 = getattr(model, "penalty", None) == "l1"
    penalty = np.abs(weights).sum() if is_l1 else weights @ weights / 2
    return penalty + model.C * np.sum(losses.clip(min=0) ** power)
