"""The statements as they were reported before a reopening, and as they are restated."""

from dataclasses import replace

from fairbook_ledger.records import REOPENED, Supersession
from fairbook_reports.selection import NotReportable, Selection, long_date
from fairbook_reports.statements import LABEL, LINE, balance_sheet_rows, income_statement_rows, position, results
from fairbook_reports.table import Column, Role, Row, Table


def restatement(selection: Selection) -> Table:
    """Where a period was reopened more than once, it is against the last time that it was reported."""
    reopening, reported = _reported(selection)
    as_of = str(reopening.after_close)
    columns = [
        Column("as_reported", "As reported", opens={"as_of": as_of}),
        Column("adjustment", "Adjustment"),
        Column("as_restated", "As restated", parts={"as_reported": 1, "adjustment": 1}),
    ]
    rows = []
    for title, lines, rows_of in (
        (f"Balance sheet: {long_date(selection.end)}", position, balance_sheet_rows),
        *[(f"Income: {selection.span}", results, income_statement_rows)] * bool(selection.first),
    ):
        then, now, adjustment = lines(reported), lines(selection), lines(selection)
        adjustment.subtract(then)
        figures = {"as_reported": then, "adjustment": adjustment, "as_restated": now}
        rows += [Row("", {"label": title}, Role.PART), *rows_of(figures, columns)]
    notes = [
        f"As reported is close {reported.close.serial}. It was reopened on {long_date(reopening.made_at)} by "
        f"{reopening.made_by}, for this reason: {reopening.reason}"
    ]
    period = selection.span if selection.first else f"As of {long_date(selection.end)}"
    return Table("Restatement", period, selection.context, [LINE, LABEL, *columns], rows, notes)


def _reported(selection: Selection) -> tuple[Supersession, Selection]:
    restated = []
    for each in (each for each in reversed(selection.ledger.supersessions) if each.cause == REOPENED):
        earlier = selection.ledger.as_of(each.after_close)
        periods = [close.period for close in earlier.closes]
        restated += periods[max(each.first_period, 1) :]
        if selection.close.period in periods[each.first_period :]:
            last = periods.index(selection.close.period)
            if (first := selection.ledger.closes[selection.first].period) in periods:
                reported = replace(selection, ledger=earlier, first=periods.index(first), last=last)
                if selection.basis in reported.bases and reported.close.currency == selection.close.currency:
                    return each, reported
    ends = ", ".join(map(str, sorted({period.end for period in restated})))
    hint = f"Those that were reopened end on: {ends}." if ends else "No period has been reopened."
    raise NotReportable(f"The period to {selection.end} has not been restated in {selection.basis}. {hint}")
