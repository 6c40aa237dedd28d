"""Writing a close: all of it or none of it."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict
from itertools import islice, repeat
from typing import Any

from sqlalchemy import Connection, Table, func, select

from fairbook_ledger import schema
from fairbook_ledger.errors import StorageError
from fairbook_ledger.reader import Ledger
from fairbook_ledger.records import Balances, Close, CloseRecord, summed

BATCH = 20_000
LARGEST_AMOUNT = 2**63 - 1


def write_close(connection: Connection, record: CloseRecord) -> None:
    """Stores a close that follows the last one. The caller's transaction makes it atomic."""
    close, period, ledger = record.close, record.close.period, Ledger(connection)
    if close.number != len(ledger.closes):
        raise StorageError(f"Another close reached {period.end} first. Run the close again to carry on from there.")
    _check_entries(record)
    serial = connection.scalar(select(func.count()).select_from(schema.closes))
    balances = [(serial, *row) for row in _balance_rows(record, ledger.balances(close.number - 1))]
    header = asdict(close) | {"number": serial, "period": close.number}
    del header["serial"]
    header |= {"period_start": period.start, "period_end": period.end}
    connection.execute(schema.closes.insert(), header | {"ends_year": period.ends_year, "opening": period.opening})

    def insert(table: Table, rows: list[dict[str, Any]]) -> None:
        if rows:
            connection.execute(table.insert(), [row | {"close": serial} for row in rows])

    insert(schema.accounts, [asdict(account) | {"ordinal": n} for n, account in enumerate(record.chart.values())])
    insert(
        schema.bases,
        [
            {"name": basis.name, "ordinal": n, "title": basis.title, "shown": basis.shown, "rules": basis.table}
            for n, basis in enumerate(record.bases)
        ],
    )
    insert(schema.subledger_groups, [asdict(group) for group in record.groups])
    insert(schema.acquisitions, [asdict(each) for each in record.acquisitions])
    insert(schema.goodwill_tests, [asdict(each) for each in record.goodwill_tests])
    insert(schema.evidence, [{"name": name, "parquet": content} for name, content in record.evidence.items()])

    entries = list(enumerate(record.entries, 1))
    _bulk_insert(
        connection,
        schema.entries,
        (
            (serial, n, e.basis, e.portfolio, e.date.isoformat(), e.source, e.subject, e.movement, e.product)
            for n, e in entries
        ),
    )
    _bulk_insert(
        connection,
        schema.lines,
        ((serial, n, k, *line) for n, entry in entries for k, line in enumerate(entry.lines, 1)),
    )
    _bulk_insert(connection, schema.balances, balances)
    _bulk_insert(
        connection, schema.workings, ((serial, *key, amount) for key, amount in record.workings.items() if amount)
    )
    for group, rows in record.subledger.items():
        for batch in rows.to_batches(BATCH):
            columns = (column.to_numpy(zero_copy_only=False).tolist() for column in batch.columns)
            _bulk_insert(connection, schema.subledger, zip(repeat(serial), repeat(group), *columns))


def supersede(connection: Connection, first_period: int, last_seen: int, reason: str, by: Close) -> None:
    """Sets the closes from a period on aside. `last_seen` is the serial of the last close that the caller knew of."""
    if Ledger(connection).closes[-1].serial != last_seen:
        raise StorageError("Another close has changed the ledger meanwhile. Run the close again.")
    last, count = (
        connection.scalar(select(each))
        for each in (func.max(schema.closes.c.number), func.count(schema.supersessions.c.number))
    )
    about = {"reason": reason, "made_at": by.closed_at, "made_by": by.closed_by}
    connection.execute(
        schema.supersessions.insert(), {"number": count, "after_close": last, "first_period": first_period} | about
    )


def _check_entries(record: CloseRecord) -> None:
    for entry in record.entries:
        amounts = [line.amount for line in entry.lines]
        if not amounts or sum(amounts) != 0 or any(type(amount) is not int for amount in amounts):
            raise StorageError(f"The ledger takes only balanced entries in whole minor units, not {entry}.")


def _balance_rows(record: CloseRecord, opening: Balances) -> Iterator[tuple[Any, ...]]:
    bases = [basis.name for basis in record.bases]
    movement = summed((entry for entry in record.entries if entry.source != "year-end"), bases)
    year_end = summed((entry for entry in record.entries if entry.source == "year-end"), bases)
    for key in sorted({*opening, *movement, *year_end}):
        amounts = (movement[key], year_end[key], opening[key] + movement[key] + year_end[key])
        if max(map(abs, amounts)) > LARGEST_AMOUNT:
            raise StorageError(f"The balance of {key[2]} in {key[1]} is too large for the ledger.")
        yield (*key, *amounts)


def _bulk_insert(connection: Connection, table: Table, rows: Iterable[tuple[Any, ...]]) -> None:
    """Inserts tuples in the table's column order. They go straight to the driver, which spares a dict per row."""
    quote = connection.dialect.identifier_preparer.quote
    mark = "?" if connection.dialect.paramstyle == "qmark" else "%s"
    names = [quote(column.name) for column in table.columns]
    statement = f"INSERT INTO {quote(table.name)} ({', '.join(names)}) VALUES ({', '.join([mark] * len(names))})"
    remaining = iter(rows)
    while batch := list(islice(remaining, BATCH)):
        connection.exec_driver_sql(statement, batch)
