"""Independent answers: each primal problem by a general solver, and searches by scikit-learn."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit
from sklearn import clone, config_context, get_config
from sklearn.metrics import get_scorer
from sklearn.model_selection import GridSearchCV

from optional import cp


def scikit_learn_search(model, grid, data, given, scoring=None, **options):
    """A fitted GridSearchCV. Weights are routed, or version 1.6 would not weight its scores."""
    if "sample_weight" not in given or get_config()["enable_metadata_routing"]:
        return GridSearchCV(model, grid, scoring=scoring, **options).fit(*data, **given)

    def weighted(name):
        return get_scorer(name).set_score_request(sample_weight=True)

    with config_context(enable_metadata_routing=True):
        model = clone(model).set_fit_request(sample_weight=True)
        model.set_score_request(sample_weight=True)
        if isinstance(scoring, list):
            scoring = {name: weighted(name) for name in scoring}
        elif scoring:
            scoring = weighted(scoring)
        return GridSearchCV(model, grid, scoring=scoring, **options).fit(*data, **given)


def features_of(K):
    """Φ with ΦΦᵀ = K."""
    values, vectors = np.linalg.eigh(K)
    kept = values > 1e-13 * values.max()
    return vectors[:, kept] * np.sqrt(values[kept])


def solve(objective, constraints=(), linear=False):
    problem = cp.Problem(cp.Minimize(objective), list(constraints))
    if linear:
        problem.solve(solver=cp.HIGHS)
    else:
        problem.solve(solver=cp.CLARABEL, tol_gap_abs=1e-12, tol_gap_rel=1e-12, tol_feas=1e-12)
    return problem.value


def single_machine(model, features, y, weights):
    """The optimal f at the rows, and the objective. y is ±1, 0 on rest rows, or a target."""
    name, C = model._model, getattr(model, "C", 1)
    w, b, rho, width = cp.Variable(features.shape[1]), cp.Variable(), cp.Variable(), cp.Variable()
    f, constraints = features @ w + b, []
    pair, rest = C * weights * (y != 0), getattr(model, "C_rest", 0) * weights * (y == 0)
    hinge, tube = (
        cp.pos(1 - cp.multiply(y, f)),
        cp.pos(cp.abs(f - y) - getattr(model, "epsilon", 0)),
    )
    if name == "svc" or getattr(model, "loss", None) == "hinge":
        loss = pair @ hinge + rest @ tube
    elif name in ("l2_svc", "lagrangian_svc", "ksvcr"):
        loss = (pair @ cp.square(hinge) + rest @ cp.square(tube) + (name != "l2_svc") * b**2) / 2
    elif name == "svr":
        loss = C * weights @ tube
    elif name == "huber_svr":
        loss = C * weights @ cp.huber(f - y, model.mu) / (2 * model.mu)
    elif name == "quantile_svr":
        loss = C * weights @ cp.maximum(model.quantile * (y - f), (1 - model.quantile) * (f - y))
    elif name == "nu_svr":
        loss = C * weights @ (cp.pos(cp.abs(f - y) - width) + model.nu * width)
    elif name == "one_class":
        loss = weights @ (cp.pos(-f) + model.nu * b)
    else:
        loss = pair @ (cp.pos(rho - cp.multiply(y, f)) - model.nu * rho)
    if name == "nu_ksvcr":
        loss += rest @ (cp.pos(cp.abs(f) - width) + model.nu_rest * width)
        constraints = [rho >= width, width >= 0]
    objective = solve(cp.sum_squares(w) / 2 + loss, constraints)
    scale = 1 if rho.value is None else rho.value
    return f.value / scale, objective / (scale**2 if name == "nu_svc" else 1)


def smooth_plus(x, alpha, smoothing):
    """p(x) and its derivative."""
    if smoothing == "softplus":
        return np.logaddexp(0, alpha * x) / alpha, expit(alpha * x)
    u = np.clip(alpha * x, -1, 1)
    beyond = np.maximum(x - 1 / alpha, 0)
    if smoothing == "quadratic":
        return (u + 1) ** 2 / (4 * alpha) + beyond, (u + 1) / 2
    return (u + 1) ** 3 * (3 - u) / (16 * alpha) + beyond, (u + 1) ** 2 * (2 - u) / 4


def smooth_machine(model, features, y, weights):
    G = np.column_stack([features, np.ones(len(y))])

    def objective(z):
        p, slope = smooth_plus(1 - y * (G @ z), model.alpha, model.smoothing)
        return (z @ z + model.C * weights @ p**2) / 2, z - G.T @ (model.C * weights * y * p * slope)

    result = minimize(objective, np.zeros(G.shape[1]), jac=True, method="BFGS", tol=1e-10)
    return G @ result.x, result.fun


def triclass_objective(model, K, y, weights):
    low, high = cp.Variable(), cp.Variable()
    constraints = [low <= high]
    if model.penalty == "l2":
        features = features_of(K)
        w = cp.Variable(features.shape[1])
        g, penalty = features @ w, cp.sum_squares(w) / 2
    else:
        v = cp.Variable(len(y))
        g, penalty = K @ v, (1 / np.bincount(y + 1, weights)[y + 1]) @ cp.abs(v)
        constraints.append(cp.multiply(y, v) >= 0)
    terms = [(y == -1, g - low), (y == 0, low - g), (y == 0, g - high), (y == 1, high - g)]
    loss = sum((weights * rows) @ cp.pos(1 + excess) for rows, excess in terms)
    return solve(penalty + model.C * loss, constraints, linear=model.penalty == "l1")


def all_together_objective(model, K, labels, weights):
    own = np.eye(labels.max() + 1)[labels]
    b = cp.Variable((1, own.shape[1]))
    if model.penalty == "l2":
        features = features_of(K)
        W = cp.Variable((features.shape[1], own.shape[1]))
        g, penalty = features @ W, cp.sum_squares(W) / 2
    else:
        alpha = cp.Variable(len(labels), nonneg=True)
        g, penalty = cp.vstack([(K * column) @ alpha for column in own.T]).T, cp.sum(alpha)
    f = g + np.ones((len(labels), 1)) @ b
    own_value = cp.sum(cp.multiply(own, f), axis=1)
    loss = sum(
        (weights * (1 - column)) @ cp.pos(2 - own_value + f[:, k]) for k, column in enumerate(own.T)
    )
    return solve(penalty + model.C * loss, [cp.sum(b) == 0], linear=model.penalty == "l1")


def sphere_distances(nu, K, members, weights):
    """distance² / radius² of every row from the smallest soft sphere around some."""
    features = features_of(K)
    centre, offset = cp.Variable(features.shape[1]), cp.Variable()  # offset = R² − ‖centre‖²
    excess = K.diagonal() - 2 * features @ centre - offset
    shares = weights * members / (nu * weights @ members)
    solve(offset + cp.sum_squares(centre) + shares @ cp.pos(excess))
    return 1 + excess.value / (offset.value + centre.value @ centre.value)


def kkt_violation(K, beta, target, lower, upper, epsilon=0.0, ridge=0.0):
    """The largest slope of a variable that may rise, less the smallest of one that may fall."""
    slack = 1e-12 * np.minimum(upper - lower, np.abs(beta).max())
    assert (beta >= lower - slack).all() and (beta <= upper + slack).all()
    assert abs(beta.sum()) <= 1e-9 * np.abs(beta).sum()
    residual = target - K @ beta - ridge * beta
    rising = (residual + np.where(beta < 0, epsilon, -epsilon))[beta < upper - slack]
    falling = (residual - np.where(beta > 0, epsilon, -epsilon))[beta > lower + slack]
    return rising.max(initial=-np.inf) - falling.min(initial=np.inf)


def all_coefficients(model, rows):
    beta = np.zeros(rows)
    beta[model.support_] = model.dual_coef_[0]
    return beta
