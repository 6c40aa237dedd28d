"""The deferred tax rollforward, and the reconciliation of the statutory to the effective rate."""

from collections import Counter

from fairbook_ledger.accounts import DIFFERENCES, LINES, PRETAX_INCOME, Section, deferred_tax_account
from fairbook_reports.selection import Selection, long_date
from fairbook_reports.statements import LABEL, LINE, results
from fairbook_reports.table import Column, Kind, Role, Row, Table, total

_MOVEMENTS = {
    "income": "Charged to income",
    "oci": "Charged to OCI",
    "rate_change": "Change of rate",
    "acquisition": "Acquisitions",
}
_CAUSES = {
    "own_entries": "Entries in this basis alone that never reverse",
    "not_provided": "Temporary differences with no deferred tax",
    "future_rate": "Differences deferred at another rate",
    "rate_change": "Enacted change of rate",
    "stranded": "Tax stranded in AOCI, released",
    "valuation_allowance": "Change in valuation allowance",
    "adjustments": "Adjustments to current tax",
    "rounding": "Rounding",
}


def deferred_tax(selection: Selection) -> Table:
    opening, closing = selection.flows().opening_balances(), selection.balances()
    moved: Counter[tuple[str, str]] = Counter()
    for entry in selection.entries("tax", "acquisition"):
        for line in entry.lines:
            moved[line.account, entry.movement] -= line.amount
    amounts = [
        Column("opening", long_date(selection.day_before)),
        *(Column(key, title, optional=key in ("rate_change", "acquisition")) for key, title in _MOVEMENTS.items()),
        Column("closing", long_date(selection.end), parts=dict.fromkeys(("opening", *_MOVEMENTS), 1)),
    ]
    rows = []
    for kind, label in DIFFERENCES.items():
        account = deferred_tax_account(kind)
        movements = {movement: moved[account, movement] for movement in _MOVEMENTS}
        cells = {"label": label, "opening": -opening[account], **movements, "closing": -closing[account]}
        rows.append(Row(kind, cells, opens={"account": account}))
    rows.append(total("total", "Net deferred tax liability (asset)", rows, amounts, Role.TOTAL))
    notes = ["Liabilities are positive, and assets are in parentheses."]
    return Table("Deferred tax rollforward", selection.span, selection.context, [LINE, LABEL, *amounts], rows, notes)


def tax_rate(selection: Selection) -> Table:
    chart, lines = selection.flows().chart, results(selection)
    pretax = sum(-section.sign * lines[line] for section in PRETAX_INCOME for line in LINES[section])
    causes: Counter[str] = Counter()
    for close in range(selection.first, selection.last + 1):
        for (basis, portfolio, topic, item), amount in selection.ledger.workings(close).items():
            if (basis, topic) == (selection.basis, "reconciliation") and selection.covers(portfolio):
                causes[item] += amount
    causes["adjustments"] = sum(
        amount
        for key, amount in selection.movements().items()
        if amount and chart[key].section is Section.TAX and not chart[key].controlled
    )

    def rated(row: Row) -> Row:
        return row._replace(
            cells={**row.cells, "percent": round(100 * row.cells["amount"] / pretax, 6) + 0.0 if pretax else None}
        )

    def line(key: str, label: str, amount: int) -> Row:
        return rated(Row(key, {"label": label, "amount": amount}))

    rows = [
        line("statutory", "Tax at the statutory rate", causes["statutory"]),
        *(
            line(f"permanent_{key}", each.label, causes[f"permanent/{key}"])
            for key, each in chart.items()
            if each.permanent
        ),
        *(line(key, label, causes[key]) for key, label in _CAUSES.items()),
    ]
    columns = [LINE, LABEL, Column("amount", "Amount"), Column("percent", "Rate", Kind.PERCENT)]
    rows = [
        Row("pretax_income", {"label": "Income (loss) before income tax", "amount": pretax}, quoted=True),
        *rows,
        rated(total("income_tax", "Income tax expense (benefit), and effective rate", rows, columns, Role.TOTAL)),
    ]
    return Table("Reconciliation of the tax rate", selection.span, selection.context, columns, rows)
