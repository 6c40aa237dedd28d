"""The company's own opening balances beside ours, from what close 0 stored."""

from collections import Counter
from dataclasses import replace

from fairbook_ledger.accounts import ASSET_WHEN_DEBIT, LINES, NET_ASSETS, SECTION_OF_LINE, Section
from fairbook_ledger.opening import OURS_BY_POSITION, THEIRS, THEIRS_BY_POSITION, position_and_line
from fairbook_reports.listing import cut_for_page
from fairbook_reports.selection import Selection, long_date
from fairbook_reports.statements import LABEL, LINE
from fairbook_reports.table import Column, Kind, Role, Row, Table, heading, total

_THEIRS, _OURS = Column("theirs", "Brought in"), Column("ours", "These books")
_AMOUNTS = [_THEIRS, _OURS, Column("difference", "Difference", parts={"theirs": 1, "ours": -1})]
_NOTE = (
    "The differences add up to what is left in equity brought forward. The year's income to that day is in retained "
    "earnings, and a tax asset is a negative liability."
)


def opening_balances(selection: Selection) -> Table:
    """Whatever the date asked for."""
    opening = selection.during(0, 0)
    stored = {topic: Counter[str]() for topic in (THEIRS, THEIRS_BY_POSITION, OURS_BY_POSITION)}
    given = False
    for (basis, portfolio, topic, item), amount in opening.ledger.workings(0).items():
        if basis == selection.basis and topic in stored:
            given = True
            stored[topic][item] += amount * selection.covers(portfolio)
    theirs, ours = stored[THEIRS], opening.balances()
    columns = _AMOUNTS if given else [_OURS]
    table = Table(
        "Opening balances",
        f"As of {long_date(opening.end)}",
        opening.context,
        [LINE, LABEL, *columns],
        _lines(opening, theirs, ours, columns),
        [_NOTE if given else "No opening trial balance was given for this basis."],
        opens={"line": "total_assets", **opening.opens},
    )
    if not given:
        return table
    sections = (
        _accounts(table, opening, theirs, ours),
        _positions(table, stored[THEIRS_BY_POSITION], stored[OURS_BY_POSITION]),
    )
    return replace(table, sections=[each for each in sections if each.rows])


def _row(key: str, label: str, line: str, theirs: int, ours: int) -> Row:
    sign = SECTION_OF_LINE[line].sign
    return Row(
        key, {"label": label, "theirs": sign * theirs, "ours": sign * ours, "difference": sign * (theirs - ours)}
    )


def _line_of(opening: Selection, key: str) -> str:
    return opening.chart[key].line if key in opening.chart else key


def _label(line: str) -> str:
    return LINES[SECTION_OF_LINE[line]][line]


def _lines(opening: Selection, theirs: Counter[str], ours: Counter[str], columns: list[Column]) -> list[Row]:
    one, other = Counter[str](), Counter[str]()
    for lines, balances in ((one, theirs), (other, ours)):
        for key, amount in balances.items():
            lines[_line_of(opening, key)] += amount
    rows = []
    for section in (*NET_ASSETS, Section.EQUITY):
        own = [
            _row(line, label, line, one[line], other[line])._replace(opens={"line": line})
            for line, label in LINES[section].items()
            if line not in ASSET_WHEN_DEBIT.values()
        ]
        subtotal = total(f"total_{section}", f"Total {section}", own, columns, Role.SUBTOTAL)
        rows += [heading(section.capitalize()), *own, subtotal._replace(opens={"line": subtotal.key})]
    return rows


def _accounts(table: Table, opening: Selection, theirs: Counter[str], ours: Counter[str]) -> Table:
    """A line that they gave whole is not split."""
    whole = {key for key in theirs if key not in opening.chart}
    rows = [
        _row(f"account/{key}", account.label, account.line, theirs[key], ours[key])._replace(opens={"account": key})
        for key, account in opening.chart.items()
        if (theirs[key] or ours[key]) and account.line not in whole
    ]
    rows = [
        row._replace(cells={**row.cells, "number": opening.chart[row.opens["account"]].number or None}) for row in rows
    ]
    columns = [LINE, LABEL, Column("number", "Number", Kind.TEXT, optional=True), *_AMOUNTS]
    notes = ["Accounts on one line may differ only because the two ledgers split it in other ways."]
    return replace(table, title="By account", columns=columns, rows=rows, notes=notes)


def _positions(table: Table, theirs: Counter[str], ours: Counter[str]) -> Table:
    rows = []
    for item in sorted({*theirs, *ours}, key=lambda item: (-abs(theirs[item] - ours[item]), item)):
        position, line = position_and_line(item)
        if theirs[item] or ours[item]:
            row = _row(f"position/{item}", f"{position}: {_label(line)}", line, theirs[item], ours[item])
            rows.append(row._replace(opens={"position": position}))
    return cut_for_page(replace(table, title="By position", rows=rows, notes=[]), "the largest differences first")
