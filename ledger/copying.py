"""Copying a whole ledger into an empty one of the same format, in either database."""

from sqlalchemy import Connection, MetaData

from fairbook_ledger.plain_rows import insert, read


def copy_ledger(source: Connection, target: Connection) -> None:
    # The tables are as the database has them, since a backup may be of an older format.
    found = MetaData()
    found.reflect(source)
    tables = [table for table in found.sorted_tables if table.name != "alembic_version"]
    wanted = MetaData()
    wanted.reflect(target)
    if target.dialect.name == "sqlite":
        target.exec_driver_sql("PRAGMA cache_spill = ON")  # Nobody reads it yet, and it may not fit in memory.
    # A close's own row seals it, and so goes in last.
    for table in sorted(tables, key=lambda table: table.name == "closes"):
        if table.name in wanted.tables:
            insert(target, table, read(source, table))
