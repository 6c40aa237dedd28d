"""Closing every open period through a date. All are worked out before any is written, so a refusal writes nothing."""

import pickle
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from tempfile import SpooledTemporaryFile

from fairbook.closing.backfill import Backfill
from fairbook.closing.cautions import warn_of_periods
from fairbook.closing.draft import BroughtForward
from fairbook.closing.evidence import Evidence
from fairbook.closing.period import Closer
from fairbook.errors import FairbookError
from fairbook.inputs.folder import Folder
from fairbook.results import ClosedPeriod, CloseResult
from fairbook_ledger.accounts import Chart, net_assets, net_income
from fairbook_ledger.database import Database
from fairbook_ledger.periods import DAY, Calendar, Period
from fairbook_ledger.reader import Ledger
from fairbook_ledger.records import Balances, CloseRecord, by_account, summed
from fairbook_ledger.writer import write_close
from fairbook_valuation.tax.current import opening_workings

Progress = Callable[[str, float], None]
"""Told what is being done, and the share of the whole that is finished."""

_KEPT_IN_MEMORY = 64 * 2**20
_PREPARING = 0.8


@dataclass(frozen=True)
class Run:
    folder: Folder
    database: Database
    progress: Progress

    def close(self, through: date | None, *, write: bool) -> CloseResult:
        """Without a date, takes the next open period."""
        folder, evidence, backfill = self.folder, Evidence(self.folder), None
        state = BroughtForward(workings=opening_workings(folder.settings.tax, folder.settings.decimals))
        with self.database.reading() as connection:
            if connection is not None and (ledger := Ledger(connection)).closes:
                backfill = Backfill.wanted(folder, ledger)
                state = state if backfill else self._carry_on(ledger, evidence)
        try:
            periods = open_periods(
                folder.settings.calendar, backfill.dates if backfill else state.closing_dates, through
            )
        except FairbookError:
            folder.refuse_faults()  # A misspelt setting may be why the date ends no period.
            raise
        warn_of_periods(folder, periods)
        again = backfill.periods if backfill else []
        with SpooledTemporaryFile(_KEPT_IN_MEMORY) as spool:
            closer, closed = Closer(folder, state, evidence), []
            for done, period in enumerate(every := [*again, *periods]):

                def advance(share: float, done: int = done, period: Period = period) -> None:
                    self.progress(f"Valuing {period.end}", _PREPARING * (done + share) / len(every))

                if not (record := closer.prepare(period, advance)):
                    continue
                if write:
                    pickle.dump(record, spool, pickle.HIGHEST_PROTOCOL)
                if backfill and done < len(again):
                    backfill.prove(record, closer.state.balances)
                elif not period.opening:
                    closed.append(_summary(record, closer.state.balances))
            folder.refuse_faults()
            spool.seek(0)
            if backfill and write:
                with self.database.writing() as connection:
                    backfill.write(connection, (pickle.load(spool) for _ in again))
            for done, each in enumerate(closed if write else ()):
                self.progress(f"Posting {each.end}", _PREPARING + (1 - _PREPARING) * done / len(closed))
                with self.database.writing() as connection:
                    # The opening balances go in with the first period.
                    for _ in range(2 if done == 0 and periods[0].opening else 1):
                        write_close(connection, pickle.load(spool))
        return CloseResult(tuple(closed), tuple(folder.warnings), backfill.bases if backfill else ())

    def _carry_on(self, ledger: Ledger, evidence: Evidence) -> BroughtForward:
        # A row that cannot be read would look like one that has gone.
        if not self.folder.problems:
            evidence.guard(ledger)
            self.folder.refuse_faults()
        state, last = BroughtForward.from_ledger(ledger, self.folder.settings), ledger.closes[-1].number
        state.rows = {group.number: ledger.packed_rows(last, group) for group in state.groups}
        return state


def open_periods(calendar: Calendar, closed: list[date], through: date | None) -> list[Period]:
    if through is None:
        through = calendar.period_from(closed[-1] + DAY if closed else calendar.start).end
    if not calendar.start <= through <= date(2199, 12, 31):
        raise FairbookError(f"{through} is outside these books, which start on {calendar.start}.")
    periods = calendar.periods_through(through)
    if periods[-1].end != through:
        nearest = " or ".join(str(period.end) for period in periods[-2:])
        raise FairbookError(f"{through} is not the last day of a {calendar.frequency}. Did you mean {nearest}?")
    return [period for period in (calendar.opening, *periods) if not closed or period.end > closed[-1]]


def _summary(record: CloseRecord, balances: Balances) -> ClosedPeriod:
    shown = [basis.name for basis in record.bases if basis.shown]

    def total(amounts: Balances, measure: Callable[[Mapping[str, int], Chart], int]) -> dict[str, Decimal]:
        return {
            basis: Decimal(measure(by_account(amounts, basis), record.chart)).scaleb(-record.close.decimals)
            for basis in shown
        }

    movements = summed((entry for entry in record.entries if entry.source != "year-end"), shown)
    period = record.close.period
    return ClosedPeriod(period.start, period.end, total(movements, net_income), total(balances, net_assets))
