"""What differs between SQLite and PostgreSQL: the address, the locks, and what their errors mean."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, NullPool, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError

from fairbook_ledger.errors import StorageError

WAIT_SECONDS, CONNECT_SECONDS = 120, 10
RESTORE = "Restore the last backup, and close again from there."
_BUSY = "is busy with another close or a long report. Run the command again once that has finished."
_KEPT = "Every period is either whole or not there. Make room, and run the command again."
# By the start of SQLite's name for an error, or of PostgreSQL's SQLSTATE.
_MEANINGS = {
    ("SQLITE_BUSY", "55P03"): _BUSY,
    ("SQLITE_FULL", "SQLITE_IOERR", "53100"): f"cannot be written or read, perhaps since the disk is full. {_KEPT}",
    ("SQLITE_CORRUPT", "SQLITE_NOTADB", "XX"): f"is damaged, or is no ledger. {RESTORE}",
    (
        "SQLITE_CANTOPEN",
        "SQLITE_READONLY",
        "42501",
    ): "cannot be opened or written. Check its place and its permissions.",
    ("SQLITE_ERROR", "42P01", "42703"): f"does not have the ledger's tables as they should be. {RESTORE}",
}


@dataclass(frozen=True)
class Address:
    url: URL = field(repr=False)
    file: Path | None

    @classmethod
    def of(cls, address: str, folder: Path) -> "Address":
        wrong = "The database setting is neither a file's path nor a URL such as postgresql://user@host/books."
        try:
            url = make_url(address) if "://" in address else URL.create("sqlite", database=address)
        except (ArgumentError, ValueError):
            raise StorageError(wrong) from None
        if url.get_backend_name() in ("postgresql", "postgres"):
            if "@" in f"{url.host}{url.database}":
                raise StorageError(f"{wrong} In a password, write @ as %40 and / as %2F.")
            return cls(url.set(drivername="postgresql+psycopg"), None)
        if url.get_backend_name() != "sqlite":
            raise StorageError("The ledger is kept in SQLite or PostgreSQL. Name one in the database setting.")
        if url.password or re.search(r"password\s*=|^\w+:.*:.*@", address, re.IGNORECASE):  # No file is to be named so.
            raise StorageError(wrong)
        if url.database in (None, "", ":memory:"):
            raise StorageError("A ledger in memory would be lost. Name a file in the database setting.")
        file = folder / Path(str(url.database)).expanduser()
        return cls(url.set(database=str(file)), file)

    @property
    def name(self) -> str:
        return str(self.file or self.url.set(drivername="postgresql", query={}).render_as_string(hide_password=True))

    def engine(self) -> Engine:
        return _sqlite_engine(self.url) if self.file else _postgresql_engine(self.url)


def explained(address: Address, error: Any) -> str:
    code, said = getattr(error, "sqlite_errorname", None) or getattr(error, "sqlstate", None) or "", str(error).strip()
    for secret in (address.url.password, *(value for key, value in address.url.query.items() if "pass" in key.lower())):
        said = said.replace(str(secret), "***") if secret else said
    other = (
        "refused that." if code or address.file else "cannot be reached. Check the server, and the database setting."
    )
    meaning = next((text for codes, text in _MEANINGS.items() if code.startswith(codes)), other)
    return f"{address.name} {meaning}\nThe database says: {said}"


def _is_writing(connection: Connection) -> bool:
    return bool(connection.get_execution_options().get("writing"))


def _sqlite_engine(url: URL) -> Engine:
    engine = create_engine(url, poolclass=NullPool, connect_args={"timeout": WAIT_SECONDS})

    # Python's driver would begin late and leave the schema outside the transaction, so we begin ourselves.
    @event.listens_for(engine, "connect")
    def prepare(driver: Any, _: Any) -> None:
        driver.isolation_level = None
        driver.execute("PRAGMA foreign_keys = ON")
        driver.execute("PRAGMA temp_store = MEMORY")
        # A writer that spills its pages to the file locks readers out from then on, and not only while it commits.
        driver.execute("PRAGMA cache_spill = OFF")

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        connection.exec_driver_sql("BEGIN IMMEDIATE" if _is_writing(connection) else "BEGIN")

    return engine


def _postgresql_engine(url: URL) -> Engine:
    defaults = {"connect_timeout": str(CONNECT_SECONDS), "application_name": "fairbook", "client_encoding": "utf8"}
    try:
        engine = create_engine(url.set(query={**defaults, **url.query}), poolclass=NullPool, use_native_hstore=False)
    except ImportError:
        raise StorageError("PostgreSQL needs its driver. Install Fairbook as 'fairbook[postgresql]'.") from None
    except ArgumentError:
        raise StorageError("The database setting's hosts and ports do not match.") from None

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        if not _is_writing(connection):
            connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            return
        # A writer must see what the one before it committed, and so takes no snapshot before it has the lock.
        connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
        connection.exec_driver_sql(f"SET LOCAL lock_timeout = {round(WAIT_SECONDS * 1000)}")
        connection.exec_driver_sql("SELECT pg_advisory_xact_lock(hashtext('fairbook'), hashtext(current_schema()))")

    return engine
