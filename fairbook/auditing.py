"""Reopening periods, and verifying what the closes stored."""

from collections.abc import Iterator
from datetime import date

from sqlalchemy import Connection

from fairbook.closing.signing import signature
from fairbook.errors import FairbookError, LedgerError, ReportError
from fairbook.results import Verification
from fairbook_ledger.chain import last_hash, links
from fairbook_ledger.database import Database
from fairbook_ledger.engines import RESTORE
from fairbook_ledger.proofs import failures
from fairbook_ledger.reader import Ledger
from fairbook_ledger.records import REOPENED
from fairbook_ledger.writer import supersede
from fairbook_reports.pack import pack
from fairbook_reports.selection import SHORT_HASH, NotReportable, Selection


def reopen(database: Database, day: date, reason: str) -> tuple[date, ...]:
    if not reason.strip() or not reason.replace("\n", " ").isprintable():
        raise FairbookError("A reopening needs its reason, in words. It is kept for the auditors.")
    with database.reading() as connection:
        closes, seen = (Ledger(connection).closes, last_hash(connection)) if connection else ([], "")
    ends = [close.period.end for close in closes]
    if day not in ends:
        hint = f"The nearest is {min(ends, key=lambda end: abs(end - day))}." if ends else "None is closed."
        raise ReportError(f"No closed period ends on {day}. {hint}")
    # The opening balances go in with the first period, and out with it.
    first = ends.index(day) if ends.index(day) > 1 else 0
    with database.writing() as connection:
        supersede(connection, seen, first, REOPENED, reason.strip(), signature())
    return tuple(ends[max(first, 1) :])


def verify(database: Database, expected: str | None) -> Verification:
    wanted = "".join((expected or "").lower().split())
    if expected is not None and (len(wanted) < SHORT_HASH or wanted.strip("0123456789abcdef")):
        raise FairbookError(
            f"A hash is at least {SHORT_HASH} of the characters 0 to 9 and a to f, as a page's foot has it."
        )
    with database.reading() as connection:
        if not (chain := list(links(connection)) if connection else []) or connection is None:
            raise LedgerError(f"{database.name} holds no close, so there is nothing to verify.")
        found = [f"{each.name} is not as it was stored." for each in chain if not each.sound]
        found = found or list(_tie_outs(connection))
        if wanted and not any(each.hash.startswith(wanted) for each in chain):
            found.append(f"No close has the hash {wanted}. Closes were removed or rewritten, or these are other books.")
        if found:
            raise LedgerError("\n".join([*found, f"The ledger does not verify. {RESTORE}"]))
        ledger = Ledger(connection)
        matched = next((each for each in ledger.every_close if wanted and each.hash.startswith(wanted)), None)
        superseded = matched is not None and matched not in ledger.closes
        return Verification(len(ledger.every_close), chain[-1].hash, matched.serial if matched else None, superseded)


def _tie_outs(connection: Connection) -> Iterator[str]:
    """Every close's own, and then the notes' over all the periods that stand."""
    ledger, sound = Ledger(connection), True
    for close in ledger.every_close:
        try:
            found = list(failures(ledger.as_of(close.serial)))
        except (LookupError, ValueError, TypeError):
            found = ["its rows do not fit together"]
        sound &= not found
        yield from (f"Close {close.serial}, of {close.period.end}: {each}." for each in found[:10])
    if sound and ledger.closes:
        whole = Selection.of(ledger, None, ledger.closes[1].period.start, None, "exact")
        for basis in whole.named_bases(None):
            try:
                pack(whole.in_basis(basis), {}, [], "")
            except NotReportable as error:
                yield f"In {basis}: {error}"
