"""Workbooks. A sheet has the titles and totals of a CSV file, but its cells have types."""

import re
import warnings
from typing import IO, Any

from svmcore._data.tables.cells import Cells, spell
from svmcore._data.tables.frames import cells_from
from svmcore._data.tables.hints import Hints
from svmcore._errors import import_extra, unknown
from svmcore._files.readers.layout import data_rows, find_layout, has_totals, name_columns
from svmcore._files.readers.records import Record
from svmcore._files.readers.table_file import ReadingOptions, TableFile
from svmcore._files.readers.unpacking import ZIP_MAGIC, check_size, head_of, open_archive, size_of

_FIRST_ROWS = 200  # show a sheet's layout
_FILLED_CELL = re.compile(rb'[<:]c [^>]*?\br="([A-Z]+)(\d+)"[^>]*+(?<!/)>')
# A program that writes a formula stores no value for it, or else 0 and a request to compute it.
_BARE_FORMULA = rb'<c r="(\w+)"(?![^>]*"str")[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v>%b</v>)?</c'


def read_workbook(stream: IO[bytes], options: ReadingOptions) -> TableFile:
    grid, merged = _read_sheet(stream, options.sheet)
    for (top, left), (bottom, _) in merged:  # not yet across, or a title would fill a whole row
        for values in grid[top + 1 : bottom + 1]:
            values[left] = grid[top][left]
    spelt = (Record(line, 0, list(map(spell, values))) for line, values in enumerate(grid, 1))
    rows = [row for row in spelt if any(row.cells)]
    for place in range(len(rows) - 1, 0, -1):  # notes below the table have no further cells
        if not (note := rows[place]._replace(cells=rows[place].filled)).is_note:
            break
        rows[place] = note
    layout = find_layout(rows[:_FIRST_ROWS], options.header, options.known_names)
    lines = [row.line for row in data_rows(rows, layout)]
    for (top, left), (bottom, right) in merged:
        for values in grid[top : bottom + 1]:
            values[left : right + 1] = [grid[top][left]] * len(values[left : right + 1])

    def column(place: int) -> Cells:
        values = (grid[line - 1][place] for line in lines)
        return cells_from([None if value == "" else value for value in values])

    if has_totals(columns := list(map(column, range(layout.width)))):
        lines.pop()
        columns = list(map(column, range(layout.width)))
    named = {name: columns[place] for name, place in name_columns(columns, layout).items()}
    hints = Hints(decimal=options.decimal, typed=True, line_of=lines.__getitem__)
    return TableFile(named, hints, layout.header is not None, keeps_strings=False)


def _read_sheet(stream: IO[bytes], wanted: str | int | None) -> tuple[list[list[Any]], list[Any]]:
    """The values, with "" for an error, and the corners of each merged range that has a value."""
    calamine = import_extra("python_calamine", "excel")
    try:
        if head_of(stream, 4) in ZIP_MAGIC:
            _inspect_xml(stream)
        stream.seek(0)
        book = calamine.CalamineWorkbook.from_filelike(stream)
        found = [one for one in book.sheets_metadata if one.typ == calamine.SheetTypeEnum.WorkSheet]
        names = [one.name for one in found]
        selected = {str(k): name for k, name in enumerate(names)} | {name: name for name in names}
        if wanted is not None and str(wanted) not in selected:
            raise unknown("sheet", wanted, names)
        shown = [one.name for one in found if one.visible == calamine.SheetVisibleEnum.Visible]
        candidates = shown if wanted is None else [selected[str(wanted)]]
        sheet = _first_table(list(map(book.get_sheet_by_name, candidates)))
        grid, merged = sheet.to_python(skip_empty_area=False), sheet.merged_cell_ranges or []
    except (ValueError, MemoryError, KeyboardInterrupt, Warning):
        raise
    except BaseException as error:  # a damaged file can make calamine panic
        raise ValueError(f"this is not a readable workbook ({error}).") from None
    return grid, [own for own in merged if own[0][0] < len(grid) and own[0][1] < len(grid[0])]


def _inspect_xml(stream: IO[bytes]) -> None:
    """calamine holds all the empty cells before a far one, and takes formulas for values."""
    archive, bare = open_archive(stream), []
    names = archive.namelist()
    is_stale = "xl/workbook.xml" in names and b"fullCalcOnLoad" in archive.read("xl/workbook.xml")
    for xml in (archive.read(name) for name in names if re.fullmatch(r"xl/worksheets/[^/]+", name)):
        bare += re.findall(_BARE_FORMULA % (b"0?" if is_stale else b""), xml)
        columns, rows = zip((b"A", b"0"), *_FILLED_CELL.findall(xml), strict=True)
        width = max(sum(26**k * (c - 64) for k, c in enumerate(own[::-1])) for own in set(columns))
        check_size(8 * width * max(map(int, rows)), size_of(stream))
    if bare:
        warnings.warn(
            f"The formulas of {len(bare):,} cells, from {bare[0].decode()} on, were never computed "
            "and give gaps or zeros. Open the workbook in a spreadsheet program, and save it.",
            stacklevel=2,
        )


def _first_table(sheets: list[Any]) -> Any:
    def holds_table(sheet: Any) -> bool:
        return sum(len(row) - row.count("") > 1 for row in sheet.to_python(nrows=_FIRST_ROWS)) > 1

    first, *others = list(filter(holds_table, sheets)) or sheets[:1]
    if names := ", ".join(repr(sheet.name) for sheet in others):
        warnings.warn(f"The sheet {first.name!r} is read; name one to read {names}.", stacklevel=2)
    return first
