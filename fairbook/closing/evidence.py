"""What each close rested on, and the refusal of any later change to it.

Rows are compared by content, so their order, their file's form and any later rows are no change.
"""

from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fairbook.closing.relied_market import changed_observations, observations
from fairbook.closing.relied_settings import changed_accounts, changed_settings, relied_settings
from fairbook.closing.row_tables import as_arrow, as_parquet, as_written, opened, with_every_column
from fairbook.inputs.folder import TABLES, Folder
from fairbook.inputs.journal import Journal
from fairbook.inputs.opening_balances import OpeningBalances
from fairbook_ledger.reader import Ledger
from fairbook_valuation.arrays import Dates
from fairbook_valuation.instruments.events import Events
from fairbook_valuation.market.lookup import Lookup
from fairbook_valuation.problems import SHOWN_OF_A_KIND, Problem
from fairbook_valuation.rows import Rows
from fairbook_valuation.supplied import Values

REMEDY = (
    "Undo the change, and book the correction in the open period. Or, to restate, move the ledger aside and close "
    "again from the start."
)
MARKET, SETTINGS, BOOKS, MORTALITY = "market", "settings", "books", "mortality"
"""What a close stores beside the rows of the input tables."""


class Evidence:
    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self._curves: set[str] = set()

    def gather(self, after: np.datetime64, through: np.datetime64, lookups: list[Lookup]) -> dict[str, bytes]:
        """What a close is the first to rest on, as Parquet files by name."""
        tables = {name: rows for name, rows in self._rows(after, through).items() if len(rows)}
        tables[MARKET] = observations(self.folder.inputs.market, lookups)
        self._note_curves(tables[MARKET])
        settings = relied_settings(self.folder, through.astype(date), self._curves)
        tables[SETTINGS] = pa.table({"setting": list(settings), "value": list(settings.values())})
        tables[BOOKS] = pa.table({"toml": [self.folder.settings.as_toml()]})
        if rates := self.folder.inputs.mortality:
            tables[MORTALITY] = pa.table({"name": list(rates), "rates": [each.tolist() for each in rates.values()]})
        return {name: as_parquet(table) for name, table in tables.items()}

    def guard(self, ledger: Ledger) -> None:
        """Flags whatever in the folder would now change a closed period."""
        self.refuse(self.changes(ledger), ledger.closes[-1].period.end)

    def refuse(self, changes: list[Problem], closed_through: date) -> None:
        for change in changes:
            remedy = f"The books are closed through {closed_through}. {REMEDY} {change.remedy}".strip()
            self.folder.problems.add(Problem(change.file, change.row, change.column, change.message, remedy))

    def changes(self, ledger: Ledger) -> list[Problem]:
        folder, last = self.folder, ledger.closes[-1]

        def stored(name: str, first: int = 0) -> list[Any]:
            return [opened(content).read() for _, content in ledger.evidence(name, first, last.number)]

        market = pa.concat_tables(stored(MARKET))
        self._note_curves(market)
        was = dict(zip(*stored(SETTINGS, last.number)[0].to_pydict().values(), strict=True))
        changes = [
            *changed_settings(was, relied_settings(folder, last.period.end, self._curves)),
            *changed_accounts(folder, ledger.chart(last.number), ledger.balances(last.number)),
            *changed_observations(folder.inputs.market, market),
        ]
        for name, rows in self._rows(np.datetime64(date.min), np.datetime64(last.period.end)).items():
            changes += _changed_rows(TABLES[name], folder.inputs.tables[TABLES[name]].file, stored(name), rows)
        return changes

    def _note_curves(self, market: Any) -> None:
        self._curves.update(market.filter(pc.equal(market["source"], "curve"))["name"].unique().to_pylist())

    def _rows(self, after: np.datetime64, through: np.datetime64) -> dict[str, Any]:
        inputs = self.folder.inputs
        dated: list[tuple[Rows, Dates]] = [part for each in inputs.instruments.values() for part in each.rests_on()]
        dated += [(rows, rows.date) for rows in (inputs.rows(Events), inputs.rows(Values), inputs.rows(Journal))]
        dated += [(rows, np.full(len(rows), inputs.market.opening)) for rows in (inputs.rows(OpeningBalances),)]
        tables: dict[str, list[Any]] = {}
        for rows, dates in dated:
            # A schedule's row comes once for each lot, and counts from the earliest.
            order = np.argsort(dates, kind="stable")
            first = order[np.unique(rows.row[order], return_index=True)[1]]
            tables.setdefault(rows.table, []).append(
                as_arrow(rows[first[(dates[first] > after) & (dates[first] <= through)]])
            )
        return {name: pa.concat_tables(parts) for name, parts in tables.items()}


def _changed_rows(table: type[Rows], file: str, stored: list[Any], now: Any) -> Iterator[Problem]:
    def signed(rows: Any, sign: int) -> Any:
        whole = with_every_column(table, rows)
        columns = {name: whole[name] for name in whole.column_names}
        return pa.table(columns | {"row": columns["row"].to_numpy() * sign, "sign": np.full(len(rows), sign)})

    both = pa.concat_tables([signed(now, 1), *(signed(rows, -1) for rows in stored)])
    content = [name for name in now.column_names if name not in ("row", *table.remarks)]
    counted = both.group_by(content, use_threads=False).aggregate([("sign", "sum"), ("row", "max"), ("row", "min")])
    surplus = counted["sign_sum"].to_numpy()
    added, removed = (counted.filter(pa.array(where)).to_pylist() for where in (surplus > 0, surplus < 0))

    def identity(row: dict[str, Any]) -> str:
        return ", ".join(str(row[name]) for name in table.identity if row[name])

    def shown(row: dict[str, Any], name: str) -> str:
        return as_written(table, row, name) or "blank"

    missing = {identity(row): row for row in removed}
    for count, row in enumerate(added):
        was = missing.pop(identity(row), None)
        if count >= SHOWN_OF_A_KIND:
            continue
        if was is None:
            yield Problem(file, row["row_max"], "", "this row is new, and falls in a closed period")
        for name in dict.fromkeys(name.removesuffix(" series") for name in content if was and was[name] != row[name]):
            message = f"it was {shown(was or {}, name)} at the close, and is {shown(row, name)}"
            hint = "A rate that moves over time is given as a series." if f"{name} series" in row else ""
            yield Problem(file, row["row_max"], name, message, hint)
    for key, row in list(missing.items())[:SHOWN_OF_A_KIND]:
        yield Problem(file, None, "", f"the row for {key} has gone from a closed period; it was row {-row['row_min']}")
    if (more := max(len(added) - SHOWN_OF_A_KIND, 0) + max(len(missing) - SHOWN_OF_A_KIND, 0)) > 0:
        yield Problem(file, None, "", f"{more:,} more rows of closed periods have changed")
