"""Adding a basis to books that have closed periods.

They are all closed again and supersede the old closes, so the new basis is as if it had always been there. It may need
inputs that the others did not, so a change to those is let through if it moves no figure that was posted.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

from sqlalchemy import Connection

from fairbook.closing.evidence import Evidence, restating
from fairbook.closing.signing import signature
from fairbook.errors import InputError
from fairbook.inputs.folder import Folder
from fairbook.inputs.settings_text import SETTINGS_FILE
from fairbook_ledger.periods import Period
from fairbook_ledger.reader import Ledger
from fairbook_ledger.records import BASIS_ADDED, Balances, Close, CloseRecord, summed
from fairbook_ledger.writer import supersede, write_close
from fairbook_valuation.problems import Problem

_NEVER_CHANGED = ("currency", "start", "frequency", "year_end_month")


@dataclass(frozen=True)
class Backfill:
    folder: Folder
    bases: tuple[str, ...]
    closes: list[Close]
    posted: list[tuple[Balances, Balances]]
    """Each close's movements, and the balances that it left."""
    changes: list[Problem]
    remedy: str
    """For if another basis moves."""

    @classmethod
    def wanted(cls, folder: Folder, ledger: Ledger) -> "Backfill | None":
        last, settings = ledger.closes[-1], folder.settings
        kept = {basis.name for basis in ledger.bases(last.number)}
        if not (added := tuple(name for name in settings.bases if name not in kept)):
            return None
        folder.refuse_faults()
        changes = Evidence(folder).changes(ledger)
        if kept <= {basis.name for basis in settings.kept_bases}:
            changes = [each for each in changes if each.column != "bases" or each.file != SETTINGS_FILE]
        Evidence(folder).refuse(
            [each for each in changes if each.file == SETTINGS_FILE and each.column in (*_NEVER_CHANGED, "bases")],
            ledger,
        )
        posted = [(ledger.movements(each.number, each.number), ledger.balances(each.number)) for each in ledger.closes]
        # Settings that only the new bases read are new to the evidence, whether or not the file has changed.
        own = tuple(f"basis.{name}." for name in added)
        own += () if ledger.acquisitions else ("acquisitions ", "goodwill_test")
        for change in (each for each in changes if each.file != SETTINGS_FILE or not each.column.startswith(own)):
            remedy = f"It is taken in with {', '.join(added)}, provided that no other basis moves."
            folder.problems.add(Problem(change.file, change.row, change.column, change.message, remedy), warning=True)
        if late := [each.period.end for each in ledger.closes if each.late]:
            remedy = f"The close of {late[0]} booked changes late, which cannot be done again. "
            remedy += restating(ledger.closes[1].period.end)
        elif changes:
            remedy = f"Undo what has changed in the closed periods. {restating(Evidence(folder).first_changed(ledger))}"
        else:
            remedy = "Add it with the version that closed it."
        return cls(folder, added, ledger.closes, posted, changes, remedy)

    @property
    def periods(self) -> list[Period]:
        return [close.period for close in self.closes]

    @property
    def dates(self) -> list[date]:
        return [period.end for period in self.periods]

    def prove(self, record: CloseRecord, balances: Balances) -> None:
        """That the bases which were there come out as they did."""
        movements = summed(
            (each for each in record.entries if each.source != "year-end"), (each.name for each in record.bases)
        )
        for now, then in zip((movements, balances), self.posted[record.close.number], strict=True):
            for key in sorted(key for key in {*now, *then} if key[0] not in self.bases and now[key] != then[key]):
                message = f"closing {record.close.period.end} again, to add a basis, would change {key[2]} in {key[0]}"
                problem = Problem(SETTINGS_FILE, None, "bases", message, self.remedy)
                raise InputError([*self.folder.quoted(self.changes), problem])

    def write(self, connection: Connection, records: Iterable[CloseRecord], after: str) -> str:
        """Returns the last hash."""
        after = supersede(connection, after, 0, BASIS_ADDED, f"Added {', '.join(self.bases)}", signature())
        for record in records:
            after = write_close(connection, record, after)
        return after
