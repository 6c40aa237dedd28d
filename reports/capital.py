"""Risk-based capital: its components, their marginal weights, and the ratio."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from fairbook_reports.selection import Selection, long_date
from fairbook_reports.statements import LABEL, LINE
from fairbook_reports.table import Column, Kind, Role, Row, Table, heading, total

_RISKS = {
    "C0": "C-0 Affiliates",
    "C1o": "C-1o Assets other than common stock",
    "C1cs": "C-1cs Common stock",
    "C2": "C-2 Insurance",
    "C3a": "C-3a Interest rates",
    "C3b": "C-3b Health credit",
    "C4a": "C-4a Business",
    "C4b": "C-4b Health expenses",
}
_AMOUNT = Column("amount", "Amount")
_PERCENT = Column("percent", "Ratio", Kind.PERCENT)


class Charge(NamedTuple):
    component: str
    item: str
    exposure: int | None
    factor: float | None
    """In percent, after tax."""
    amount: int


class RiskBasedCapital(NamedTuple):
    charges: Sequence[Charge]
    weights: Mapping[str, float]
    required: int
    with_stock_correlated: int
    surplus: int | None
    adjustments: Sequence[Charge]


def capital(selection: Selection, figures: RiskBasedCapital) -> Table:
    components = [
        Row(
            name,
            {
                "label": label,
                "amount": sum(each.amount for each in figures.charges if each.component == name),
                "weight": round(figures.weights[name], 4),
            },
        )
        for name, label in _RISKS.items()
    ]
    before = total("before_covariance", "Before covariance", components, [_AMOUNT], Role.SUBTOTAL)
    covariance = Row("covariance", {"label": "Covariance", "amount": figures.required - before.cells["amount"]})
    held = [
        Row("statutory_capital", {"label": "Statutory capital and surplus", "amount": figures.surplus}),
        Row("adjustments", {"label": "Adjustments", "amount": sum(each.amount for each in figures.adjustments)}),
    ]
    adjusted = total("adjusted_capital", "Total adjusted capital", held, [_AMOUNT], Role.TOTAL)

    def ratio(required: int) -> float | None:
        return None if figures.surplus is None or not required else round(100 * adjusted.cells["amount"] / required, 6)

    correlated = {"amount": figures.with_stock_correlated, "percent": ratio(figures.with_stock_correlated)}
    rows = [
        heading("Risks"),
        *components,
        before,
        covariance,
        total("risk_based_capital", "Risk-based capital", [before, covariance], [_AMOUNT], Role.TOTAL),
        heading("Capital"),
        *held,
        adjusted,
        Row("ratio", {"label": "Ratio to risk-based capital", "percent": ratio(figures.required)}),
        heading("For comparison"),
        Row("stock_not_split_out", {"label": "With stock risk among the other asset risks", **correlated}),
    ]
    notes = [
        "Risk-based capital is C-0 + C-4a + √((C-1o + C-3a)² + C-1cs² + C-2² + C-3b² + C-4b²), the company action "
        "level. A weight is what one more unit of the component adds to it.",
        *(f"{each.item} has no statutory balance, and so no charge." for each in figures.charges if each.exposure == 0),
        *["These books keep no statutory basis, so there is no ratio."] * (figures.surplus is None),
    ]
    columns = [LINE, LABEL, _AMOUNT, Column("weight", "Marginal weight", Kind.NUMBER), _PERCENT]
    table = Table("Risk-based capital", f"As of {long_date(selection.end)}", selection.context, columns, rows, notes)
    return replace(table, sections=[_items(table, figures)])


def _items(table: Table, figures: RiskBasedCapital) -> Table:
    rows = []
    for name, label in (_RISKS | {"adjustment": "Adjustments to capital"}).items():
        own = [each for each in (*figures.charges, *figures.adjustments) if each.component == name]
        rows.append(heading(label))
        for number, (_, item, exposure, factor, amount) in enumerate(own, 1):
            cells = {"label": item or "As supplied", "exposure": exposure, "amount": amount}
            rates = {
                "factor": factor,
                "marginal_charge": factor * figures.weights[name] if factor and name in _RISKS else None,
            }
            rows.append(Row(f"{name}_{number}", cells | {key: rate and round(rate, 6) for key, rate in rates.items()}))
    columns = [
        LINE,
        LABEL,
        Column("exposure", "Exposure", optional=True),
        Column("factor", "Factor after tax", Kind.PERCENT, optional=True),
        _AMOUNT,
        Column("marginal_charge", "Marginal charge", Kind.PERCENT, optional=True),
    ]
    return replace(table, title="Charges", columns=columns, rows=rows, notes=(), zeros=True)
