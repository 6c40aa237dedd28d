"""A set of books: its folder and its ledger."""

import datetime
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from fairbook.errors import FairbookError, InputError, LedgerError, ReportError
from fairbook.inputs.settings import BooksSettings
from fairbook.inputs.settings_file import read_settings
from fairbook.report import Report, save
from fairbook.results import CloseResult, PeriodStatus, Status
from fairbook_ledger.database import Database
from fairbook_ledger.errors import StorageError
from fairbook_ledger.periods import DAY
from fairbook_ledger.reader import Ledger
from fairbook_ledger.records import standing
from fairbook_reports.bridge import bridge
from fairbook_reports.catalogue import REPORTS
from fairbook_reports.comparison import comparison
from fairbook_reports.selection import NotReportable, Selection
from fairbook_valuation.bases.tables import TAX
from fairbook_valuation.problems import Problems, did_you_mean

# The reports that read the input files too, and those that take options of their own.
_FROM_INPUTS = ("projection", "projected-earnings", "capital")
_TAKEN_BY = {
    **dict.fromkeys(("position", "product", "measure"), ("projection",)),
    "acquisition": ("purchase-price", "projected-earnings"),
}
_ON_PURCHASES = ("voba", "voba-amortization", "goodwill", "purchase-price", "projected-earnings")

Day = datetime.date | str
"""A date, or its text as 2024-12-31."""


class Books:
    """The books in a folder. Every call reads the files and the ledger as they then stand."""

    def __init__(self, folder: str | os.PathLike[str] = ".") -> None:
        self.folder = Path(folder).expanduser().absolute()

    def __repr__(self) -> str:
        return f"Books({str(self.folder)!r})"

    def check(self, date: Day | None = None, *, progress: Callable[[str, float], None] | None = None) -> CloseResult:
        """Raises InputError with everything that would stop the next close, or the closes through `date`."""
        return self._close(_day(date), False, progress)

    def close(
        self, date: Day, *, dry_run: bool = False, progress: Callable[[str, float], None] | None = None
    ) -> CloseResult:
        """Closes every open period through `date`. `progress` is told each step and the share that is done."""
        return self._close(_day(date), not dry_run, progress)

    def status(self) -> Status:
        settings = self._settings()
        with _storage(), (database := self._database(settings)).reading() as connection:
            ledger = None if connection is None else Ledger(connection)
            closed = (
                tuple(
                    PeriodStatus(
                        close.period.start,
                        close.period.end,
                        close.closed_at.replace(tzinfo=datetime.UTC),
                        close.closed_by,
                        sum(group.continuing_count for group in standing(ledger.groups(close.number), TAX)),
                        close.warnings,
                    )
                    for close in ledger.closes[1:]
                )
                if ledger
                else ()
            )
        next_period = settings.calendar.period_from(closed[-1].end + DAY if closed else settings.start)
        return Status(settings.company, settings.bases, database.name, closed, next_period.end)

    def report(
        self,
        name: str,
        *,
        basis: str | None = None,
        date: Day | None = None,
        start: Day | None = None,
        portfolio: str | None = None,
        units: str | None = None,
        position: str | None = None,
        product: str | None = None,
        measure: str | None = None,
        acquisition: str | None = None,
    ) -> Report:
        """By default in the first basis of books.toml, for the last closed period and the whole company.

        The reports on acquisitions default to the purchase basis. `position`, `product` and `measure` are for the
        report `projection`, and `acquisition` for `purchase-price` and `projected-earnings`.
        """
        if name not in (*REPORTS, *_FROM_INPUTS):
            raise ReportError(f"There is no report {name}. {did_you_mean(name, (*REPORTS, *_FROM_INPUTS))}")
        options = {"position": position, "product": product, "measure": measure, "acquisition": acquisition}
        for option, reports in _TAKEN_BY.items():
            if options[option] and name not in reports:
                raise ReportError(f"Only the report {' or '.join(reports)} takes the option {option}.")
        if basis is None and name in _ON_PURCHASES:
            basis = next((each.name for each in self._settings().purchase_bases), None)
        with self._selection(date, start, portfolio, units) as selection:
            selection = replace(selection.in_basis(basis), acquisition=acquisition)
            if name in REPORTS:
                return Report(REPORTS[name](selection))
            from fairbook.studies import capital, earnings, projection
            from fairbook.studies.closed import Closed

            closed = Closed(self.folder, selection)
            if name == "projection":
                return Report(projection.projection_report(closed, position, product, measure))
            return Report(capital.capital_report(closed) if name == "capital" else earnings.projected_earnings(closed))

    def appraise(
        self,
        portfolios: Sequence[str] | None = None,
        *,
        date: Day | None = None,
        hurdle_rate: float | None = None,
        asset_yield: float | None = None,
        liability_rate: float | None = None,
        price: float | None = None,
        capital_ratio: float | None = None,
        acquisition: str | None = None,
        units: str | None = None,
    ) -> Report:
        """What a buyer would pay for the portfolios at a closed date. Rates are in percent, and nothing is posted."""
        from fairbook.studies.appraisal import Brief, appraisal_report
        from fairbook.studies.closed import Closed

        named = [portfolios] if isinstance(portfolios, str) else list(portfolios or ())
        brief = Brief(named, hurdle_rate, asset_yield, liability_rate, price, capital_ratio, acquisition)
        with self._selection(date, None, None, units) as selection:
            return Report(appraisal_report(Closed(self.folder, selection), brief))

    def compare(
        self,
        bases: Sequence[str] | None = None,
        *,
        date: Day | None = None,
        start: Day | None = None,
        portfolio: str | None = None,
        units: str | None = None,
    ) -> Report:
        """The balance sheet and the income statement, with a column for each basis."""
        with self._selection(date, start, portfolio, units) as selection:
            return Report(comparison(selection, selection.named_bases(bases)))

    def bridge(
        self,
        from_basis: str,
        to_basis: str,
        *,
        date: Day | None = None,
        start: Day | None = None,
        portfolio: str | None = None,
        units: str | None = None,
    ) -> Report:
        """From one basis's equity and net income to another's, by cause."""
        with self._selection(date, start, portfolio, units) as selection:
            return Report(bridge(selection.in_basis(from_basis), selection.in_basis(to_basis)))

    def shock(
        self,
        bases: Sequence[str] | None = None,
        *,
        date: Day | None = None,
        portfolio: str | None = None,
        units: str | None = None,
        rates: float | Mapping[str, float] | None = None,
        spreads: float | None = None,
        own_credit: float | None = None,
        volatility: float | None = None,
        index: float | None = None,
        equities: float | None = None,
        mortality: float | None = None,
        lapses: float | None = None,
    ) -> Report:
        """The instant effect of moves that come together, or with none of a standard set. Nothing is posted.

        The first four are in percentage points, and `rates` may be by tenor. The others are changes in percent.
        """
        from fairbook.studies.closed import Closed
        from fairbook.studies.shock import Moves, shock_report

        moves = Moves(rates, spreads, own_credit, volatility, index, equities, mortality, lapses)
        with self._selection(date, None, portfolio, units) as selection:
            return Report(shock_report(Closed(self.folder, selection), selection.named_bases(bases), moves))

    def forecast(
        self,
        through: Day,
        bases: Sequence[str] | None = None,
        *,
        date: Day | None = None,
        portfolio: str | None = None,
        units: str | None = None,
        frequency: str | None = None,
        rates: str = "forward",
        growth: float = 0,
        cash_rate: float = 0,
    ) -> Report:
        """The statements of the periods after a closed date, if all goes as expected. Nothing is posted.

        `rates` is forward, constant or given. Indexes and shares rise by `growth`, and cash earns `cash_rate`, in
        percent a year.
        """
        from fairbook.studies.closed import Closed
        from fairbook.studies.forecast import Outlook, forecast_report

        outlook = Outlook(_day(through), frequency, rates, growth, cash_rate)
        with self._selection(date, None, portfolio, units) as selection:
            return Report(forecast_report(Closed(self.folder, selection), selection.named_bases(bases), outlook))

    def pack(
        self,
        path: str | os.PathLike[str],
        *,
        basis: str | None = None,
        date: Day | None = None,
        start: Day | None = None,
        period: str | None = None,
        portfolio: str | None = None,
        units: str | None = None,
        format: str | None = None,
        sensitivities: bool | None = None,
    ) -> Path:
        """Writes the statements and notes as pdf, xlsx or html, if every note ties out.

        It runs from `start`, or covers a `period`: year-to-date, which is the default, quarter or year. Books of more
        than 2,000 positions get their `sensitivities` only if asked.
        """
        from fairbook.packing import FORMATS, packed, span_of

        if start is not None and period is not None:
            raise ReportError("A pack takes either a first day or a period, and not both.")
        with self._selection(date, start, portfolio, units) as selection:
            span = (selection if start else span_of(selection, period or "year-to-date")).in_basis(basis)
            return save(path, format, FORMATS, lambda chosen: packed(self.folder, span, chosen, sensitivities))

    def _close(
        self, through: datetime.date | None, write: bool, progress: Callable[[str, float], None] | None
    ) -> CloseResult:
        from fairbook.closing.run import Run
        from fairbook.inputs.folder import read_folder

        progress = progress or (lambda step, share: None)
        progress("Reading the books", 0.0)
        with _storage():
            folder = read_folder(self.folder)
            return Run(folder, self._database(folder.settings), progress).close(through, write=write)

    @contextmanager
    def _selection(
        self, date: Day | None, start: Day | None, portfolio: str | None, units: str | None
    ) -> Iterator[Selection]:
        settings = self._settings()
        with _storage(), self._database(settings).reading() as connection:
            if connection is None:
                first = settings.calendar.period_from(settings.start).end
                raise ReportError(f"No period is closed yet. Run `fairbook close {first}` first.")
            try:
                yield Selection.of(Ledger(connection), _day(date), _day(start), portfolio, units or settings.units)
            except NotReportable as error:
                raise ReportError(str(error)) from None

    def _settings(self) -> BooksSettings:
        problems = Problems()
        settings = read_settings(self.folder, problems)
        if settings is None or problems:
            raise InputError(problems.errors)
        return settings

    def _database(self, settings: BooksSettings) -> Database:
        return Database(os.environ.get("FAIRBOOK_DATABASE") or settings.database, self.folder)


@contextmanager
def _storage() -> Iterator[None]:
    try:
        yield
    except (StorageError, OSError) as error:
        raise LedgerError(str(error)) from error


def _day(day: Day | None) -> datetime.date | None:
    if day is None or isinstance(day, datetime.date):
        return day.date() if isinstance(day, datetime.datetime) else day
    try:
        return datetime.date.fromisoformat(str(day))
    except ValueError:
        raise FairbookError(f"{day} is not a date. Write it as 2024-12-31.") from None
