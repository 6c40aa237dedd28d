"""Rows as tuples in their table's column order, which go straight to the driver and are alike in every database.

JSON and dates are text, and a truth value is 0 or 1.
"""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import chain, islice
from sqlite3 import SQLITE_LIMIT_VARIABLE_NUMBER
from typing import Any

from sqlalchemy import JSON, Boolean, Column, Connection, Date, DateTime, Table

Plain = tuple[Any, ...]
BATCH = 5_000


def plain(table: Table, values: Mapping[str, Any]) -> Plain:
    forms: dict[type, Callable[[Any], Any]] = {JSON: json.dumps, Date: str, DateTime: str, Boolean: int}
    return tuple(forms.get(type(each.type), lambda value: value)(values[each.name]) for each in table.columns)


def batched(rows: Iterable[Plain]) -> Iterator[list[Plain]]:
    remaining = iter(rows)
    while batch := list(islice(remaining, BATCH)):
        yield batch


def insert(connection: Connection, table: Table, batches: Iterable[list[Plain]]) -> None:
    names, cursor = ", ".join(f'"{column.name}"' for column in table.columns), _cursor(connection)
    if connection.dialect.name == "sqlite":
        # Many rows to a statement take less time.
        marks, step = (
            f"({','.join('?' * len(table.columns))})",
            min(cursor.connection.getlimit(SQLITE_LIMIT_VARIABLE_NUMBER) // len(table.columns), BATCH),
        )
        for rows in (batch[first : first + step] for batch in batches for first in range(0, len(batch), step)):
            statement = f'INSERT INTO "{table.name}" ({names}) VALUES {",".join([marks] * len(rows))}'
            cursor.execute(statement, list(chain.from_iterable(rows)))
        return
    with cursor.copy(f'COPY "{table.name}" ({names}) FROM STDIN') as copy:
        for batch in batches:
            for row in batch:
                copy.write_row(row)


def read(connection: Connection, table: Table, **equal: int) -> Iterator[list[Plain]]:
    """In batches, in order of the primary key."""

    def selected(column: Column[Any]) -> str:
        cast = "INTEGER" if isinstance(column.type, Boolean) else "TEXT"
        if connection.dialect.name == "sqlite" or not isinstance(column.type, JSON | Date | DateTime | Boolean):
            return f'"{column.name}"'
        # As JSON, a date is in ISO form whatever the server's DateStyle.
        dated = f"""replace(to_json("{column.name}") #>> '{{}}', 'T', ' ')"""
        return dated if isinstance(column.type, Date | DateTime) else f'CAST("{column.name}" AS {cast})'

    where = " AND ".join(f'"{name}" = {value:d}' for name, value in equal.items()) or "1 = 1"
    order = ", ".join(f'"{table.name}"."{column.name}"' for column in table.primary_key)
    # PostgreSQL sends a whole result at once, unless the cursor has a name.
    cursor = _cursor(connection, *([] if connection.dialect.name == "sqlite" else ["rows"]))
    try:
        cursor.execute(
            f'SELECT {", ".join(map(selected, table.columns))} FROM "{table.name}" WHERE {where} ORDER BY {order}'
        )
        while batch := cursor.fetchmany(BATCH):
            yield batch
    finally:
        cursor.close()


def _cursor(connection: Connection, *name: str) -> Any:
    return connection.connection.cursor(*name)
