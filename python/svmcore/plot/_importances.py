"""Which features a model depends on."""

from typing import Any

import numpy as np

from svmcore._parameters import whole
from svmcore.plot._common import axes, estimator_of, literal


def importances(model: Any, *, top: int = 20, ax: Any = None) -> Any:
    """Draws the largest of a model's `feature_importances_`, as bars.

    Parameters
    ----------
    model : estimator
        A fitted estimator or search, whose kernel has a formula.
    top : int, default=20
        The most features to show.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The most important feature is at the top.

    Examples
    --------
    >>> import svmcore
    >>> from sklearn.datasets import load_iris
    >>> X, y = load_iris(return_X_y=True)
    >>> ax = svmcore.plot.importances(svmcore.SVC().fit(X, y))
    >>> ax.figure.savefig("importances.png")
    """
    whole(1).check("top", top)
    estimator = estimator_of(model)
    try:
        shares = estimator.feature_importances_
    except AttributeError as error:
        raise ValueError(str(error)) from None
    shown, names = (
        np.argsort(-shares, kind="stable")[:top],
        getattr(estimator, "feature_names_in_", None),
    )
    ax = axes(ax)
    ax.barh(range(len(shown)), shares[shown])
    ax.set_yticks(
        range(len(shown)), [f"feature {k}" if names is None else literal(names[k]) for k in shown]
    )
    ax.set(ylim=(len(shown) - 0.5, -0.5), xlabel="share of the change in the model's values")
    part = f"{len(shown)} of {len(shares):,} features" if len(shown) < len(shares) else "features"
    ax.set_title(f"{type(estimator).__name__}: the importance of {part}")
    return ax
