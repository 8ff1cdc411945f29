"""How a fit approached its optimum."""

from typing import Any

from svmcore._estimators.local import plain
from svmcore.plot._common import axes, estimator_of

_ROUNDING = 1e-16  # a violation of zero is drawn here, as the axis is logarithmic
_MOST_MARKERS = 100


def convergence(model: Any, *, ax: Any = None) -> Any:
    """Draws the violation of the optimality conditions against the iterations.

    Parameters
    ----------
    model : estimator or search
        A fitted model. Of several machines, the one that took the most iterations is shown.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The dashed line is `tol`.

    Examples
    --------
    >>> import svmcore
    >>> from sklearn.datasets import load_iris
    >>> X, y = load_iris(return_X_y=True)
    >>> ax = svmcore.plot.convergence(svmcore.SVC().fit(X, y))
    >>> ax.figure.savefig("convergence.png")
    """
    estimator = estimator_of(model)
    report = estimator.report_
    if not len(report.history):
        raise ValueError("This model has no history of its training.")
    ax = axes(ax)
    iterations, violations = report.history[:, 0], report.history[:, 3].clip(_ROUNDING)
    marker = "." if len(iterations) < _MOST_MARKERS else None
    ax.semilogy(iterations, violations, marker=marker, label="violation")
    ax.axhline(plain(estimator).tol, color="0.4", linestyle="dashed", label="tol")
    ax.xaxis.get_major_locator().set_params(integer=True)
    title = f"{type(estimator).__name__} by {report.solver}: {report.status}"
    ax.set(xlabel="iteration", ylabel="violation", title=title)
    ax.legend()
    return ax
