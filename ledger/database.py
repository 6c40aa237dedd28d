"""Connecting to the database, and bringing its schema up to date."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, NullPool, create_engine, event, inspect, make_url, text
from sqlalchemy.exc import ArgumentError, DBAPIError

from fairbook_ledger.errors import StorageError
from fairbook_ledger.schema import REVISION

WAIT_SECONDS = 120


class Database:
    def __init__(self, address: str, folder: Path) -> None:
        """`address` is an SQLAlchemy URL or the path of an SQLite file. A relative path starts at `folder`."""
        try:
            url = make_url(address) if "://" in address else URL.create("sqlite", database=address)
        except (ArgumentError, ValueError):
            raise StorageError("The database setting is neither a file's path nor an SQLAlchemy URL.") from None
        self.file: Path | None = None
        if url.get_backend_name() == "sqlite":
            if url.database in (None, "", ":memory:"):
                raise StorageError("A ledger in memory would be lost. Name a file in the database setting.")
            self.file = folder / Path(str(url.database)).expanduser()
            url = url.set(database=str(self.file))
        self.name = str(self.file or url.set(query={}).render_as_string(hide_password=True))
        try:
            self._engine = _sqlite_engine(url) if self.file else create_engine(url, poolclass=NullPool)
        except (ArgumentError, ImportError) as error:
            raise StorageError(f"{self.name}: its driver is not installed ({error}).") from None

    @contextmanager
    def reading(self) -> Iterator[Connection | None]:
        """A connection to the ledger, or None before its first close. Reading creates nothing."""
        if self.file and not self.file.exists():
            yield None
            return
        with self._explained(), self._engine.begin() as connection:
            yield connection if self._revision(connection) else None

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """One transaction, which creates the schema if there is none."""
        with self._explained(), self._engine.execution_options(writing=True).begin() as connection:
            if not self._revision(connection):
                migrate(connection)
            yield connection

    def _revision(self, connection: Connection) -> str | None:
        if not inspect(connection).has_table("alembic_version"):
            return None
        revision = connection.scalar(text("SELECT version_num FROM alembic_version"))
        if revision != REVISION:
            raise StorageError(f"{self.name} was written by a newer Fairbook (format {revision}). Upgrade Fairbook.")
        return str(revision)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except DBAPIError as error:
            raise StorageError(f"{self.name}: the database says: {error.orig}") from error


def alembic_config(connection: Connection | None = None) -> Any:
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", "fairbook_migrations:.")
    return config


def migrate(connection: Connection) -> None:
    from alembic.command import upgrade

    upgrade(alembic_config(connection), "head")


def _sqlite_engine(url: URL) -> Engine:
    engine = create_engine(url, poolclass=NullPool, connect_args={"timeout": WAIT_SECONDS})

    # Python's driver would begin late and leave the schema outside the transaction, so we begin ourselves.
    @event.listens_for(engine, "connect")
    def prepare(driver: Any, _: Any) -> None:
        driver.isolation_level = None
        driver.execute("PRAGMA foreign_keys = ON")
        # A writer that spills its pages to the file locks readers out from then on, and not only while it commits.
        driver.execute("PRAGMA cache_spill = OFF")

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        connection.exec_driver_sql("BEGIN IMMEDIATE" if connection.get_execution_options().get("writing") else "BEGIN")

    return engine
