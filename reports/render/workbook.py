"""The xlsx workbook: real numbers and dates, every position, and users' text as text."""

import io
import re
from functools import cache
from typing import Any

from xlsxwriter import Workbook

from fairbook_reports.render import CannotRender
from fairbook_reports.render.page import subtitles, visible_columns, visible_rows
from fairbook_reports.table import Column, Kind, Role, Table

_MOST_ROWS = 1_048_000
_TOP = 5
_BORDERS: dict[Role, dict[str, Any]] = {Role.SUBTOTAL: {"top": 1}, Role.TOTAL: {"top": 1, "bottom": 6}}


def as_xlsx(table: Table) -> bytes:
    content = io.BytesIO()
    workbook = Workbook(content, {"in_memory": True})
    for each in table.tables:
        _add_sheet(workbook, each)
    workbook.close()
    return content.getvalue()


def _add_sheet(workbook: Any, table: Table) -> None:
    columns = visible_columns(table)
    money = [column.key for column in columns if column.kind is Kind.MONEY]
    nonzero = {n for n, row in enumerate(table.rows) if any(map(row.cells.get, money))}
    rows = [row for _, row in visible_rows(table, nonzero)]
    if len(rows) > _MOST_ROWS:
        raise CannotRender(f"A sheet cannot hold {len(rows):,} rows. Ask for CSV, or for one portfolio at a time.")
    sheet = workbook.add_worksheet(re.sub(r"^Statement of | (of|in) the .*", "", table.title).capitalize()[:31])
    amount = "#,##0" + ("." + "0" * table.context.decimals if table.context.decimals else "")
    formats = {Kind.MONEY: f'{amount}_);({amount});"—"_)', Kind.PERCENT: "0.00%", Kind.DATE: "yyyy-mm-dd"}

    @cache
    def style(kind: Kind, role: Role) -> Any:
        border = _BORDERS.get(role, {}) if kind is Kind.MONEY else {}
        return workbook.add_format({"num_format": formats.get(kind, "General"), "bold": role is not Role.LINE} | border)

    def write(line: int, place: int, value: Any, column: Column, role: Role) -> None:
        if column.kind is Kind.DATE:
            sheet.write_datetime(line, place, value, style(column.kind, role))
        elif column.numeric:
            sheet.write_number(
                line, place, value / 100 if column.kind is Kind.PERCENT else value, style(column.kind, role)
            )
        else:
            sheet.write_string(line, place, column.words.get(value, value), style(column.kind, role))

    for line, text in enumerate([table.context.company, table.title, *subtitles(table, "exact")]):
        sheet.write_string(line, 0, text, style(Kind.TEXT, Role.HEADING if line < 2 else Role.LINE))
    for place, column in enumerate(columns):
        look = {"bold": True, "bottom": 1, "text_wrap": True, "align": "right" if column.numeric else "left"}
        sheet.write_string(_TOP, place, column.heading, workbook.add_format(look))
        sheet.set_column(place, place, 20 if place else 52)
    for line, row in enumerate(rows, _TOP + 1):
        for place, column in enumerate(columns):
            if (value := table.value(row, column)) is not None:
                write(line, place, value, column, row.role)
    for line, note in enumerate(table.notes, _TOP + len(rows) + 2):
        sheet.write_string(line, 0, note)
    sheet.freeze_panes(_TOP + 1, 1)
