"""A statement line or an account, as a signed sum of accounts."""

from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

from fairbook_ledger.accounts import ASSET_WHEN_DEBIT, SECTION_OF_LINE
from fairbook_reports.selection import Selection
from fairbook_reports.statements import balance_sheet_rows, income_statement_rows, position
from fairbook_reports.table import Opens, Row


class Subject(NamedTuple):
    title: str
    signs: Mapping[str, int]
    """What each account's debits count as."""
    is_balance: bool
    """Otherwise it is what the span posted."""
    opens: Opens

    def of(self, amounts: Mapping[str, int]) -> int:
        return sum(self.signs.get(account, 0) * amount for account, amount in amounts.items())


@cache
def statement_lines() -> dict[str, tuple[Row, bool]]:
    """Totals too. Each comes with whether it is a balance."""
    statements = ((balance_sheet_rows({}, []), True), (income_statement_rows({}, []), False))
    return {row.key: (row, is_balance) for rows, is_balance in statements for row in rows if row.key}


def line_subject(selection: Selection, key: str) -> Subject:
    row, is_balance = statement_lines()[key]
    lines, signs, chart = _parts(key), {}, selection.chart
    for account in chart.values():
        if is_balance or account.closes_to:
            line = side_of(selection, chart[account.closes_to or account.key].line) if is_balance else account.line
            signs[account.key] = lines.get(line, 0) * SECTION_OF_LINE[line].sign
    return Subject(row.cells["label"], {name: sign for name, sign in signs.items() if sign}, is_balance, {"line": key})


def account_subject(selection: Selection, key: str) -> Subject:
    account = selection.chart[key]
    return Subject(account.label, {key: account.section.sign}, not account.closes_to, {"account": key})


def side_of(selection: Selection, line: str) -> str:
    """A net tax balance is on one of two lines, by its sign."""
    for liability, asset in ASSET_WHEN_DEBIT.items():
        if line in (liability, asset):
            return asset if position(selection)[asset] else liability
    return line


def _parts(key: str, sign: int = 1) -> dict[str, int]:
    parts = statement_lines()[key][0].parts.items()
    return {line: each for part, its in parts for line, each in _parts(part, sign * its).items()} or {key: sign}
