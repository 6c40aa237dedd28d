"""The commands that start and close the books."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

import fairbook
from fairbook.cli.options import (
    ISO,
    books_of,
)

app = typer.Typer()


_EXAMPLES = (
    "insurer or acquisition; or a paper's: wallace, koltisko, term-life, deferred-annuity, funding-agreement or "
    "cost-of-capital."
)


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
        datetime | None, typer.Argument(formats=ISO, metavar="[DATE]", help="Look as far as this period's end.")
    ] = None,
) -> None:
    """List everything that would stop the next close."""
    from fairbook.cli import terminal

    with terminal.progress_bar() as progress:
        result = books_of(context).check(date, progress=progress)
    terminal.warn(result.warnings)
    typer.echo(f"Nothing stops the close of {result.periods[-1].end}." if result.periods else "Nothing has changed.")


@app.command()
def close(
    context: typer.Context,
    date: Annotated[datetime, typer.Argument(formats=ISO, metavar="DATE", help="A period's last day.")],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the result, and write nothing.")] = False,
) -> None:
    """Close every open period through DATE."""
    from fairbook.cli import terminal

    with terminal.progress_bar() as progress:
        result = books_of(context).close(date, dry_run=dry_run, progress=progress)
    terminal.warn(result.warnings)
    for basis in result.bases_added:
        typer.echo(f"{'Would add' if dry_run else 'Added'} {basis} to every closed period.")
    typer.echo(terminal.closed(result, dry_run) if result.periods else f"{date:%Y-%m-%d} is closed already.")


@app.command()
def status(context: typer.Context) -> None:
    """Show the closed periods, and the next one."""
    from fairbook.cli import terminal

    typer.echo(terminal.status(books_of(context).status()))
