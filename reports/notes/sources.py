"""What the notes draw on, and the form that their tables share."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from fairbook_ledger.records import Group
from fairbook_reports.selection import Selection, long_date, summed_terms
from fairbook_reports.statements import LABEL, LINE
from fairbook_reports.table import Column, Row, Table, Tie

AMOUNT = Column("amount", "Amount")


class Carried(NamedTuple):
    """A group, as a basis carries it."""

    group: Group
    treatment: Mapping[str, Any]
    summary: Counter[str]
    lines: Counter[str]
    """What it adds to each line of the balance sheet, debits positive."""

    @property
    def fair_value(self) -> int | None:
        """Without accrued interest."""
        return self.group.totals.get("fair_value")


def carried(selection: Selection, close: int | None = None, groups: Iterable[Group] | None = None) -> Iterator[Carried]:
    """By default at the selection's date."""
    close = selection.last if close is None else close
    tables = selection.tables(close)
    for group in selection.groups(close) if groups is None else groups:
        treatment, lines = tables[group.position_class], Counter[str]()
        for account, terms in treatment["carried"].items():
            lines[selection.chart[account].line] += summed_terms(terms, group.totals)
        yield Carried(group, treatment, Counter(group.summaries[selection.basis]), lines)


def through_the_span(selection: Selection) -> Iterator[Carried]:
    """The groups of every close, whose summaries have that period's flows."""
    for stage in selection.stages():
        yield from () if stage.is_purchase else carried(selection, stage.close, stage.groups)


def income_by_source(selection: Selection, line: str) -> Counter[tuple[str, str]]:
    """Credits to a line of the income statement, by the kind of position or `manual`, and by account."""
    income: Counter[tuple[str, str]] = Counter()
    for entry in selection.entries("subledger", "manual"):
        for each in entry.lines:
            if selection.chart[each.account].line == line:
                source = "manual" if entry.source == "manual" else entry.subject.partition("/")[0]
                income[source, each.account] -= each.amount
    return income


def of_source(income: Counter[tuple[str, str]], *sources: str, account: str | None = None) -> int:
    return sum(amount for (source, key), amount in income.items() if source in sources and account in (None, key))


def added(amounts: Iterable[int | None]) -> int | None:
    """None if any is."""
    known = list(amounts)
    return None if None in known else sum(each or 0 for each in known)


def capitalized(name: str) -> str:
    """A user's name for a product, which keeps any capitals of its own."""
    return name.capitalize() if name.islower() else name


def amount_row(key: str, label: str, amount: int) -> Row:
    return Row(key, {"label": label, "amount": amount})


def exhibit(
    title: str,
    selection: Selection,
    columns: Sequence[Column],
    rows: Sequence[Row],
    *ties: Tie,
    dated: bool = False,
    notes: Sequence[str] = (),
) -> Table:
    period = long_date(selection.end) if dated else selection.span
    return Table(title, period, selection.context, [LINE, LABEL, *columns], rows, notes, ties=ties)
