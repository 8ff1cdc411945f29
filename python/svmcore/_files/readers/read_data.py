"""`svmcore.read_data`: features and targets from a data file."""

import os
from dataclasses import replace
from typing import Any

import numpy as np

from svmcore._data.tables.cells import TEXT_GAPS, Cells, Words
from svmcore._data.tables.hints import Hints
from svmcore._data.tables.inference import infer_kind
from svmcore._data.tables.names import find_column
from svmcore._errors import import_extra
from svmcore._files.readers.deferred import DeferredWords
from svmcore._files.readers.formats import open_data
from svmcore._files.readers.svmlight import MAX_INDEX, SvmlightFile
from svmcore._files.readers.table_file import ReadingOptions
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
) -> tuple[Any, Any]:
    """Reads features and targets from a table or an svmlight file.

    A table may be delimited text, ARFF, JSON Lines, Parquet or an Excel workbook. Any file may be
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

    Returns
    -------
    X : pandas.DataFrame or scipy.sparse.csr_matrix
        A table's other columns, or the features of an svmlight file. Numbers lose their units,
        text stays text, and a gap is a missing value. `svmcore.fit` takes such a frame as it is.
    y : numpy.ndarray
        Numbers or strings, with NaN or None for a gap.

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
    (whole(1, MAX_INDEX) | NONE).check("n_features", n_features)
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
            return data.read(n_features, zero_based)[:2]
        wanted = -1 if target is None else target if isinstance(target, str) else int(target)
        target = find_column(data.names, wanted)
        features = {name: cells for name, cells in data.columns.items() if name != target}
        if not features:
            raise ValueError("the file has no feature columns beside the target.")
        if n_features not in (None, len(features)):
            raise ValueError(f"the file has {len(features)} feature columns, not {n_features}.")
        hints = replace(data.hints, refuse_unreadable=True)
        values = {name: _values(name, cells, hints) for name, cells in features.items()}
        frame = import_extra("pandas", "csv").DataFrame(values, copy=False)
        return frame, np.array(data.target(target, hints))


def _values(name: str, cells: Cells, hints: Hints) -> Any:
    pandas = import_extra("pandas", "csv")
    if name in hints.text:
        return pandas.Categorical(Words.of(cells).to_array())
    if infer_kind(name, cells, hints) == "number":
        numbers = hints.accept(name, cells, hints.parse(cells, "number"), "number")
        return np.require(numbers, float, "W")
    if isinstance(cells, DeferredWords) and (series := cells.to_series()) is not None:
        return series.array
    if isinstance(cells, Words):
        words = cells.without(TEXT_GAPS)
        distinct = np.array(words.spellings, object)
        distinct[distinct == ""] = None
        return pandas.Series(distinct).array.take(words.codes)
    return cells.copy()
