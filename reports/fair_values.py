"""Fair values from close to close: lots under water, and changes of level."""

from collections import Counter
from collections.abc import Iterable
from datetime import date

from fairbook_ledger.accounts import LOT_KINDS
from fairbook_reports.listing import DESIGNATION, KIND, NAME, PORTFOLIO, POSITION, SOURCES, cut_for_page
from fairbook_reports.selection import Holding, Selection, day_of, long_date
from fairbook_reports.table import Column, Kind, Row, Table


def watch_list(selection: Selection) -> Table:
    """Lots whose losses are not yet in income, deepest first."""
    adjustments: Counter[str] = Counter()
    for hedge in selection.subledger(selection.last, ["hedge"]):
        adjustments[hedge["item"]] += hedge.shown("amortized_cost")
    lots = _held(each for each in selection.subledger(selection.last, LOT_KINDS) if each.treatment["gains"] != "income")
    rows = [
        _watched(lot, lot.shown("amortized_cost") + adjustments[name], day_of(since), selection.end)
        for name, lot in lots.items()
        if (since := lot[f"under_water_since/{selection.basis}"]) is not None
    ]
    rows.sort(key=lambda row: -row.cells["depth"])
    unvalued = sum(lot["fair_value"] is None for lot in lots.values())
    columns = [
        POSITION,
        NAME,
        KIND,
        PORTFOLIO,
        DESIGNATION,
        Column("amortized_cost", "Amortized cost", parts={"fair_value": 1, "unrealized_loss": 1}),
        Column("fair_value", "Fair value"),
        Column("unrealized_loss", "Unrealized loss"),
        Column("depth", "Depth", Kind.PERCENT),
        Column("since", "Under water since", Kind.DATE),
        Column("months", "Months", Kind.NUMBER),
    ]
    notes = [
        "Depth is the loss as a part of amortized cost. Duration runs from the first of an unbroken run of closes at "
        "which the lot was under water. Lots at fair value through income are left out."
    ]
    if unvalued:
        notes.append(f"{unvalued:,} lots have no fair value at this date, and cannot be watched.")
    table = Table(
        "Watch list of unrealized losses", f"As of {long_date(selection.end)}", selection.context, columns, rows, notes
    )
    return cut_for_page(table, "deepest first")


def level_changes(selection: Selection) -> Table:
    """Positions whose level differs from that of the close before, at their fair value on the later one."""
    rows: list[Row] = []
    before: dict[str, Holding] = {}
    for close in selection.ledger.closes[selection.flows().first - 1 : selection.last + 1]:
        now = _held(selection.subledger(close.number))
        for name, holding in now.items():
            if name in before and holding["level"] and before[name]["level"] not in (None, holding["level"]):
                cells = {"date": close.period.end, "from_level": before[name]["level"], "to_level": holding["level"]}
                cells |= {"source": holding["source"]}
                rows.append(
                    Row(
                        name,
                        _described(holding) | cells,
                        opens={"position": name, "date": str(close.period.end), "from": ""},
                    )
                )
        before = now
    columns = [
        POSITION,
        NAME,
        KIND,
        PORTFOLIO,
        Column("date", "Close", Kind.DATE),
        Column("from_level", "From level", Kind.NUMBER),
        Column("to_level", "To level", Kind.NUMBER),
        Column("source", "New source", Kind.TEXT, words=SOURCES),
        Column("fair_value", "Fair value"),
    ]
    table = Table("Changes of level in the fair value hierarchy", selection.span, selection.context, columns, rows)
    return cut_for_page(table, "by date")


def _held(holdings: Iterable[Holding]) -> dict[str, Holding]:
    return {each.position: each for each in holdings if each["held"]}


def _described(holding: Holding) -> dict[str, object]:
    group = holding.group
    return {
        "label": holding.position,
        "kind": group.kind,
        "portfolio": group.portfolio,
        "fair_value": holding["fair_value"],
    }


def _watched(lot: Holding, cost: int, since: date, on: date) -> Row:
    loss, months = cost - lot["fair_value"], (on.year - since.year) * 12 + on.month - since.month
    cells = {"designation": lot.designation, "amortized_cost": cost, "unrealized_loss": loss}
    return Row(
        lot.position,
        _described(lot) | cells | {"depth": round(100 * loss / cost, 6), "since": since, "months": months},
        opens={"position": lot.position},
    )
