"""`svmcore.read_data`: features and targets from a data file."""

import os
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from svmcore._data.tables.cells import TEXT_GAPS, Cells, Words
from svmcore._data.tables.hints import Hints
from svmcore._data.tables.inference import infer_kind
from svmcore._data.tables.names import find_column
from svmcore._errors import import_extra
from svmcore._files.readers.bulk import SeriesWords
from svmcore._files.readers.formats import open_data
from svmcore._files.readers.svmlight import MAX_INDEX, SvmlightFile
from svmcore._files.readers.table_file import ReadingOptions, TableFile
from svmcore._parameters import FLAG, NONE, one_of, whole


def read_data(
    path: str | os.PathLike[str],
    *,
    target: str | int | None = None,
    n_features: int | None = None,
    zero_based: bool | None = None,
    header: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    sheet: str | int | None = None,
    verbose: bool = False,
    n_labels: int | None = None,
    return_weights: bool = False,
) -> tuple[Any, ...]:
    """Reads features and targets from a table or an svmlight file.

    A table may be delimited text, ARFF, JSON Lines, Parquet or a workbook. Any file may be
    compressed with gzip, bzip2, xz or ZIP. The format is recognised by the content.

    Parameters
    ----------
    path : str or path-like
        The file, or "-" for standard input.
    target : str or int, optional
        A table's target column, by name or by position from 0. The default is the last.
    n_features : int, optional
        The width of X. For an svmlight test file, give that of the training data.
    zero_based : bool, optional
        Whether svmlight indices start at 0. By default they do only if a 0 occurs.
    header : bool, optional
        Whether the table's first row holds names. By default the rows below it decide.
    decimal : {".", ","}, optional
        The decimal mark, for a file that leaves it ambiguous.
    encoding : str, optional
        The text's encoding, if it is not UTF-8, UTF-16 or UTF-32.
    delimiter : str, optional
        The character between cells. A space stands for any run of spaces and tabs.
    sheet : str or int, optional
        A workbook's sheet, by name or by position from 0. The default is the first with a table.
    verbose : bool, default=False
        Show a progress bar while a long file is read.
    n_labels : int, optional
        The least width of y, for svmlight with lists of labels. For a test file, give training's.
    return_weights : bool, default=False
        Also return each row's weight, which ARFF writes in braces and SVM-light as "cost:".

    Returns
    -------
    X : pandas.DataFrame or scipy.sparse.csr_matrix
        A table's other columns, or the features of an svmlight file. Numbers lose their units,
        text stays text, and a gap is a missing value. `svmcore.fit` takes such a frame as it is.
    y : numpy.ndarray
        Numbers or strings, with NaN or None for a gap. Lists of labels give a matrix, whose column
        k is 1 in the rows that have the label k.
    sample_weight : numpy.ndarray
        Only with `return_weights`. It is 1 where the file states none.

    Raises
    ------
    ValueError
        If a row is malformed, or a cell among numbers is ambiguous or not a number. The message
        names the file, the line and the cause.

    Examples
    --------
    >>> import pathlib, svmcore
    >>> rows = ["height;plant", "2,5;moss", "40,5;fern"]
    >>> _ = pathlib.Path("plants.csv").write_text("\\n".join(rows))
    >>> X, y = svmcore.read_data("plants.csv", target="plant")
    >>> X["height"].tolist(), y.tolist()
    ([2.5, 40.5], ['moss', 'fern'])
    """
    for name, count in (("n_features", n_features), ("n_labels", n_labels)):
        (whole(1, MAX_INDEX) | NONE).check(name, count)
    (one_of(".", ",") | NONE).check("decimal", decimal)
    for name, flag in (("zero_based", zero_based), ("header", header)):
        (FLAG | NONE).check(name, flag)
    options = ReadingOptions(
        header=None if header is None else bool(header),
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        known_names=[target] if isinstance(target, str) else [],
        show_progress=verbose,
    )
    with open_data(path, options) as data:
        if isinstance(data, SvmlightFile):
            if target is not None:
                raise ValueError("an svmlight file has no named columns; its target comes first.")
            X, y, weights, _ = data.read(n_features, zero_based, n_labels or 0)
        else:
            X, y = _frame_and_target(data, target, n_features)
            weights = np.ones(len(y)) if data.weights is None else data.weights
    if (weights != 1).any() and not return_weights:
        warnings.warn("The rows have weights; return_weights=True returns them.", stacklevel=2)
    return (X, y, weights) if return_weights else (X, y)


def _frame_and_target(
    file: TableFile, target: str | int | None, n_features: int | None
) -> tuple[Any, np.ndarray]:
    wanted = file.default_target() if target is None else target
    target = find_column(file.names, wanted if isinstance(wanted, str) else int(wanted))
    features = {name: cells for name, cells in file.columns.items() if name != target}
    if not features:
        raise ValueError("the file has no feature columns beside the target.")
    if n_features not in (None, len(features)):
        raise ValueError(f"the file has {len(features)} feature columns, not {n_features}.")
    hints = replace(file.hints, refuse_unreadable=True)
    as_written = file.keeps_strings and not hints.decimal
    values = {name: _values(name, cells, hints, as_written) for name, cells in features.items()}
    frame = import_extra("pandas", "csv").DataFrame(values, copy=False)
    return frame, np.array(file.target(target, hints))


def _values(name: str, cells: Cells, hints: Hints, as_written: bool) -> Any:
    pandas = import_extra("pandas", "csv")
    if name in hints.text:
        return pandas.Categorical(Words.of(cells).to_array())
    is_declared = as_written and isinstance(cells, Words) and not cells.typed
    if not is_declared and infer_kind(name, cells, hints) == "number":
        numbers = hints.accept(name, cells, hints.parse(cells, "number"), "number")
        return np.require(numbers, float, "W")
    if isinstance(cells, np.ndarray):
        return cells.copy()
    text = cells.series.str if isinstance(cells, SeriesWords) else None
    if text is not None and hasattr(text, "isascii") and text.isascii().all():  # since pandas 3
        series = text.strip()
    else:
        series = pandas.Series(pandas.Series(cells.spellings).array.take(cells.codes))
    gaps = series.isin([""] if is_declared else TEXT_GAPS)
    return (series.mask(gaps) if gaps.any() else series).array
