"""A journal for upload to a corporate general ledger, which brings its own balances forward and ends its own year."""

from fairbook_reports.export.extract import Extract
from fairbook_reports.journal import BROUGHT_FORWARD, SIDES, described, sides
from fairbook_reports.render.data import as_csv
from fairbook_reports.selection import NotReportable
from fairbook_reports.table import Column, Kind, Row, Table

_TEXTS = ("entry", "line", "date", "basis", "portfolio", "number", "account", "label", "description", "memo", "source")
_COLUMNS = [*(Column(name, name, Kind.TEXT) for name in _TEXTS), *SIDES, Column("currency", "", Kind.TEXT)]


def as_upload(extract: Extract) -> bytes:
    chart, context = extract.chart, extract.selection.context
    rows = [
        Row(
            entry.reference,
            {"line": n, "date": entry.date, "basis": context.basis, "portfolio": entry.portfolio}
            | {"number": chart[line.account].number, "account": line.account, "label": chart[line.account].label}
            | {"description": described(entry), "memo": line.memo, "source": entry.source}
            | {**sides(line.amount), "currency": context.currency},
        )
        for entry in extract.entries
        if entry.source not in (BROUGHT_FORWARD, "year-end")
        for n, line in enumerate(entry.lines, 1)
    ]
    unnumbered = sorted({row.cells["account"] for row in rows if not row.cells["number"]})
    if unnumbered and any(account.number for account in chart.values()):
        raise NotReportable(
            f"accounts.csv numbers some accounts, and not these, which have entries: {', '.join(unnumbered)}.\n"
            "Give each a row with its number. Several may share one. Nothing was written."
        )
    return as_csv(Table("Journal", "", context, _COLUMNS, rows))
