"""The appraisal: its values, the earnings behind them, and their sensitivities."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from fairbook_ledger.periods import month_end
from fairbook_reports.selection import Selection, long_date
from fairbook_reports.statements import LABEL, LINE
from fairbook_reports.table import Column, Kind, Role, Row, Table, heading, total

_AMOUNT, _PERCENT = Column("amount", "Amount"), Column("percent", "Rate", Kind.PERCENT)
_LABELS = {
    "required_capital": "Required capital",
    "free_surplus": "Free surplus",
    "in_force_value": "Value of the business in force",
    "cost_of_capital": "Cost of capital",
    "market_value": "Market value of the assets required",
    "tax_on_assets": "Tax on them",
    "liability_value": "Value of the policy cash flows",
    "tax_on_liabilities": "Tax on them",
    "surplus": "Free surplus",
    "hurdle_rate": "Hurdle rate",
    "asset_yield": "Market yield of the assets",
    "liability_rate": "Rate on the liabilities",
    "tax_rate": "Tax rate",
    "level_rate": "Level rate that gives the direct value",
    "irr": "Internal rate of return at that price",
}
_FLOWS = {
    "investment_income": "Investment income",
    "policy_flows": "Premiums less benefits and expenses",
    "reserve_released": "Reserve released",
    "tax": "Tax",
    "capital_released": "Capital released",
}


class Appraised(NamedTuple):
    """Amounts are signed so that they add up, and rates are in percent."""

    portfolios: Sequence[str]
    at_hurdle: Mapping[str, int]
    directly: Mapping[str, int]
    rates: Mapping[str, float | None]
    price: int | None
    flows: Mapping[str, Sequence[int]]
    """By year."""
    values: Sequence[tuple[int, int, float | None]]
    """At the start of each year: after-tax assets and liabilities, and K as a decimal."""
    hurdles: Sequence[float]
    sensitivities: Mapping[str, tuple[str, Sequence[int], Mapping[str, int]]]
    """Each one's label, its value at each hurdle rate, and the parts of its direct value."""
    notes: Sequence[str]


def appraisal(selection: Selection, appraised: Appraised) -> Table:
    names = ", ".join(appraised.portfolios)
    period = f"Portfolio{'s' * (len(appraised.portfolios) > 1)} {names} · As of {long_date(selection.end)}"
    notes = [
        "Required assets are the statutory reserve and the required capital. Free surplus is what is held beyond them, "
        "after tax, with investments at "
        + ("their tax basis." if appraised.rates["asset_yield"] is None else "fair value.")
        + " Future sales are not valued.",
        *appraised.notes,
    ]
    table = Table("Appraisal", period, selection.context, [LINE, LABEL, _AMOUNT, _PERCENT], _values(appraised), notes)
    sections = [_earnings, *[_implied_rates] * bool(appraised.values), _sensitivities]
    return replace(table, sections=[section(replace(table, notes=()), appraised) for section in sections])


def year_ending(table: Table, years: int) -> str:
    return long_date(month_end(table.context.end.year + years, table.context.end.month))


def _values(appraised: Appraised) -> list[Row]:
    def lines(amounts: Mapping[str, int]) -> list[Row]:
        return [Row(key, {"label": _LABELS[key], "amount": amount}) for key, amount in amounts.items()]

    def summed(key: str, label: str, parts: list[Row], role: Role = Role.SUBTOTAL) -> Row:
        return total(key, label, parts, [_AMOUNT], role)

    rows = []
    if parts := lines(appraised.at_hurdle):
        worth = summed("adjusted_net_worth", "Adjusted net worth", parts[:2])
        value = summed("value", "Value at the hurdle rate", [worth, *parts[2:]], Role.TOTAL)
        rows += [heading("By distributable earnings"), *parts[:2], worth, *parts[2:], value]
    if parts := lines(appraised.directly):
        assets = summed("after_tax_assets", "After-tax assets", parts[:2])
        owed = summed("after_tax_liabilities", "After-tax liabilities", parts[2:4])
        value = summed("direct_value", "Direct value", [assets, owed, parts[4]], Role.TOTAL)
        rows += [heading("As assets less liabilities"), *parts[:2], assets, *parts[2:4], owed, parts[4], value]
    rates = [
        Row(key, {"label": _LABELS[key], "percent": None if rate is None else round(rate, 6)})
        for key, rate in appraised.rates.items()
    ]
    return [
        *rows,
        heading("Rates"),
        *rates[:-1],
        Row("price", {"label": "Price", "amount": appraised.price}),
        rates[-1],
    ]


def _earnings(table: Table, appraised: Appraised) -> Table:
    amounts = [Column(key, title) for key, title in _FLOWS.items()]
    amounts.append(Column("distributable_earnings", "Distributable earnings", parts=dict.fromkeys(_FLOWS, 1)))
    rows = [
        Row(
            f"year_{n}",
            {
                "label": year_ending(table, n),
                **dict(zip(appraised.flows, flows, strict=True)),
                "distributable_earnings": sum(flows),
            },
        )
        for n, flows in enumerate(zip(*appraised.flows.values(), strict=True), 1)
    ]
    rows.append(total("all_years", "Total", rows, amounts, Role.TOTAL))
    return replace(
        table, title="Distributable earnings", columns=[LINE, replace(LABEL, heading="Year to"), *amounts], rows=rows
    )


def _implied_rates(table: Table, appraised: Appraised) -> Table:
    columns = [
        Column("assets", "After-tax assets"),
        Column("liabilities", "After-tax liabilities"),
        Column("net_value", "Value", parts={"assets": 1, "liabilities": -1}),
        Column("price_of_capital", "Rate for the next year", Kind.PERCENT),
    ]
    rows = [
        Row(
            f"time_{n}",
            {
                "label": year_ending(table, n),
                "assets": assets,
                "liabilities": owed,
                "net_value": assets - owed,
                "price_of_capital": None if rate is None else round(100 * rate, 6),
            },
        )
        for n, (assets, owed, rate) in enumerate(appraised.values)
    ]
    notes = [
        "The rate is what the assets yield less what the liabilities cost, over the value. Free surplus is left out."
    ]
    return replace(table, title="Implied discount rates", columns=[LINE, LABEL, *columns], rows=rows, notes=notes)


def _sensitivities(table: Table, appraised: Appraised) -> Table:
    keys = ("lowest_hurdle", "lower_hurdle", "hurdle", "higher_hurdle", "highest_hurdle")
    columns = [Column(f"at_{key}", f"At {rate:.2f}%") for key, rate in zip(keys, appraised.hurdles, strict=False)]
    columns += [Column("direct", "Direct")] * bool(appraised.directly)
    rows = [
        Row(
            key,
            {
                "label": label,
                **dict(zip((each.key for each in columns), (*values, sum(direct.values())), strict=False)),
            },
        )
        for key, (label, values, direct) in appraised.sensitivities.items()
    ]
    notes = ["A projected block's flows are as given, whatever the assumptions."]
    return replace(table, title="Sensitivities", columns=[LINE, LABEL, *columns], rows=rows, notes=notes)
