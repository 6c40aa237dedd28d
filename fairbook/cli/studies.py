"""The commands that value the books again, and post nothing."""

from datetime import datetime
from enum import StrEnum
from typing import Annotated, Any

import typer

from fairbook.cli.options import (
    ISO,
    Bases,
    Date,
    InFormat,
    InUnits,
    Output,
    Portfolio,
    books_of,
    deliver,
    listed,
)

app = typer.Typer()


class Rates(StrEnum):
    forward = "forward"
    constant = "constant"
    given = "given"


class Frequency(StrEnum):
    month = "month"
    quarter = "quarter"
    year = "year"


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
    made = books_of(context).appraise(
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
    deliver(made, format, output)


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
    """Show what an instant move would do to each basis. With none, a standard set. Nothing is posted."""
    made = books_of(context).shock(
        listed(bases),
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
    deliver(made, format, output)


@app.command()
def forecast(
    context: typer.Context,
    through: Annotated[datetime, typer.Argument(formats=ISO, metavar="DATE", help="The last period's last day.")],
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
    """Show the statements of the periods ahead. All goes as expected, and nothing is posted."""
    made = books_of(context).forecast(
        through,
        listed(bases),
        date=date,
        portfolio=portfolio,
        units=units,
        frequency=frequency,
        rates=rates,
        growth=growth,
        cash_rate=cash_rate,
    )
    deliver(made, format, output)


def _rate_moves(text: str | None) -> float | dict[str, float] | None:
    try:
        if text is None or "=" not in text:
            return None if text is None else float(text)
        moves = {tenor.strip(): float(move) for tenor, move in (each.split("=") for each in text.split(","))}
        if len(moves) <= text.count(","):
            raise typer.BadParameter("it has a tenor twice.", param_hint="--rates")
        return moves
    except ValueError:
        raise typer.BadParameter(
            "write one move, as -0.5, or one for each tenor, as 2Y=0.5,10Y=1.", param_hint="--rates"
        ) from None
