"""Workbooks: .xlsx, .xlsb and .ods by calamine, and .xls by xlrd, which keeps its error cells."""

import io
import re
import zipfile
from collections.abc import Callable
from typing import Any

from .._basics import DataError, listing, quoted
from .cells import Cell, as_cell, is_missing
from .grid import from_rows
from .layout import Row
from .table import Hints, Table

# calamine allocates the whole rectangle that a sheet spans, and aborts the process if it cannot.
_MOST_CELLS = 50_000_000
# An OpenDocument cell that shows a text such as #DIV/0! or Err:502: its attributes, and that text.
_SHOWN_ERROR = re.compile(
    rb"<table:table-cell\b((?:[^>\"]++|\"[^\"]*+\")*+)(?<!/)>\s*<text:p>((?:#[^#<]|Err:)[^<]*)(?=</)"
)
_Sheets = tuple[list[str], Callable[[int], list[list[Any]]]]


def read_workbook(content: bytes, hints: Hints) -> Table:
    names, load = _open_zipped(content) if content.startswith(b"PK") else _open_xls(content)
    sheet = hints.sheet
    if sheet is None:
        chosen = list(range(len(names)))
    elif sheet in names or (isinstance(sheet, int) and -len(names) <= sheet < len(names)):
        chosen = [sheet % len(names) if isinstance(sheet, int) else names.index(sheet)]
    else:
        raise DataError(f"It has no sheet {quoted(sheet)}, only {listing(names)}.")
    sheets = {names[k]: [list(map(_cell, row)) for row in load(k)] for k in chosen}
    filled = [name for name, rows in sheets.items() if _has_numbers(rows)]
    if len(filled) > 1:
        raise DataError(f"The sheets {listing(filled)} all hold numbers. Choose one with --sheet.")
    rows = sheets[(filled or list(sheets))[0]]
    return from_rows([Row(k, row if row != [""] else []) for k, row in enumerate(rows, 1)], hints)


def _cell(value: Any) -> Cell:
    if type(value) is float:
        return int(value) if value.is_integer() and abs(value) < 2**53 else value
    return as_cell(value)


def _has_numbers(rows: list[list[Cell]]) -> bool:
    columns = zip(*rows, strict=False)
    return any(sum(not isinstance(cell, str) for cell in cells) > 1 for cells in columns)


def _open_zipped(content: bytes) -> _Sheets:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(_prepared(content))

    def load(k: int) -> Any:
        return book.get_sheet_by_index(k, load_merged_cells=False).to_python(skip_empty_area=False)

    return book.sheet_names, load


def _prepared(content: bytes) -> io.BytesIO:
    """The archive with its error cells as text, since calamine would read them as empty or 0."""
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(out := io.BytesIO(), "w") as new,
    ):
        for name in old.namelist():
            part = old.read(name)
            if re.search(rb"<(\w+:)?sheetData", part):
                _check_span(part)
                part = part.replace(b' t="e"', b' t="str"')
            elif name == "content.xml":
                part = _SHOWN_ERROR.sub(_error_as_text, part)
            new.writestr(name, part)
    out.seek(0)
    return out


def _error_as_text(cell: re.Match[bytes]) -> bytes:
    if not is_missing(cell[2].decode(errors="replace")):
        return cell[0]
    others = re.sub(rb'\soffice:[\w-]+="[^"]*"', b"", cell[1])
    return b'<table:table-cell%b office:value-type="string"><text:p>%b' % (others, cell[2])


def _check_span(sheet: bytes) -> None:
    filled = re.findall(rb"""\br=["']([A-Za-z]+)(\d+)["'][^>]*(?<!/)>""", sheet)
    letters, digits = (
        max(set(p), key=lambda s: (len(s), s)) for p in zip(*filled, (b"A", b"1"), strict=True)
    )
    columns = sum(26**k * (code % 32) for k, code in enumerate(letters[::-1][:9]))
    if columns * float(digits) > _MOST_CELLS:
        raise DataError(
            f"A sheet reaches to cell {quoted((letters + digits).decode())}, which is too far. "
            "Delete the stray cells, or save it as CSV."
        )


def _open_xls(content: bytes) -> _Sheets:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return "#N/A"
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    return book.sheet_names(), lambda k: [list(map(value, row)) for row in book.sheet_by_index(k)]
