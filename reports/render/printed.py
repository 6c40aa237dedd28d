"""HTML and PDF, from one template. Nothing is loaded from anywhere else."""

import contextlib
import io
import re
from base64 import b64encode

from jinja2 import Environment, PackageLoader, StrictUndefined

from fairbook_reports.render import CannotRender
from fairbook_reports.render.page import Page, PageRow, page_of
from fairbook_reports.table import Kind, Role, Table

# In points, on US Letter, within the margins.
_PORTRAIT, _LANDSCAPE = 504, 700
_LARGEST_TYPE, _SMALLEST_PORTRAIT_TYPE = 9.5, 8.0
_BELOW_THE_HEADER, _NOTE_HEIGHT = 595, 28
_ROW_HEIGHTS = {Role.LINE: 1.8, Role.HEADING: 2.45, Role.TOTAL: 2.5}  # In ems.
_LONGEST_UNBROKEN = 50


def as_html(table: Table) -> bytes:
    pages, charts = list(map(page_of, (table.on_page or table).tables)), []
    if drawn := table.charts:
        from fairbook_reports.render.charts import as_svg

        charts = [(chart.title, b64encode(as_svg(chart, table.context)).decode()) for chart in drawn]
    landscape = max(map(_width_in_ems, pages)) * _SMALLEST_PORTRAIT_TYPE > _PORTRAIT
    environment = Environment(
        loader=PackageLoader("fairbook_reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["broken"] = _broken
    return (
        environment.get_template("report.html")
        .render(
            first=pages[0],
            pages=[(page, _parts(page.rows), _type_size(page, landscape)) for page in pages],
            context=table.context,
            charts=charts,
            landscape=landscape,
            longest_unbroken=_LONGEST_UNBROKEN,
        )
        .encode()
    )


def as_pdf(table: Table) -> bytes:
    try:
        with contextlib.redirect_stdout(io.StringIO()):  # Where Pango is missing, it prints advice of its own.
            from weasyprint import HTML
            from weasyprint.urls import URLFetcher
    except OSError:
        raise CannotRender(
            "PDFs need the Pango library. On Debian or Ubuntu: apt-get install libpango-1.0-0 libpangoft2-1.0-0 "
            "libharfbuzz-subset0 fonts-inter. On macOS: brew install pango."
        ) from None
    return HTML(string=as_html(table).decode(), url_fetcher=URLFetcher(allowed_protocols={"data"})).write_pdf()


def _broken(heading: str) -> str:
    """Lets a heading wrap before its date or its year, and not between month and day."""
    return re.sub(r" (?=\d+,)", "\N{NO-BREAK SPACE}", heading.replace(" ended ", " ended\n"))


def _parts(rows: list[PageRow]) -> list[tuple[str, list[PageRow]]]:
    parts: list[tuple[str, list[PageRow]]] = []
    for row in rows:
        if row.role is Role.PART or not parts:
            parts.append((row.cells[0] if row.role is Role.PART else "", []))
        if row.role is not Role.PART:
            parts[-1][1].append(row)
    return parts


def _type_size(page: Page, landscape: bool) -> float:
    return round(min(_type_for_one_page(page), (_LANDSCAPE if landscape else _PORTRAIT) / _width_in_ems(page)), 2)


def _type_for_one_page(page: Page) -> float:
    """A statement that nearly fits on a page is set a little smaller, so that it does."""
    ems = max((sum(_ROW_HEIGHTS.get(row.role, 2.2) for row in rows) for _, rows in _parts(page.rows)), default=0) + 4
    size = (_BELOW_THE_HEADER - _NOTE_HEIGHT * len(page.notes)) / ems
    return size if _SMALLEST_PORTRAIT_TYPE <= size < _LARGEST_TYPE else _LARGEST_TYPE


def _width_in_ems(page: Page) -> float:
    """A generous estimate, from which the type is sized so that every column is on the page."""
    width = 0.0
    for n, column in enumerate(page.columns):
        longest: float = max((len(row.cells[n]) for row in page.rows), default=0)
        if column.kind is Kind.TEXT:
            # Labels are mostly small letters, and names often capitals.
            texts = (row.cells[n][:_LONGEST_UNBROKEN] for row in page.rows if row.role not in (Role.PART, Role.HEADING))
            longest = max(
                (sum(0.85 if each.islower() or each == " " else 1.2 for each in text) for text in texts), default=0
            )
        width += 0.62 * max(longest, *map(len, re.split(r"[ \n]", _broken(column.heading))), 0) + 1.7
    return width
