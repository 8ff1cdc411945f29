"""How much a model's values depend on each feature.

A feature's relevance is the mean squared change of the machines' values when that feature takes
another row's value. For a linear model, that is twice its weight squared times its variance.
"""

import numpy as np
import scipy.sparse as sp

from svmcore._data.arrays import Matrix, take_columns, to_native, without_empty_columns
from svmcore._model.fitted import FittedModel
from svmcore._model.kernel import HISTOGRAM_KINDS
from svmcore._model.local import LocalModel
from svmcore._native import core

_ROWS_FOR_SPREADS, _SPARSE_VALUES_FOR_SPREADS = 2048, 2**18  # a fit hardly notices so few
_FEWEST_QUERIES, _MOST_QUERIES = 32, 512
_MOST_STRETCH = 10
_MOST_REGIONS = 16  # stand for all those of a local model
_WORK = 1e9  # kernel values and coefficients over all queries, which take a second or two


def spreads_of(model: FittedModel, X: Matrix, weights: np.ndarray) -> np.ndarray | None:
    """`FittedModel.spreads` from the training rows, if the importances have a use for them."""
    kernel = model.kernel
    if model.coefficients.weights is None and (
        sp.issparse(X) or kernel.function or kernel.kind in ("precomputed", *HISTOGRAM_KINDS)
    ):
        return None
    excess = X.nnz // _SPARSE_VALUES_FOR_SPREADS if sp.issparse(X) else len(X) // _ROWS_FOR_SPREADS
    step = excess | 1  # odd, as classes often alternate
    if step > 1 and weights[::step].any():
        X, weights = X[::step], weights[::step]
    X, features = model.preparation.scaled(X), model.coefficients.weighted_features
    X = X if features is None else take_columns(X, features)
    return np.sqrt(np.fmin(core.column_moments(to_native(X), weights, 1)[1], 1e300))


def importances(model: FittedModel, n_threads: int) -> np.ndarray:
    """Each feature's share of the relevance. If nothing matters, all have the same."""
    if model.kernel.is_precomputed or model.kernel.function is not None:
        raise AttributeError("feature_importances_ needs a kernel with a formula.")
    if isinstance(model, LocalModel):
        parts = [part for part in model.parts if len(part.basis.rows)] or [model.parts[0]]
        some = parts[:: 1 + len(parts) // _MOST_REGIONS]
        return np.mean([importances(part, n_threads) for part in some], axis=0)
    weights, relevance = model.coefficients.weights, np.zeros(model.training_shape[1])
    if weights is not None and model.spreads is not None:
        features = model.coefficients.weighted_features
        own = np.square(weights * model.spreads[:, None]).sum(axis=1)
        relevance[slice(None) if features is None else features] = own
    elif model.basis.vectors is None:
        raise AttributeError(
            "feature_importances_ needs the spread of each feature, which this model does not "
            "hold; fit it again."
        )
    elif len(model.basis.rows):
        vectors, used = model.preparation.scaled(model.basis.vectors), np.arange(len(relevance))
        if sp.issparse(vectors):
            used, (vectors,) = without_empty_columns(vectors)
        relevance[used] = _at_support_vectors(model, vectors.astype(np.float64), n_threads)
    total = relevance.sum()
    return relevance / total if total > 0 else np.full(len(relevance), 1 / len(relevance))


def _at_support_vectors(model: FittedModel, vectors: Matrix, n_threads: int) -> np.ndarray:
    count, is_sparse = vectors.shape[0], sp.issparse(vectors)
    changes = 2 * vectors.nnz / count if is_sparse else vectors.shape[1]
    work = (1 + changes) * (count + len(model.coefficients.values))
    n_queries = int(np.clip(_WORK / work, _FEWEST_QUERIES, _MOST_QUERIES))
    random = np.random.default_rng(0)
    rounds = [random.permutation(count) for _ in range(1 + n_queries // count)]
    queries = vectors[np.concatenate(rounds)[:n_queries]]
    if model.spreads is not None and not is_sparse:
        # Support vectors crowd the boundary, and so vary least in the features that matter most.
        mean, spreads = vectors.mean(axis=0), vectors.std(axis=0)
        least = np.maximum(model.spreads / _MOST_STRETCH, np.finfo(float).tiny)
        queries = mean + (queries - mean) * (model.spreads / np.maximum(spreads, least))
    if model.kernel.kind == "cosine":
        squares = vectors.multiply(vectors) if is_sparse else vectors * vectors
        lengths = np.sqrt(np.ravel(squares.sum(axis=1)))
        vectors = sp.diags(1 / np.where(lengths > 0, lengths, 1)) @ vectors
    columns = vectors.T.tocsr() if is_sparse else np.ascontiguousarray(vectors.T)
    by_output = model.coefficients.matrix.T.tocsr()
    return core.feature_relevance(
        model.kernel.native(),
        to_native(columns),
        to_native(by_output),
        to_native(queries),
        n_threads,
    )
