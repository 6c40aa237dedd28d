"""The entries of a run of periods, such that their sum to any closing date is that date's trial balance."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

from fairbook_ledger.accounts import Chart
from fairbook_ledger.periods import DAY
from fairbook_ledger.records import Entry, Line
from fairbook_reports.journal import BROUGHT_FORWARD
from fairbook_reports.selection import Selection


@dataclass(frozen=True)
class Extract:
    selection: Selection
    chart: Chart

    @cached_property
    def entries(self) -> list[Entry]:
        """A trial balance comes before the year-end entry, which is therefore dated the day after."""
        selection = self.selection
        dated = (
            each._replace(date=each.date + DAY) if each.source == "year-end" else each for each in selection.entries()
        )
        own = [*self._brought_forward(), *(each for each in dated if each.date <= selection.end)]
        return sorted(own, key=lambda each: each.date)

    @cached_property
    def accounts(self) -> list[str]:
        """Those with entries, in the order of the statements."""
        used = {line.account for entry in self.entries for line in entry.lines}
        return [key for key in self.chart if key in used]

    def closes(self) -> list[Selection]:
        return [self.selection.during(n, n) for n in range(self.selection.first, self.selection.last + 1)]

    def money(self, amount: int) -> Decimal:
        return Decimal(amount).scaleb(-self.selection.close.decimals)

    def _brought_forward(self) -> Iterator[Entry]:
        selection, lines = self.selection, dict[str, list[Line]]()
        for (basis, portfolio, account), amount in sorted(selection.ledger.balances(selection.first - 1).items()):
            if amount and basis == selection.basis and selection.covers(portfolio):
                lines.setdefault(portfolio, []).append(Line(account, amount))
        for n, (portfolio, own) in enumerate(lines.items(), 1):
            about = (selection.basis, portfolio, selection.day_before, BROUGHT_FORWARD, "", "")
            yield Entry(*about, tuple(own), reference=f"B-{n}")
