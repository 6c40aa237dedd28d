"""The way from a folder to its settings and its ledger."""

import datetime
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import overload

from fairbook.errors import FairbookError, InputError, LedgerError, ReportError
from fairbook.inputs.settings import BooksSettings
from fairbook.inputs.settings_file import read_settings
from fairbook_ledger.database import Database
from fairbook_ledger.errors import StorageError
from fairbook_ledger.reader import Ledger
from fairbook_reports.selection import NotReportable, Selection
from fairbook_valuation.problems import Problems

Day = datetime.date | str
"""A date, or its text as 2024-12-31."""


@dataclass(frozen=True)
class Store:
    folder: Path
    address: str | None = None
    """In place of the setting `database`."""

    def settings(self) -> BooksSettings:
        problems = Problems()
        settings = read_settings(self.folder, problems)
        if settings is None or problems:
            raise InputError(problems.errors)
        return settings

    def database(self, settings: BooksSettings) -> Database:
        return Database(self.address or os.environ.get("FAIRBOOK_DATABASE") or settings.database, self.folder)

    @contextmanager
    def selection(
        self, date: Day | None, start: Day | None, portfolio: str | None, units: str | None
    ) -> Iterator[Selection]:
        settings = self.settings()
        with storage_errors(), self.database(settings).reading() as connection:
            if connection is None:
                first = settings.calendar.period_from(settings.start).end
                raise ReportError(f"No period is closed yet. Run `fairbook close {first}` first.")
            try:
                yield Selection.of(Ledger(connection), day_of(date), day_of(start), portfolio, units or settings.units)
            except NotReportable as error:
                raise ReportError(str(error)) from error


@contextmanager
def storage_errors() -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except (StorageError, OSError) as error:
        raise LedgerError(str(error)) from error


@overload
def day_of(day: Day) -> datetime.date: ...
@overload
def day_of(day: None) -> None: ...
def day_of(day: Day | None) -> datetime.date | None:
    if day is None or isinstance(day, datetime.date):
        return day.date() if isinstance(day, datetime.datetime) else day
    try:
        return datetime.date.fromisoformat(str(day))
    except ValueError:
        raise FairbookError(f"{day} is not a date. Write it as 2024-12-31.") from None
