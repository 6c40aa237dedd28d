"""Booking changes to closed periods in the open one.

The closed periods are worked out again on the inputs as they are now. Their positions, as corrected, then become the
first stage of the open period, and the one posting routine posts the difference. Tax follows at the period's end.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from datetime import date

from fairbook.closing.corrected_rows import CorrectedRows
from fairbook.closing.draft import BroughtForward, Draft, Faulty
from fairbook.closing.evidence import Evidence, restating
from fairbook.closing.workers import Workers
from fairbook.errors import InputError
from fairbook.inputs.folder import Folder
from fairbook_ledger.accounts import ASSET_WHEN_DEBIT, NET_ASSETS
from fairbook_ledger.reader import Ledger
from fairbook_ledger.records import EVERY_BASIS, Entry, Group, Line, StoredAcquisition
from fairbook_valuation.problems import Problem

WorkOut = Callable[[Draft], None]


class CatchUp:
    def __init__(self, folder: Folder, ledger: Ledger, evidence: Evidence, changes: list[Problem]) -> None:
        self.folder, self.ledger, self.evidence, self.changes = folder, ledger, evidence, changes
        self.rows, self.corrected = CorrectedRows(folder.settings), BroughtForward.first(folder.settings)
        self._manual: defaultdict[tuple[str, str, str], Counter[str]] = defaultdict(Counter)
        self._from_row: dict[tuple[str, str], int | None] = {}
        self._restating = restating(evidence.first_changed(ledger))

    def replay(self, work_out: WorkOut, workers: Workers, advance: Callable[[float], None]) -> None:
        ledger, lookups = self.ledger, []
        for close in ledger.closes:
            advance(close.number / len(ledger.closes))
            draft = Draft(self.folder, close.period, self.corrected, workers=workers)
            try:
                work_out(draft)
            except Faulty:
                self.folder.refuse_faults()
            if close.period.opening and draft.balances != ledger.balances(0):
                self._refuse("the opening balances")
            booked = [each for number, each in ledger.acquisitions if number == close.number]
            if _allocation(booked, ledger.groups(close.number)) != _allocation(
                draft.acquisitions, draft.subledger.groups
            ):
                self._refuse("what an acquisition bought")
            self.rows.compare(draft.subledger, ledger, close.number)
            self._add_manual(ledger.entries(EVERY_BASIS, close.number, close.number, "manual"), -1)
            self._add_manual((each for each in draft.entries if each.source == "manual"), 1)
            self.corrected = draft.carried_forward()
            lookups += draft.valuation.market.lookups
        self.evidence.start_afresh(lookups)
        for change in self.changes:
            self.folder.problems.add(replace(change, remedy="It is booked late, in the open period."), warning=True)

    def post(self, draft: Draft) -> None:
        """On the period's first day, before all else."""
        day, first = draft.period.start, len(draft.entries)
        draft.post(self._manual_entries(day))
        draft.post_movements(self.rows.stage(draft, self.corrected), day)
        draft.entries[first:] = [each._replace(late=True) for each in draft.entries[first:]]
        for key in sorted({*draft.balances, *self.corrected.balances}):
            account = self.folder.chart[key[2]]
            differs = draft.balances[key] != self.corrected.balances[key]
            if differs and account.section in NET_ASSETS and account.line not in ASSET_WHEN_DEBIT:
                self._refuse(f"{key[2]} in {key[0]} by way of an acquisition or the opening balances")

    def _add_manual(self, entries: Iterable[Entry], sign: int) -> None:
        for entry in entries:
            for line in entry.lines:
                self._manual[entry.basis, entry.portfolio, entry.subject][line.account] += sign * line.amount
                self._from_row |= {(entry.subject, line.account): line.row} if sign > 0 else {}

    def _manual_entries(self, day: date) -> Iterator[Entry]:
        """Each has the name of the entry that it corrects."""
        for (basis, portfolio, name), amounts in self._manual.items():
            lines = [Line(key, each, "", self._from_row.get((name, key))) for key, each in amounts.items() if each]
            if lines:
                yield Entry(basis, portfolio, day, "manual", name, "", tuple(lines))

    def _refuse(self, what: str) -> None:
        problem = Problem(
            "", None, "", f"These changes would alter {what}, which cannot be booked late.", self._restating
        )
        raise InputError([*self.folder.quoted(self.changes), problem])


def _allocation(acquisitions: list[StoredAcquisition], groups: list[Group]) -> object:
    bought = {(each.acquisition, each.key): each.continuing for each in groups if each.acquisition}
    return {each.name: (each.price, each.value) for each in acquisitions}, bought
