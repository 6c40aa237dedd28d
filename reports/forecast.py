"""The statements of periods to come, in each basis."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

from fairbook_ledger.accounts import Chart, net_assets, net_income
from fairbook_ledger.records import Balances, by_account
from fairbook_reports.comparison import over_time
from fairbook_reports.selection import Selection, long_date
from fairbook_reports.statements import (
    LABEL,
    LINE,
    balance_sheet_rows,
    income_statement_rows,
    position_lines,
    result_lines,
)
from fairbook_reports.table import Column, Role, Row, Table, prefixed


class Ahead(NamedTuple):
    end: date
    movements: Balances
    balances: Balances


def forecast(
    selection: Selection, bases: Sequence[str], chart: Chart, periods: Sequence[Ahead], notes: list[str]
) -> Table:
    """Programs get a column for each period, and rows keyed by basis and line."""
    span, context = f"{long_date(selection.end)} to {long_date(periods[-1].end)}", selection.context
    columns = [Column(str(each.end), long_date(each.end)) for each in periods]
    statements, rows, equity, income = [], [], {}, {}
    for name in bases:
        title = selection.bases[name].title
        held = {str(each.end): by_account(each.balances, name, selection.portfolio) for each in periods}
        moved = {str(each.end): by_account(each.movements, name, selection.portfolio) for each in periods}
        equity[name] = [net_assets(each, chart) for each in held.values()]
        income[name] = [net_income(each, chart) for each in moved.values()]
        for label, own in (
            (
                "balance sheet",
                balance_sheet_rows({key: position_lines(each, chart) for key, each in held.items()}, columns),
            ),
            ("income", income_statement_rows({key: result_lines(each, chart) for key, each in moved.items()}, columns)),
        ):
            statements.append(Table(f"{title}: {label}", span, context, [LINE, LABEL, *columns], own))
            rows += [Row("", {"label": statements[-1].title}, Role.PART), *prefixed(f"{name}:", own)]
    by_basis = [LINE, LABEL, *(Column(name, selection.bases[name].title) for name in bases)]
    summary = over_time(Table("Forecast", span, context, by_basis, []), [each.end for each in periods], equity, income)
    balances, earnings = summary.sections
    page = replace(earnings, title="Forecast of net income", notes=notes, sections=[balances, *statements])
    return Table("Forecast", span, context, [LINE, LABEL, *columns], rows, notes, summary.charts[::-1], page)
