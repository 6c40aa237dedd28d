"""The positions, searched, sorted and a page at a time."""

from dataclasses import replace
from threading import Lock
from typing import Any

from flask import Response, current_app
from werkzeug.exceptions import BadRequest, NotFound

from fairbook.web.addresses import Asked
from fairbook.web.pages import Field, shown
from fairbook_reports.listing import cut_for_page
from fairbook_reports.positions import position_table
from fairbook_reports.selection import Selection
from fairbook_reports.table import Kind, Row, Table

PAGE = 50
_LEFT_OUT = ("quantity", "risk_premium", "source", "accrued_interest")
_reading = Lock()


def position_list(asked: Asked) -> Response:
    table, search, sort = _table(asked.selection), asked.own.get("search", ""), asked.own.get("sort", "")
    columns = [each for each in table.columns if each.key not in _LEFT_OUT]
    texts = [each for each in columns if each.kind is Kind.TEXT]

    def found(row: Row) -> bool:
        cells = [(each, row.cells[each.key] or "") for each in texts]
        text = " ".join(f"{cell} {each.words.get(cell, '')}" for each, cell in cells).casefold()
        return all(word in text for word in search.casefold().split())

    rows = list(filter(found, table.rows)) if search else list(table.rows)
    if key := sort.removeprefix("-"):
        if key not in (keys := [each.key for each in columns[1:]]):
            raise BadRequest(
                f"Positions are sorted by one of: {', '.join(keys)}. A minus sign before it reverses that."
            )
        filled = sorted(
            (row for row in rows if row.cells[key] is not None), key=lambda row: row.cells[key], reverse=key != sort
        )
        rows = filled + [row for row in rows if row.cells[key] is None]

    number, last = asked.own.get("page", "1"), max(-(-len(rows) // PAGE), 1)
    if not (number.isascii() and number.isdecimal() and len(number) < 10):
        raise BadRequest("A page is a number, from 1.")
    if not 1 <= (page := int(number)) <= last:
        raise NotFound(f"There is no page {page}. They run from 1 to {last}.")
    first = (page - 1) * PAGE
    paging = {
        "place": f"{min(first + 1, len(rows)):,} to {min(first + PAGE, len(rows)):,} of {len(rows):,}",
        "previous": page > 1 and asked.again(page=page - 1),
        "next": page < last and asked.again(page=page + 1),
    }
    sorting = {
        each.key: (
            asked.again(sort="-" * (sort == each.key or (each.numeric and key != each.key)) + each.key, page=""),
            {each.key: "ascending", f"-{each.key}": "descending"}.get(sort),
        )
        for each in columns
    }
    listed = replace(table, columns=columns, rows=rows, zeros=True)
    return shown(
        asked,
        replace(listed, rows=rows[first : first + PAGE]),
        download=replace(table, rows=rows, on_page=cut_for_page(listed, "as sorted").on_page or listed),
        fields=[Field("search", "Search", search)],
        without=["from"],
        sorting=sorting,
        paging=paging,
    )


def _table(selection: Selection) -> Table:
    """The last one is kept, since a close's rows never change and large books take seconds to read."""
    key = (selection.close, selection.basis, selection.portfolio)
    with _reading:
        kept: tuple[Any, Any] = current_app.extensions.get("positions", (None, None))
        if kept[0] != key:
            kept = current_app.extensions["positions"] = (key, position_table(selection))
    return replace(kept[1], context=selection.context)
