"""The files that commands write beside models: predictions and pictures."""

import csv
import io
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from svmcore._data.tables.cells import spell
from svmcore._errors import import_extra, unknown
from svmcore._files.atomic import write_atomically

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
# What a spreadsheet would turn into a formula, a number or a date.
_NOT_KEPT_AS_TEXT = re.compile(
    rf"[=+\-@'\t\r].*|[$(]?[\d.][\d\s.,:/%e+\-)]*([ap]m)?|{_MONTH}[\s\-/]?\d+|\d+[\s\-/]?{_MONTH}",
    re.IGNORECASE | re.DOTALL,
)
_FORMULA = re.compile(r"[=@].*|[+-].*[(!|].*", re.DOTALL)
_PICTURE_DPI = 150


def check_outputs(output: str | None, picture: str | None, *inputs: str) -> None:
    """Fails before the work, not after it."""
    for name in filter(None, (output, picture)):
        path = Path(name)
        if path.is_dir() or not path.parent.is_dir():
            raise ValueError(
                f"{name}: cannot write there; it is a folder, or its folder does not exist."
            )
        if path.exists() and any(Path(one).exists() and path.samefile(one) for one in inputs):
            raise ValueError(f"{name}: the output would overwrite an input.")
    if picture:
        formats = _new_figure().canvas.get_supported_filetypes()
        if _format_of(picture) not in formats:
            raise unknown("picture format", _format_of(picture), formats)
        if output and Path(output).resolve() == Path(picture).resolve():
            raise ValueError(f"{picture}: the picture would overwrite the output.")


def as_csv(ids: dict[str, list[Any]], results: dict[str, list[Any]], raw: bool) -> str:
    """Ids stay as written, so that they still match, unless they would run as formulas."""

    def cell(value: Any, altered: re.Pattern[str]) -> str:
        if not isinstance(value, str):
            return spell(value)
        return f"'{value}" if not raw and altered.fullmatch(value) else value

    columns = [[cell(value, _FORMULA) for value in values] for values in ids.values()]
    columns += [[cell(value, _NOT_KEPT_AS_TEXT) for value in values] for values in results.values()]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([cell(name, _FORMULA) for name in (*ids, *results)])
    writer.writerows(zip(*columns, strict=True))
    return text.getvalue()


def write_csv(path: str, text: str) -> None:
    with write_atomically(path) as stream:  # spreadsheets need the mark to recognise UTF-8
        stream.write(text.encode("utf-8" if text.isascii() else "utf-8-sig"))


def write_picture(path: str, draw: Callable[[Any], object]) -> None:
    """`draw` is given the axes."""
    figure = _new_figure()
    draw(figure.subplots())
    with write_atomically(path) as stream:
        figure.savefig(stream, format=_format_of(path), dpi=_PICTURE_DPI)


def _new_figure() -> Any:
    """Made without pyplot, so that no display is needed."""
    return import_extra("matplotlib.figure", "plot").Figure(layout="constrained")


def _format_of(picture: str) -> str:
    return Path(picture).suffix.removeprefix(".").lower() or "png"
