"""From one basis's equity and net income to another's, by cause.

Each basis's net assets are split by cause, from its stored rules. Cash is the same in both, so a cause's part in the
difference of income is the change in its part of equity, less what went through OCI.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from fairbook_ledger.accounts import NET_ASSETS, Section, net_assets, net_income
from fairbook_ledger.records import Group
from fairbook_reports.render.rounding import rounded_amounts
from fairbook_reports.selection import UNITS, NotReportable, Selection, long_date, summed_terms
from fairbook_reports.statements import LABEL, LINE
from fairbook_reports.table import Column, Role, Row, Table, Waterfall, total

CAUSES = {
    "unrealized_bond": "Unrealized gains on bonds",
    "unrealized_loan": "Unrealized gains on loans",
    "unrealized_equity": "Unrealized gains on equities",
    "investment_cost": "Cost of investments",
    "derivatives": "Derivatives",
    "hedge_accounting": "Hedge accounting",
    "embedded_derivatives": "Embedded derivatives",
    "liabilities": "Remeasurement of liabilities",
    "own_credit": "Own credit",
    "dac": "Deferred acquisition costs",
    "voba": "Value of business acquired",
    "goodwill": "Goodwill",
    "manual": "Manual entries",
    "tax": "Income tax",
}
_OF_KIND = {"option": "derivatives", "swap": "derivatives", "hedge": "hedge_accounting"}
_TAX_LINES = ("current_tax_payable", "deferred_tax_liability")
_COLUMNS = [
    Column("equity", "Equity", opens={"line": "total_equity"}),
    Column("net_income", "Net income", opens={"line": "net_income"}),
]


def bridge(start: Selection, end: Selection) -> Table:
    """The two differ only in their basis."""
    table = bridge_table(start, end)
    unit = scale * 10**table.context.decimals if (scale := UNITS[start.units]) else 1
    # The charts stand beside the table, so they show its figures as it rounds them.
    (shown,) = rounded_amounts([table], unit)
    charts = [
        Waterfall(
            column.heading, [(row.cells["label"], shown[n, column.key] * unit) for n, row in enumerate(table.rows)]
        )
        for column in table.columns[2:]
    ]
    return replace(table, charts=charts)


def bridge_table(start: Selection, end: Selection) -> Table:
    flows, titles = start.first > 0, [each.bases[each.basis].title for each in (start, end)]
    columns = _COLUMNS[: 1 + flows]
    before, after = (
        {"equity": _equity(each), "net_income": _income(each) if flows else Counter()} for each in (start, end)
    )
    rows = [Row("from", {"label": titles[0], **_reported(start)}, quoted=True)]
    rows += [
        Row(cause, {"label": label} | {key: after[key][cause] - before[key][cause] for key in before})
        for cause, label in CAUSES.items()
    ]
    rows.append(total("to", titles[1], rows, _COLUMNS, Role.TOTAL))
    rows = [row._replace(opens={"basis": (start if row.key == "from" else end).basis}) for row in rows]
    if any(rows[-1].cells[key] != amount for key, amount in _reported(end).items()):
        raise NotReportable("The bridge does not add up. The ledger was changed from outside, or this is a fault.")
    period = start.span if flows else f"As of {long_date(start.end)}"
    notes = ["Each cause is before tax."]
    if any(after[key]["investment_cost"] != before[key]["investment_cost"] for key in before):
        notes.append("The cost of investments differs by impairments, transfers out of trading, or an acquisition.")
    if start.acquisitions() or end.acquisitions():
        notes.append("Net income across an acquisition is that of the predecessor and the successor together.")
    context = replace(start, basis="").context
    return Table(f"Bridge from {titles[0]} to {titles[1]}", period, context, [LINE, LABEL, *columns], rows, notes)


def _reported(selection: Selection) -> dict[str, int]:
    income = net_income(selection.movements(), selection.chart) if selection.first else 0
    return {"equity": net_assets(selection.balances(), selection.chart), "net_income": income}


def _causes(group: Group, treatment: Mapping[str, Any]) -> dict[str, Counter[str]]:
    """The terms of a group's net assets, by cause."""
    causes: dict[str, Counter[str]] = {cause: Counter() for cause in CAUSES}
    for account, terms in treatment["carried"].items():
        if group.product:
            cause = account if account in ("dac", "voba") else "liabilities"
        else:
            of_lot = f"unrealized_{group.kind}" if account.endswith("_adjustment") else "investment_cost"
            cause = _OF_KIND.get(group.kind, of_lot)
        causes[cause].update(terms)
    if group.product and treatment["marked"]:
        if "fair_value" in treatment["marked"]:
            causes["own_credit"].update(own_credit_gain=1)
        if "embedded_derivative" in group.totals:
            causes["embedded_derivatives"].update(option_cost=1, embedded_derivative=-1)
        causes["liabilities"].subtract(causes["own_credit"])
        causes["liabilities"].subtract(causes["embedded_derivatives"])
    return causes


def _equity(selection: Selection) -> Counter[str]:
    equity: Counter[str] = Counter()
    tables = selection.tables(selection.last)
    for group in selection.groups(selection.last):
        for cause, terms in _causes(group, tables[group.position_class]).items():
            equity[cause] += summed_terms(terms, group.totals)
    for key, amount in selection.balances().items():
        account = selection.chart[key]
        if account.line in _TAX_LINES:
            equity["tax"] += amount
        elif account.section in NET_ASSETS and not account.controlled:
            equity["manual"] += amount
        elif key in ("goodwill", "dac_shadow", "voba_shadow"):
            equity[account.line] += amount
    return equity


def _income(selection: Selection) -> Counter[str]:
    """Without the cash of the positions, which no basis changes."""
    income: Counter[str] = Counter()
    for stage in selection.stages():
        tables = selection.tables(stage.close)
        for group in () if stage.is_purchase else stage.groups:
            for cause, terms in _causes(group, tables[group.position_class]).items():
                income[cause] += stage.change(group, terms)
    for entry in selection.entries("subledger", "manual", "tax", "goodwill"):
        kind = entry.subject.partition("/")[0]
        moved = dict.fromkeys(Section, 0)
        for line in entry.lines:
            moved[selection.chart[line.account].section] += line.amount
        if entry.source == "subledger":
            income["own_credit" if entry.product else _OF_KIND.get(kind, f"unrealized_{kind}")] += moved[Section.OCI]
        else:
            # As in equity, a manual entry's part on the tax balances is tax.
            tax = sum(line.amount for line in entry.lines if selection.chart[line.account].line in _TAX_LINES)
            result = -(moved[Section.REVENUES] + moved[Section.EXPENSES] + moved[Section.TAX])
            tax *= entry.source == "manual" and bool(result)
            income["tax"] += tax
            income[entry.source] += result - tax
    return income
