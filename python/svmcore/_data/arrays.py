"""Checks the caller's arrays, and puts them in the forms that the core reads."""

import contextlib
import copy
import warnings
from typing import Any, NoReturn, TypeAlias

import numpy as np
import scipy.sparse as sp
from sklearn.exceptions import DataConversionWarning
from sklearn.utils import assert_all_finite, check_array

from svmcore._errors import TooLargeError
from svmcore._native import core, thread_count

# A float32 or float64 array or CSR matrix. For a kernel function, any rows: see `as_given`.
Matrix: TypeAlias = Any
_FLOATS = (np.dtype(np.float64), np.dtype(np.float32))
_FEWEST_VALUES_FOR_THREADS = 100_000  # fewer are checked before a thread has started
_SAMPLED_LABELS = 2000  # at most; they seldom miss a class that has one row in 200
_MOST_LABEL_ENTRIES = 2**30  # the core gets each as a float64
_LARGEST_KERNEL_VALUE = 1e150  # the product of two must not overflow
# Of the largest entry. Mirrored entries that were summed in other orders differ by rounding, which
# an expanded squared distance or a power magnifies a thousandfold.
_ALLOWED_ASYMMETRY = {np.dtype(np.float64): 1e-5, np.dtype(np.float32): 1e-3}


def is_dask(X: Any) -> bool:
    return type(X).__module__.startswith("dask")


def is_polars(X: Any) -> bool:
    return type(X).__module__.startswith("polars")


def by_rows(X: Any) -> Any:
    """A Dask array whose blocks hold whole rows."""
    if hasattr(X, "to_dask_array"):
        X = X.to_dask_array(lengths=True)
    if X.ndim != 2:
        raise ValueError(f"X must have two dimensions; it has {X.ndim}.")
    return X.rechunk({1: -1}) if X.numblocks[1] > 1 else X


def readable(array: np.ndarray, dtype: type | None = None) -> np.ndarray:
    """Contiguous and aligned, which an array that came over a network need not be."""
    array = np.ascontiguousarray(array, dtype)
    return array if array.flags.aligned else array.copy()


def to_native(X: Matrix) -> Any:
    if isinstance(X, np.ndarray):
        return X if X.flags.aligned else X.copy()
    return readable(X.data), readable(X.indices, np.int32), readable(X.indptr, np.int64), X.shape[1]


def check_matrix(X: Any, name: str = "X", n_threads: int | None = None) -> Matrix:
    """A finite matrix, which is the caller's own where the core can read that."""
    if _is_sound_csr(X, n_threads):
        X = copy.copy(X)  # the caller's object keeps its own flags
        X.has_canonical_format = True
        return X
    X = _as_matrix(X, name)
    values = X if isinstance(X, np.ndarray) else readable(X.data[: X.nnz, None])
    threads = thread_count(n_threads) if values.size > _FEWEST_VALUES_FOR_THREADS else 1
    if not core.all_finite(values, threads):
        _refuse_non_finite(X, name)
    return X


def _is_sound_csr(X: Any, n_threads: int | None) -> bool:
    """The core's own checks are the quickest. If they fail, the others name or mend the fault."""
    if type(X) not in (sp.csr_matrix, sp.csr_array) or X.ndim != 2 or not all(X.shape):
        return False
    if X.dtype not in _FLOATS or X.indices.dtype != np.int32 or len(X.indptr) != X.shape[0] + 1:
        return False
    threads = thread_count(n_threads) if X.data.size > _FEWEST_VALUES_FOR_THREADS else 1
    try:
        return core.all_finite(to_native(X), threads)
    except ValueError:
        return False


def _refuse_non_finite(X: Matrix, name: str) -> NoReturn:
    assert_all_finite(X, input_name=name)  # for scikit-learn's message, unless that check is off
    raise ValueError(f"Input {name} contains NaN or infinity.")


def _as_matrix(X: Any, name: str) -> Matrix:
    if sp.issparse(X):
        _check_indices(X, name)
    elif hasattr(X, "iloc") and X.ndim == 2 and all(map(_is_float, X.dtypes.to_numpy())):
        X = X.to_numpy()
    # scikit-learn's check takes longer than a small prediction, so it only converts and refuses.
    is_readable = type(X) in (np.ndarray, sp.csr_matrix, sp.csr_array) and X.ndim == 2
    if not (is_readable and all(X.shape) and X.dtype in _FLOATS):
        if np.ma.is_masked(X):
            raise ValueError(f"Input {name} has masked entries, which are missing values like NaN.")
        X = check_array(
            X,
            accept_sparse="csr",
            dtype=[np.float64, np.float32],
            ensure_all_finite=False,
            input_name=name,
        )
    if max(X.shape) >= 2**30:
        raise ValueError(f"{name} has the shape {X.shape}; the limit is 2**30 rows or columns.")
    if not isinstance(X, np.ndarray):
        X = _in_canonical_form(X)
    elif not X.flags.aligned or X.strides[0] % X.itemsize or X.strides[1] % X.itemsize:
        X = X.copy()
    return X


def _is_float(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype in _FLOATS


def _check_indices(X: Any, name: str) -> None:
    """SciPy's own routines trust these arrays, so they are checked before any runs."""
    if X.format not in ("csr", "csc") or X.ndim != 2:
        return
    major, minor = X.shape if X.format == "csr" else X.shape[::-1]
    offsets = X.indptr
    if (
        len(offsets) != major + 1
        or offsets[0] != 0
        or offsets[-1] > min(len(X.indices), len(X.data))
        or (offsets[1:] < offsets[:-1]).any()
    ):
        raise ValueError(f"The sparse matrix {name} has an inconsistent indptr.")
    used = X.indices[: offsets[-1]]
    if used.size and (used.min() < 0 or used.max() >= minor):
        raise ValueError(f"The sparse matrix {name} has indices that are out of range.")


def _in_canonical_form(X: Any) -> Any:
    view = type(X)(X.shape, dtype=X.dtype)  # asking about the format writes to the object
    view.data, view.indices, view.indptr = X.data, X.indices, X.indptr
    if view.has_canonical_format:
        return view
    view = view.copy()
    view.sum_duplicates()
    return view


def as_given(X: Any) -> Matrix:
    """The rows for a kernel function, which alone knows what they may hold."""
    if sp.issparse(X):
        _check_indices(X, "X")
        rows = X.tocsr()
    elif hasattr(X, "iloc") or is_polars(X):
        rows = X
    else:
        rows = _as_array(X)
    if not rows.shape or not rows.shape[0]:
        raise ValueError(f"X must be a sequence of at least one row; its shape is {rows.shape}.")
    return rows


def _as_array(X: Any) -> np.ndarray:
    with contextlib.suppress(ValueError):  # from rows of different lengths
        rows = np.asanyarray(X)
        if rows.dtype.kind not in "SU" or not isinstance(X, list | tuple):
            return rows
    return np.fromiter(X, dtype=object, count=len(X))  # which keeps each row the object that it is


def without_empty_columns(*matrices: Any) -> tuple[np.ndarray, list[Any]]:
    """The columns that any of these CSR matrices uses (at least one), and the matrices on those."""
    used = np.unique(np.concatenate([[0], *(X.indices[: X.nnz] for X in matrices)]))
    return used, [take_columns(X, used) for X in matrices]


def take_columns(X: Matrix, columns: np.ndarray) -> Matrix:
    """X[:, columns] for ascending columns. SciPy's indexing would allocate for all the others."""
    if isinstance(X, np.ndarray):
        return X[:, columns]
    places = columns.searchsorted(X.indices[: X.nnz]).clip(max=len(columns) - 1)
    kept = np.flatnonzero(columns[places] == X.indices[: X.nnz])
    return sp.csr_matrix(
        (X.data[kept], places[kept], kept.searchsorted(X.indptr)), shape=(X.shape[0], len(columns))
    )


def _is_plain_matrix(X: Any) -> bool:
    return type(X) is np.ndarray and X.ndim == 2 and X.dtype.kind == "f" and X.flags.c_contiguous


def take_rows(X: Matrix, rows: np.ndarray | slice, n_threads: int = 1) -> Matrix:
    """Rows by their places, also of a frame."""
    if n_threads > 1 and isinstance(rows, np.ndarray) and _is_plain_matrix(X):
        return core.take_rows(X, rows, n_threads)
    return X.iloc[rows] if hasattr(X, "iloc") else X[rows]


def stack_rows(blocks: list[Matrix]) -> Matrix:
    """One below the other; sparse if the first is."""
    if sp.issparse(blocks[0]):
        return sp.vstack([sp.csr_matrix(block) for block in blocks], "csr")
    return np.concatenate([block.toarray() if sp.issparse(block) else block for block in blocks])


def check_gram(K: Any, n_threads: int) -> np.ndarray:
    """A training set's kernel matrix: square, finite and symmetric. One pass checks it."""
    K = _as_matrix(K, "X")
    if K.shape[0] != K.shape[1]:
        raise ValueError(
            f"Precomputed matrix must be a square matrix. Input is a {K.shape[0]}x{K.shape[1]} "
            "matrix; it should hold the kernel between all pairs of training rows."
        )
    K = K.toarray() if sp.issparse(K) else K
    largest, asymmetry = core.inspect_gram(K, n_threads)
    if np.isnan(largest):
        _refuse_non_finite(K, "X")
    if largest > _LARGEST_KERNEL_VALUE:
        raise ValueError("The precomputed kernel overflows; scale it down.")
    if asymmetry > _ALLOWED_ASYMMETRY[K.dtype] * largest:
        raise ValueError("The precomputed kernel matrix is not symmetric.")
    return K


def as_column(y: Any, rows: int, *, or_table: bool = False) -> np.ndarray:
    if y is None:
        raise ValueError("This model requires y to be passed, but the target y is None.")
    if type(y) is np.ndarray and y.shape == (rows,) and y.dtype.kind != "c":
        return y
    if sp.issparse(y):
        raise ValueError("y must be dense, not a sparse matrix.")
    if isinstance(y, np.ma.MaskedArray) and y.mask.any():
        raise ValueError("Input y has masked entries, which are missing values like NaN.")
    column = np.asarray(y)
    listed = column.dtype.kind == "U" and isinstance(y, list | tuple) and column.ndim == 1
    if listed and not all(isinstance(label, str) for label in y):
        column = np.array(y, dtype=object)  # NumPy would turn 1 into "1" and NaN into "nan"
    if column.ndim == 2 and column.shape[1] == 1:
        warnings.warn(
            "A column-vector y was passed when a 1d array was expected; use y.ravel().",
            DataConversionWarning,
            stacklevel=6,
        )
        column = column[:, 0]
    if column.ndim != 1 and not (or_table and column.ndim == 2 and column.shape[1]):
        hint = " SVC and LinearSVC take a matrix of 0 and 1." * is_label_matrix(column)
        raise ValueError(
            f"y should be a 1d array, got an array of shape {column.shape} instead.{hint}"
        )
    if len(column) != rows:
        raise ValueError(
            f"X and y have inconsistent numbers of samples: {rows} rows and {len(column)} targets."
        )
    if column.dtype.kind == "c":
        raise ValueError("Complex data not supported in y.")
    return column


def check_targets(y: Any, rows: int) -> np.ndarray:
    """A regression's targets: a vector, or for several targets a column for each."""
    column = as_column(y, rows, or_table=True)
    try:
        targets = np.ascontiguousarray(column, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"A regression needs numbers in y: {error}.") from None
    if not np.abs(targets).max() < 1e100:
        assert_all_finite(targets, input_name="y")
        raise ValueError("y is so large that the objective overflows; scale it down.")
    return targets


def encode_labels(y: Any, rows: int) -> tuple[np.ndarray, np.ndarray]:
    """The sorted classes, and each row's number among them."""
    column = as_column(y, rows)
    try:
        if column.dtype.kind in "fmMO" and (column != column).any():
            raise ValueError("Input y contains NaN or another missing label.")
        # A sample usually has every class, and looking labels up is quicker than sorting them.
        sample = column[:: 1 + rows // _SAMPLED_LABELS].copy()
        sample.sort()
        classes = sample[np.concatenate(([True], sample[1:] != sample[:-1]))]
        labels = classes.searchsorted(column)
        if len(sample) < rows and (missed := classes.take(labels, mode="clip") != column).any():
            classes = np.union1d(classes, column[missed])
            labels = classes.searchsorted(column)
    except TypeError as error:
        raise ValueError(f"The labels in y are missing or cannot be sorted: {error}.") from None
    if classes.dtype.kind == "f":
        if np.isinf(classes).any():
            raise ValueError("Input y contains infinity.")
        if len(classes) > min(rows / 2, 100) and (classes != classes.round()).any():
            raise ValueError(
                "Unknown label type: continuous. y looks like measurements; use a regression model."
            )
    return classes, labels


def is_label_matrix(y: Any) -> bool:
    """Whether y has several columns that hold only 0 and 1, so that a row can have many labels."""
    if is_dask(y) or getattr(y, "ndim", 2) != 2:
        return False
    try:
        values = y.tocsr().data if sp.issparse(y) else np.asarray(y)
        shape = y.shape if sp.issparse(y) else values.shape
        is_table = len(shape) == 2 and shape[1] > 1 and values.dtype.kind in "biufO"
        return is_table and not np.ma.is_masked(y) and bool(((values == 0) | (values == 1)).all())
    except (TypeError, ValueError):  # from rows of different lengths, or gaps
        return False


def check_label_matrix(y: Any, rows: int) -> np.ndarray:
    """Booleans, for a y that `is_label_matrix` has accepted."""
    if (entries := np.prod(np.shape(y), dtype=float)) > _MOST_LABEL_ENTRIES:
        raise TooLargeError(
            f"y has {entries:.3g} rows times labels, and the limit is {_MOST_LABEL_ENTRIES:.3g}; "
            "fit a model to each share of the labels."
        )
    marks = y.astype(bool).toarray() if sp.issparse(y) else np.asarray(y).astype(bool)
    return as_column(marks, rows, or_table=True)


def check_groups(groups: Any, rows: int) -> np.ndarray | None:
    """Each row's group, numbered from 0."""
    if groups is None:
        return None
    if np.shape(groups) != (rows,):
        raise ValueError(f"groups has the shape {np.shape(groups)}; expected {(rows,)}.")
    try:
        return np.unique(np.asarray(groups), return_inverse=True)[1]
    except TypeError as error:
        raise ValueError(f"The groups are missing or cannot be sorted: {error}.") from None


def check_weights(sample_weight: Any, rows: int) -> np.ndarray:
    if sample_weight is None:
        return np.ones(rows)
    try:
        weights = np.array(sample_weight, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"sample_weight must hold numbers: {error}.") from None
    if weights.ndim == 0:
        weights = np.full(rows, weights)
    if weights.shape != (rows,):
        raise ValueError(f"sample_weight.shape == {weights.shape}, expected {(rows,)}.")
    if not np.abs(weights).max() < 1e100:
        raise ValueError("sample_weight contains NaN, infinity or a value too large.")
    if weights.max() <= 0:
        raise ValueError(
            "Invalid input - all samples have zero or negative weights. "
            "sample_weight must hold at least one non-zero weight."
        )
    if weights.min() < 0:
        raise ValueError("sample_weight must not be negative; a weight of 0 leaves a row out.")
    return weights
