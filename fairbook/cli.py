"""The command line. Each command is a thin call to the Python API, which is imported only when one runs."""

import sys
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import fairbook

if TYPE_CHECKING:
    from fairbook.report import Report

app = typer.Typer(
    help="Keep a life insurer's books under several accounting bases at once.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"
    xlsx = "xlsx"
    html = "html"
    pdf = "pdf"


class Units(StrEnum):
    exact = "exact"
    whole = "whole"
    thousands = "thousands"
    millions = "millions"


class Rates(StrEnum):
    forward = "forward"
    constant = "constant"
    given = "given"


class PackPeriod(StrEnum):
    year_to_date = "year-to-date"
    quarter = "quarter"
    year = "year"


class PackFormat(StrEnum):
    pdf = "pdf"
    xlsx = "xlsx"
    html = "html"


class Frequency(StrEnum):
    month = "month"
    quarter = "quarter"
    year = "year"


class ReportName(StrEnum):
    balance_sheet = "balance-sheet"
    income_statement = "income-statement"
    changes_in_equity = "changes-in-equity"
    cash_flows = "cash-flows"
    aoci = "aoci"
    economic_return = "economic-return"
    deferred_tax = "deferred-tax"
    tax_rate = "tax-rate"
    trial_balance = "trial-balance"
    positions = "positions"
    liabilities = "liabilities"
    dac = "dac"
    voba = "voba"
    voba_amortization = "voba-amortization"
    goodwill = "goodwill"
    purchase_price = "purchase-price"
    liability_values = "liability-values"
    hedges = "hedges"
    watch_list = "watch-list"
    level_changes = "level-changes"
    projection = "projection"
    projected_earnings = "projected-earnings"
    capital = "capital"


_EXAMPLES = (
    "insurer or acquisition; or a paper's: wallace, koltisko, term-life, deferred-annuity, funding-agreement or "
    "cost-of-capital."
)
_ISO = ["%Y-%m-%d"]
Date = Annotated[
    datetime | None,
    typer.Option(formats=_ISO, metavar="DATE", help="A closed period's last day. [default: the latest]"),
]
Start = Annotated[
    datetime | None,
    typer.Option("--from", formats=_ISO, metavar="DATE", help="A period's first day. [default: that period's]"),
]
Basis = Annotated[str | None, typer.Option(metavar="NAME", help="[default: the first in books.toml]")]
Bases = Annotated[str | None, typer.Option("--bases", "--basis", metavar="A,B,…", help="[default: all in books.toml]")]
Portfolio = Annotated[str | None, typer.Option(metavar="NAME", help="One portfolio. [default: all]")]
InUnits = Annotated[Units | None, typer.Option(help="How pages show amounts. [default: as in books.toml]")]
InFormat = Annotated[Format | None, typer.Option(help="[default: table, or what the file's extension implies]")]
Output = Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write to a file.")]


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"fairbook {fairbook.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    books: Annotated[Path, typer.Option("-C", "--books", metavar="BOOKS", help="The books folder.")] = Path(),
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    context.obj = books


@app.command()
def init(
    context: typer.Context,
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write it.")] = Path(),
    example: Annotated[str | None, typer.Option(metavar="NAME", help=_EXAMPLES)] = None,
) -> None:
    """Write a starter folder, or a worked example."""
    books = fairbook.init(context.obj / folder, example=example)
    typer.echo(f"Wrote {books.folder}. Its README.md says what to do next.")


@app.command()
def check(
    context: typer.Context,
    date: Annotated[
        datetime | None, typer.Argument(formats=_ISO, metavar="[DATE]", help="Look as far as this period's end.")
    ] = None,
) -> None:
    """List everything that would stop the next close."""
    from fairbook import terminal

    with terminal.progress_bar() as progress:
        result = fairbook.Books(context.obj).check(date, progress=progress)
    terminal.warn(result.warnings)
    typer.echo(f"Nothing stops the close of {result.periods[-1].end}." if result.periods else "Nothing has changed.")


@app.command()
def close(
    context: typer.Context,
    date: Annotated[datetime, typer.Argument(formats=_ISO, metavar="DATE", help="A period's last day.")],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the result, and write nothing.")] = False,
) -> None:
    """Close every open period through DATE."""
    from fairbook import terminal

    with terminal.progress_bar() as progress:
        result = fairbook.Books(context.obj).close(date, dry_run=dry_run, progress=progress)
    terminal.warn(result.warnings)
    for basis in result.bases_added:
        typer.echo(f"{'Would add' if dry_run else 'Added'} {basis} to every closed period.")
    typer.echo(terminal.closed(result, dry_run) if result.periods else f"{date:%Y-%m-%d} is closed already.")


@app.command()
def status(context: typer.Context) -> None:
    """Show the closed periods, and the next one."""
    from fairbook import terminal

    typer.echo(terminal.status(fairbook.Books(context.obj).status()))


@app.command()
def report(
    context: typer.Context,
    name: Annotated[ReportName, typer.Argument(metavar="NAME", help=f"One of: {', '.join(ReportName)}.")],
    basis: Basis = None,
    date: Date = None,
    start: Start = None,
    portfolio: Portfolio = None,
    units: InUnits = None,
    format: InFormat = None,
    output: Output = None,
    position: Annotated[str | None, typer.Option(metavar="NAME", help="For projection: one contract.")] = None,
    product: Annotated[str | None, typer.Option(metavar="NAME", help="For projection: one product.")] = None,
    measure: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="For projection: such as fair_value, reserve, dac, voba or statutory_reserve."
        ),
    ] = None,
    acquisition: Annotated[
        str | None, typer.Option(metavar="NAME", help="For purchase-price and projected-earnings: one acquisition.")
    ] = None,
) -> None:
    """Show one report under one basis."""
    made = fairbook.Books(context.obj).report(
        name,
        basis=basis,
        date=date,
        start=start,
        portfolio=portfolio,
        units=units,
        position=position,
        product=product,
        measure=measure,
        acquisition=acquisition,
    )
    _deliver(made, format, output)


@app.command()
def pack(
    context: typer.Context,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="A .pdf, .xlsx or .html file.")],
    basis: Basis = None,
    date: Date = None,
    period: Annotated[PackPeriod | None, typer.Option(help="What it covers. [default: year-to-date]")] = None,
    start: Annotated[
        datetime | None,
        typer.Option("--from", formats=_ISO, metavar="DATE", help="In place of a period: its first day."),
    ] = None,
    portfolio: Portfolio = None,
    units: InUnits = None,
    format: Annotated[PackFormat | None, typer.Option(help="[default: what the file's extension implies]")] = None,
    sensitivities: Annotated[
        bool | None, typer.Option(help="They value every position again. [default: for up to 2,000 positions]")
    ] = None,
) -> None:
    """Write the disclosure pack: four statements, their notes, and the tie-outs."""
    written = fairbook.Books(context.obj).pack(
        output,
        basis=basis,
        date=date,
        start=start,
        period=period,
        portfolio=portfolio,
        units=units,
        format=format,
        sensitivities=sensitivities,
    )
    typer.echo(f"Wrote {written}", err=True)


@app.command()
def compare(
    context: typer.Context,
    bases: Bases = None,
    date: Date = None,
    start: Start = None,
    portfolio: Portfolio = None,
    units: InUnits = None,
    format: InFormat = None,
    output: Output = None,
) -> None:
    """Show the statements with the bases side by side."""
    made = fairbook.Books(context.obj).compare(_listed(bases), date=date, start=start, portfolio=portfolio, units=units)
    _deliver(made, format, output)


@app.command()
def bridge(
    context: typer.Context,
    from_basis: Annotated[str, typer.Argument(metavar="A", help="The basis to start from.")],
    to_basis: Annotated[str, typer.Argument(metavar="B", help="The basis to arrive at.")],
    date: Date = None,
    start: Start = None,
    portfolio: Portfolio = None,
    units: InUnits = None,
    format: InFormat = None,
    output: Output = None,
) -> None:
    """Explain the difference in equity and net income between two bases."""
    made = fairbook.Books(context.obj).bridge(
        from_basis, to_basis, date=date, start=start, portfolio=portfolio, units=units
    )
    _deliver(made, format, output)


@app.command()
def appraise(
    context: typer.Context,
    portfolio: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Give it once for each. [default: all]")
    ] = None,
    date: Date = None,
    hurdle_rate: Annotated[
        float | None, typer.Option("--hurdle-rate", "--hurdle", metavar="PERCENT", help="[default: the level rate]")
    ] = None,
    asset_yield: Annotated[float | None, typer.Option(metavar="PERCENT", help="The assets' market yield.")] = None,
    liability_rate: Annotated[float | None, typer.Option(metavar="PERCENT", help="The cost of borrowing.")] = None,
    price: Annotated[float | None, typer.Option(metavar="AMOUNT", help="Show the IRR at this price.")] = None,
    capital_ratio: Annotated[
        float | None, typer.Option(metavar="PERCENT", help="Hold this percentage of the risk-based capital.")
    ] = None,
    acquisition: Annotated[
        str | None, typer.Option(metavar="NAME", help="Take the portfolios, rates and price from books.toml.")
    ] = None,
    units: InUnits = None,
    format: InFormat = None,
    output: Output = None,
) -> None:
    """Value portfolios as a buyer would. Nothing is posted."""
    made = fairbook.Books(context.obj).appraise(
        portfolio,
        date=date,
        hurdle_rate=hurdle_rate,
        asset_yield=asset_yield,
        liability_rate=liability_rate,
        price=price,
        capital_ratio=capital_ratio,
        acquisition=acquisition,
        units=units,
    )
    _deliver(made, format, output)


def _move(what: str) -> Any:
    return typer.Option(metavar="POINTS", help=f"Add this to {what}, in percentage points.")


def _change(what: str) -> Any:
    return typer.Option(metavar="PERCENT", help=f"Change {what} by this percentage.")


@app.command()
def shock(
    context: typer.Context,
    rates: Annotated[str | None, _move("the curves, as 1 or as 2Y=0.5,10Y=1")] = None,
    spreads: Annotated[float | None, _move("the investments' spreads")] = None,
    own_credit: Annotated[float | None, _move("own credit")] = None,
    volatility: Annotated[float | None, _move("the indexes' volatility")] = None,
    index: Annotated[float | None, _change("the indexes")] = None,
    equities: Annotated[float | None, _change("share prices")] = None,
    mortality: Annotated[float | None, _change("mortality")] = None,
    lapses: Annotated[float | None, _change("lapse rates")] = None,
    bases: Bases = None,
    date: Date = None,
    portfolio: Portfolio = None,
    units: InUnits = None,
    format: InFormat = None,
    output: Output = None,
) -> None:
    """Show what an instant move would do to each basis; with none, a standard set. Nothing is posted."""
    made = fairbook.Books(context.obj).shock(
        _listed(bases),
        date=date,
        portfolio=portfolio,
        units=units,
        rates=_rate_moves(rates),
        spreads=spreads,
        own_credit=own_credit,
        volatility=volatility,
        index=index,
        equities=equities,
        mortality=mortality,
        lapses=lapses,
    )
    _deliver(made, format, output)


@app.command()
def forecast(
    context: typer.Context,
    through: Annotated[datetime, typer.Argument(formats=_ISO, metavar="DATE", help="The last period's last day.")],
    rates: Annotated[
        Rates, typer.Option(help="Later curves; given takes all later data from market/.")
    ] = Rates.forward,
    growth: Annotated[float, typer.Option(metavar="PERCENT", help="The yearly rise of indexes and shares.")] = 0,
    cash_rate: Annotated[float, typer.Option(metavar="PERCENT", help="What cash earns, or costs, in a year.")] = 0,
    frequency: Annotated[Frequency | None, typer.Option(help="[default: as in books.toml]")] = None,
    bases: Bases = None,
    date: Date = None,
    portfolio: Portfolio = None,
    units: InUnits = None,
    format: InFormat = None,
    output: Output = None,
) -> None:
    """Show each basis's statements for the periods ahead, if all goes as expected. Nothing is posted."""
    made = fairbook.Books(context.obj).forecast(
        through,
        _listed(bases),
        date=date,
        portfolio=portfolio,
        units=units,
        frequency=frequency,
        rates=rates,
        growth=growth,
        cash_rate=cash_rate,
    )
    _deliver(made, format, output)


def _listed(names: str | None) -> list[str]:
    return (names or "").replace(",", " ").split()


def _rate_moves(text: str | None) -> float | dict[str, float] | None:
    try:
        if text is None or "=" not in text:
            return None if text is None else float(text)
        return {tenor.strip(): float(move) for tenor, move in (each.split("=") for each in text.split(","))}
    except ValueError:
        raise typer.BadParameter(
            "write one move, as -0.5, or one for each tenor, as 2Y=0.5,10Y=1.", param_hint="--rates"
        ) from None


def _deliver(report: "Report", format: Format | None, output: Path | None) -> None:
    if output is not None:
        typer.echo(f"Wrote {report.save(output, format)}", err=True)
    elif format in (Format.pdf, Format.xlsx) and sys.stdout.isatty():
        raise typer.BadParameter(f"a terminal cannot show {format}. Add -o FILE.", param_hint="--format")
    else:
        typer.echo(report.render(format or Format.table), nl=False)


def main() -> None:
    try:
        app(prog_name="fairbook")
    except Exception as error:
        if not isinstance(error, fairbook.FairbookError):
            raise
        from fairbook import terminal

        terminal.refuse(error)
        sys.exit(1)
