"""Reading the sheet of a workbook that holds the table, with its cells as they show."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from itertools import islice
from typing import Any

from fairbook.inputs import limits
from fairbook.inputs.records import HEADER_WITHIN, Grid, HeaderScore, Marked, Record, Unreadable, as_text, check_shape
from fairbook.inputs.workbook_survey import Part, survey

_ROWS_AT_ONCE = 1_000


def read_workbook(content: bytes, score: HeaderScore) -> Grid:
    from openpyxl import load_workbook

    with _refusing_damage():
        parts = survey(content)
        book: Any = load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
        sheets = {sheet.title: (sheet, parts[sheet._worksheet_path]) for sheet in book.worksheets}
        scores = {
            name: max(map(score, _records(*each, HEADER_WITHIN, Marked())), default=0) for name, each in sheets.items()
        }
        best = max(scores, key=scores.__getitem__)
    sheet, part = sheets[best]
    check_shape(rows=part.last_row, columns=part.last_column)
    # Programs that write formulas without working them out store nothing for them, or a zero.
    unsure = part.formula_with_zero if any(each.never_calculated for each in parts.values()) else None
    if row := part.formula_without_value or unsure:
        raise Unreadable("a formula has no stored value", "Open the workbook in Excel and save it.", row)
    marked = Marked()
    others = tuple(name for name in scores if name != best and scores[name] * 2 > scores[best])
    return Grid(
        _records(sheet, part, part.last_row, marked), other_sheets=others, marked=marked, merged=(*part.merged,)
    )


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Unreadable:
        raise
    except Exception as error:  # A damaged workbook can fail in the zip, the XML or anywhere above them.
        raise Unreadable(f"the workbook cannot be read ({error!s:.200})", "Save it again as .xlsx or .csv.") from None


def _records(sheet: Any, part: Part, most: int, marked: Marked) -> Iterator[Record]:
    if not part.last_row:
        return
    rows = sheet.iter_rows(1, min(most, part.last_row), 1, min(part.last_column, limits.MOST_COLUMNS))
    while True:
        with _refusing_damage():
            batch = [[_shown(cell, marked) for cell in cells] for cells in islice(rows, _ROWS_AT_ONCE)]
        if not batch:
            return
        yield from batch


def _shown(cell: Any, marked: Marked) -> str:
    value = cell.value
    if type(value) not in (int, float):
        return as_text(value, marked)
    percent, digits = _format(cell.number_format or "")
    if percent:
        return f"{as_text(value * 100.0, marked)}%"
    text = as_text(value, marked)
    return text.zfill(digits) if text.isdigit() else text


@lru_cache(maxsize=256)
def _format(code: str) -> tuple[bool, int]:
    """Whether it shows a percentage, and to how many digits it pads with zeros, as for a policy number."""
    # Quoted and escaped signs only show, and _ and * make room for the next.
    return "%" in re.sub(r'"[^"]*"|[\\_*].', "", code), 0 if code.strip("0") else len(code)
