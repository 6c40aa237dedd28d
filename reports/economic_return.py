"""Wallace's (2006) six parts of the change in surplus, and how much of each a basis shows."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from fairbook_ledger.accounts import PRETAX_INCOME, Section
from fairbook_ledger.records import Group
from fairbook_reports.listing import KINDS
from fairbook_reports.selection import NotReportable, Selection, Stage
from fairbook_reports.statements import LABEL, LINE
from fairbook_reports.table import Column, Role, Row, Table, heading, total

_PARTS = {
    "income": "Income (expense)",
    "realized": "Realized gains (losses)",
    "unrealized": "Unrealized gains (losses)",
}
_ON_ASSETS = {
    "income": {"interest_earned": 1, "original_cost_amortization": 1, "dividends": 1},
    "realized": {"proceeds": 1, "original_cost_sold": -1},
    "unrealized": {"fair_value": 1, "original_cost": -1},
}
_PART_OF_MOVEMENT = {
    **dict.fromkeys(("Interest earned", "Amortization", "Tax-exempt interest", "Dividends"), "income"),
    **dict.fromkeys(("Sales", "Settlements", "Impairments", "Gains reclassified"), "realized"),
    **dict.fromkeys(("Early exits", "Index credits"), "realized"),
}
# An indexed annuity that ends is settled for other than its cost.
_SETTLED = {"host_released": 1, "benefits_paid": -1, "index_credit_paid": -1, "option_at_issue": 1, "option_cost": -1}
_COLUMNS = [
    Column("economic", "At fair value", parts={"in_income": 1, "in_oci": 1, "not_shown": 1}),
    Column("in_income", "Shown in income"),
    Column("in_oci", "Shown in OCI"),
    Column("not_shown", "Not shown"),
]


def economic_return(selection: Selection) -> Table:
    economic = _economic(replace(selection.flows(), basis="tax"))
    in_income, in_oci = _shown(selection)
    rows: list[Row] = []
    for side, title in (("asset", "Assets"), ("liability", "Liabilities")):
        own = []
        for part, label in _PARTS.items():
            key = f"{side}_{part}"
            shown = {"in_income": in_income[key], "in_oci": in_oci[key]}
            own.append(
                Row(
                    key,
                    {
                        "label": label,
                        "economic": economic[key],
                        **shown,
                        "not_shown": economic[key] - sum(shown.values()),
                    },
                )
            )
        rows += [
            heading(title),
            *own,
            total(f"{side}_return", f"Return on {title.lower()}", own, _COLUMNS, Role.SUBTOTAL),
        ]
    sides = [row for row in rows if row.role is Role.SUBTOTAL]
    rows.append(total("total", "Change in surplus", sides, _COLUMNS, Role.TOTAL))
    notes = [
        "Gains to the company are positive, and derivatives are assets. Tax, manual entries and goodwill are omitted.",
        "A liability's income is its result at historical cost. Its realized gain is that of an indexed annuity "
        "settled for other than its cost. Its unrealized gain is the change in cost less fair value.",
    ]
    return Table("Economic return", selection.span, selection.context, [LINE, LABEL, *_COLUMNS], rows, notes)


def _at_cost(selection: Selection, stage: Stage, group: Group) -> dict[str, int]:
    """A contract's result at historical cost, and the terms of its cost."""
    treatment = selection.tables(stage.close)[group.position_class]
    cash: Counter[str] = Counter()
    for rule in treatment["rules"]:
        if "cash" in (rule["debit"], rule["credit"]):
            (cash.update if rule["debit"] == "cash" else cash.subtract)(rule["amount"])
    cost = Counter(treatment["shown"]["amortized_cost"])
    cost.subtract(["dac"] * ("dac" in {*group.layout, *group.totals}))
    _require(group, {**cost, "fair_value": 1})
    realized = stage.change(group, _SETTLED) if group.kind == "indexed-annuity" else 0
    result = stage.change(group, cash) - stage.change(group, {**cost, "accrued_interest": 1})
    unrealized = stage.change(group, cost) - stage.change(group, {"fair_value": 1})
    return {"income": result - realized, "realized": realized, "unrealized": unrealized}


def _require(group: Group, terms: Mapping[str, int]) -> None:
    if missing := [name for name in terms if name not in group.totals]:
        raise NotReportable(
            f"{KINDS[group.kind]} in {group.portfolio} had no {missing[0].replace('_', ' ')} on {group.date}. "
            "Add the bases fair-value and historical-cost, and a close will say what they need."
        )


def _economic(original: Selection) -> Counter[str]:
    parts: Counter[str] = Counter()
    for stage in original.stages():
        for group in (each for each in (*stage.before, *stage.groups) if each.kind != "hedge"):
            _require(group, {"fair_value": 1})
        for group in stage.groups:
            if group.product:
                parts.update({f"liability_{part}": amount for part, amount in _at_cost(original, stage, group).items()})
            elif group.kind != "hedge":
                parts.update({f"asset_{part}": stage.change(group, terms) for part, terms in _ON_ASSETS.items()})
    return parts


def _shown(selection: Selection) -> tuple[Counter[str], Counter[str]]:
    in_income: Counter[str] = Counter()
    in_oci: Counter[str] = Counter()
    for entry in selection.entries("subledger", "shadow"):
        # A cash flow hedge defers the swap's own gain, so that stays with the assets whatever the item is.
        owed = bool(entry.product) or entry.source == "shadow" or entry.subject == "hedge/fair-value/funding-agreement"
        if entry.subject.startswith("hedge/"):
            part = "income" if entry.movement in ("Swap interest", "Amortization") else "unrealized"
        else:
            part = _PART_OF_MOVEMENT.get(entry.movement, "income" if entry.product else "unrealized")
        for line in entry.lines:
            section, side = selection.chart[line.account].section, "liability" if owed else "asset"
            if section is Section.OCI:
                in_oci[f"{side}_unrealized"] -= line.amount
            elif section in PRETAX_INCOME:
                in_income[f"{side}_{part}"] -= line.amount
    for part, amount in _marks_on_contracts(selection).items():
        in_income.update({f"liability_{part}": amount, "liability_income": -amount})
    return in_income, in_oci


def _marks_on_contracts(selection: Selection) -> Counter[str]:
    """A remeasurement to fair value takes in the contract's ordinary result. This is what it holds beyond that."""
    marks: Counter[str] = Counter()
    for stage in selection.stages():
        for group in (each for each in stage.groups if each.product and not stage.is_purchase):
            treatment = selection.tables(stage.close)[group.position_class]
            if "fair_value" in treatment["marked"]:
                in_oci = stage.change(group, {"own_credit_gain": 1}) * (treatment["gains"] == "oci")
                marks["unrealized"] += _at_cost(selection, stage, group)["unrealized"] - in_oci
            elif treatment["marked"]:
                marks["unrealized"] += stage.change(group, {"option_cost": 1, "embedded_derivative": -1})
                marks["realized"] += stage.change(
                    group, {"option_at_issue": 1, "option_cost": -1, "index_credit_paid": -1}
                )
    return marks
