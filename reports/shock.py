"""The effect of shocks on each basis, and the durations of the assets and the liabilities."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from fairbook_ledger.accounts import Section, net_income
from fairbook_reports.selection import Selection, long_date
from fairbook_reports.statements import LABEL, LINE
from fairbook_reports.table import Column, Kind, Role, Row, Table

FairValues = Mapping[str, int | None]
"""Of the `assets` and of the `liabilities`."""


class Effect(NamedTuple):
    label: str
    movements: Mapping[str, Mapping[str, int]]
    """By basis and account."""
    fair_values: FairValues


def shock(
    selection: Selection, effects: Mapping[str, Effect], values: tuple[FairValues, ...], notes: Sequence[str]
) -> Table:
    """`values` are as closed, and with rates one point higher and one lower."""
    bases = list(next(iter(effects.values())).movements)
    columns = [LINE, LABEL, *(Column(name, selection.bases[name].title) for name in bases)]

    def rows(measure: str, *more: Section) -> list[Row]:
        return [
            Row(
                f"{key}_{measure}",
                {"label": effect.label}
                | {name: net_income(effect.movements[name], selection.chart, *more) for name in bases},
            )
            for key, effect in effects.items()
        ]

    notes = [
        "Each move is instant, and its effect is after tax. Quoted and supplied values move with their models. What "
        "is not in net income is in other comprehensive income.",
        *notes,
    ]
    period = f"As of {long_date(selection.end)}"
    table = Table(
        "Effect of shocks on equity", period, selection.context, columns, rows("equity", Section.OCI), notes, zeros=True
    )
    income = replace(table, title="Effect on net income", rows=rows("net_income"), notes=())
    return replace(table, sections=[income, _durations(table, *values)])


def sensitivities(table: Table) -> list[Table]:
    """The shocks of one basis, as its notes show them."""
    (income, durations), basis = table.sections, table.columns[-1].key
    rows = [
        Row(row.key, {"label": row.cells["label"], "net_income": other.cells[basis], "equity": row.cells[basis]})
        for row, other in zip(table.rows, income.rows, strict=True)
    ]
    columns = [LINE, LABEL, Column("net_income", "Net income"), Column("equity", "Equity")]
    period = table.period.removeprefix("As of ")
    return [
        replace(table, title="Effect of shocks", period=period, columns=columns, rows=rows, sections=()),
        replace(durations, period=period),
    ]


def _durations(table: Table, closed: FairValues, up: FairValues, down: FairValues) -> Table:
    def row(key: str, label: str, signs: Mapping[str, int]) -> Row:
        amounts = [[each[side] for side in signs] for each in (closed, up, down)]
        if any(None in each for each in amounts):
            return Row(key, {"label": label})
        value, higher, lower = (
            sum(sign * (one or 0) for one, sign in zip(each, signs.values(), strict=True)) for each in amounts
        )
        duration = round((lower - higher) / value / 0.02, 2) if value > 0 and len(signs) == 1 else None
        cells = {"fair_value": value, "rates_up": higher - value, "rates_down": lower - value, "duration": duration}
        return Row(key, {"label": label} | cells, parts=signs if len(signs) > 1 else {})

    assets, owed = (
        row("assets", "Investments and derivatives", {"assets": 1}),
        row("liabilities", "Contracts", {"liabilities": 1}),
    )
    gap = row("mismatch", "Mismatch", {"assets": 1, "liabilities": -1})
    if assets.cells.get("duration") is not None and "fair_value" in gap.cells:
        spread = (gap.cells["rates_down"] - gap.cells["rates_up"]) / assets.cells["fair_value"] / 0.02
        gap = gap._replace(cells={**gap.cells, "duration": round(spread, 2)})
    columns = [
        Column("fair_value", "Fair value"),
        Column("rates_up", "Change if rates rise 1 point"),
        Column("rates_down", "Change if rates fall 1 point"),
        Column("duration", "Duration in years", Kind.NUMBER),
    ]
    notes = [
        "Durations are effective, from those two changes, and leave cash out. The mismatch's is that of the assets "
        "less that of the liabilities times their ratio to the assets. Fair values include accrued interest.",
        *["A blank is where the market data gave some position no fair value."] * ("fair_value" not in gap.cells),
    ]
    rows = [assets, owed, gap._replace(role=Role.TOTAL)]
    return replace(table, title="Durations", columns=[LINE, LABEL, *columns], rows=rows, notes=notes)
