"""The statements with the bases side by side."""

from collections import Counter
from collections.abc import Sequence

from fairbook_ledger.accounts import NET_ASSETS, PRETAX_INCOME, Section
from fairbook_ledger.records import Balances
from fairbook_reports.selection import Selection, long_date
from fairbook_reports.statements import (
    LABEL,
    LINE,
    balance_sheet_rows,
    income_statement_rows,
    net_income,
    position,
    results,
)
from fairbook_reports.table import Chart, Column, Role, Row, Table, heading


def comparison(selection: Selection, bases: Sequence[str] | None) -> Table:
    names = bases or [name for name, basis in selection.bases.items() if basis.shown]
    each = {name: selection.flows().in_basis(name) for name in names}
    columns = [Column(name, selection.bases[name].title) for name in each]
    rows = [
        Row("", {"label": f"Balance sheet: {long_date(selection.end)}"}, Role.PART),
        *balance_sheet_rows({name: position(one) for name, one in each.items()}, columns),
        Row("", {"label": f"Income: {selection.span}"}, Role.PART),
        *income_statement_rows({name: results(one) for name, one in each.items()}, columns),
    ]
    owners = {name: one.movements_by_owner() for name, one in each.items()}
    if any(owners.values()):
        rows.append(heading("Net income (loss) on either side of an acquisition"))
        for owner, label in (("predecessor", "Predecessor"), ("successor", "Successor")):
            earned = {name: net_income(own[owner], selection.chart) for name, own in owners.items() if own}
            rows.append(Row(f"{owner}_net_income", {"label": label, **earned}))
    charts = _history(selection, columns) if selection.last > 1 else []
    return Table("Comparison of bases", selection.span, selection.context, [LINE, LABEL, *columns], rows, charts=charts)


def _history(selection: Selection, columns: list[Column]) -> list[Chart]:
    ledger, closes = selection.ledger, selection.ledger.closes[1 : selection.last + 1]

    def chart(title: str, amounts: list[Balances], sections: tuple[Section, ...], sign: int) -> Chart:
        totals: Counter[tuple[str, int]] = Counter()
        for number, balances in enumerate(amounts):
            for (basis, portfolio, account), amount in balances.items():
                if amount and selection.covers(portfolio) and selection.chart[account].section in sections:
                    totals[basis, number] += sign * amount
        series = {column.heading: [totals[column.key, n] for n in range(len(closes))] for column in columns}
        return Chart(title, [close.period.end for close in closes], series)

    movements = [ledger.movements(close.number, close.number) for close in closes]
    return [
        chart("Equity at each close", [ledger.balances(close.number) for close in closes], NET_ASSETS, 1),
        chart("Net income of each period", movements, (*PRETAX_INCOME, Section.TAX), -1),
    ]
