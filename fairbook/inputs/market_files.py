"""The files under market/, each recognized by its header."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import PurePosixPath
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fairbook.inputs.cells import Texts, filled, matching
from fairbook.inputs.dates import read_dates
from fairbook.inputs.grids import Record
from fairbook.inputs.numbers import read_numbers, without_currency
from fairbook.inputs.sheets import Sheet
from fairbook.inputs.tables import passing_over, read_table
from fairbook.inputs.text import key_of
from fairbook_valuation.arrays import Dates, Floats, Names, factorize, names, repeated
from fairbook_valuation.market.curves import Tenor
from fairbook_valuation.problems import Problem, Problems
from fairbook_valuation.rows import Cell, Rows, optional, required

TREASURY = "treasury"
_DATE_HEADINGS = ("date", "observation_date")
_NO_VALUE = pa.array([".", "n/a", "#n/a", "na", "nd", "null", "nan"])
_LOWEST_RATE, _HIGHEST_RATE = -20, 100


@dataclass(frozen=True)
class SpotRates(Rows):
    table = "spot rates"

    date: Dates = required(Cell.DATE, "The day on which the curve was observed")
    curve: Names = required(Cell.TEXT, "The curve's name")
    tenor: Names = required(Cell.TEXT, "Such as 7D, 2W, 3M or 10Y")
    rate: Floats = required(Cell.PERCENT, "Compounded yearly", at_least=_LOWEST_RATE, at_most=_HIGHEST_RATE)


@dataclass(frozen=True)
class Prices(Rows):
    table = "prices"

    date: Dates = required(Cell.DATE, "The day of the quote")
    security: Names = required(Cell.TEXT, "The lots' `security`, or the position's name")
    price: Floats = required(Cell.NUMBER, "Clean, per 100 for bonds and loans, else per share or unit")
    level: Floats = optional(Cell.NUMBER, "If blank, 1 for shares and else 2", choices=(1, 2, 3))


@dataclass(frozen=True)
class Observations(Rows):
    """Single values: a curve's rate at one tenor, a quote's price or level, or a series' value."""

    name: Names
    date: Dates
    item: Names
    value: Floats


class Found(NamedTuple):
    source: str
    observations: Observations
    par: bool = False


def market_header(record: Record) -> int:
    keys = [key_of(cell) for cell in record if cell.strip()]
    if len(keys) < 2 or not set(keys) & set(_DATE_HEADINGS):
        return 0
    # A title such as "Date:" beside a day must lose to the header below it.
    worded = sum(re.search(r"[^\W\d_]", key) is not None for key in keys)
    return 2 * min(worded, 3) - any(cell.strip().endswith(":") for cell in record)


def read_market_file(sheet: Sheet, currency: str, problems: Problems) -> Iterator[Found]:
    keys = [key_of(heading) for heading in sheet.headings]

    def refuse(message: str, remedy: str) -> None:
        problems.add(Problem(sheet.file, sheet.header_row, "", message, remedy))

    if not market_header(sheet.headings):
        refuse(
            "its header is none that Fairbook knows",
            "A file here is Treasury's par yield file, or has the columns date,curve,tenor,rate, or "
            "date,security,price, or a date and one column for each series.",
        )
    elif any(re.search("bank_discount|coupon_equivalent", key) for key in keys):
        refuse(
            "these are Treasury's bill rates, which are no par yield curve",
            'Download "Daily Treasury Par Yield Curve Rates" instead, and remove this file.',
        )
    elif {"curve", "tenor"} & set(keys):
        yield from _spot_rates(sheet, currency, problems)
    elif {"security", "cusip", "isin", "ticker", "position"} & set(keys) or ("price" in keys and not _close(keys)):
        yield from _prices(sheet, currency, problems)
    else:
        columns = [(name, cells) for name, cells in zip(sheet.headings, sheet.cells, strict=True) if name]
        dates = columns.pop(next(n for n, (name, _) in enumerate(columns) if key_of(name) in _DATE_HEADINGS))[1]
        if close := _close(keys):
            # A download of one index calls its column Close, so there the file gives the name.
            columns = [(PurePosixPath(sheet.file).stem, cells) for name, cells in columns if key_of(name) == close]
        else:
            columns = _without_remarks(sheet, columns, problems)
        tenors = [Tenor.parse(name) for name, _ in columns]
        if len(dict(columns)) < len(columns):
            refuse("two of its columns have the same heading", "Remove or rename one of them.")
        elif sum(map(bool, tenors)) < 2:
            yield from _series(sheet, dates, dict(columns), currency, problems)
        elif None in tenors:
            refuse(f"{columns[tenors.index(None)][0]} is not a tenor", "Use Treasury's par yield file as downloaded.")
        elif min(tenor.length for tenor in tenors if tenor) > 12:
            refuse(
                "it has no tenor of a year or less, so it may be Treasury's real yield curve",
                'Download "Daily Treasury Par Yield Curve Rates" instead, and remove this file.',
            )
        elif odd := [tenor for tenor in tenors if tenor and tenor.length >= 12 and (tenor.days or tenor.months % 6)]:
            refuse(f"{odd[0]} is not a whole number of half years", "Use Treasury's par yield file as downloaded.")
        else:
            yield from _par_yields(sheet, dates, dict(columns), currency, problems)


def _close(keys: list[str]) -> str | None:
    """The closing price's column, if this is a daily price history."""
    known = (
        "close",
        "close_last",
        "close_price",
        "closing_price",
        *(["price"] if {"open", "high"} <= set(keys) else []),
    )
    return next((key for key in known if key in keys), None)


def _without_remarks(sheet: Sheet, columns: list[tuple[str, Texts]], problems: Problems) -> list[tuple[str, Texts]]:
    """Leaves out columns that hold only words, and beside Treasury's tenors any that is plainly no tenor."""
    is_curve = sum(Tenor.parse(name) is not None for name, _ in columns) > 1
    kept = []
    for name, cells in columns:
        given = _without_gaps(cells)
        words = matching(given, r"^\pL\pL") & ~matching(given, r"(?i)^([a-z]{2,3}[ $]*[-(]?\d|inf)")
        only_words = words.any() and (words == filled(given)).all()
        if Tenor.parse(name) is None and (only_words or (is_curve and not re.search(r"\d", name))):
            remedy = f"If that is as it should be, {passing_over(sheet, name)}."
            problems.add(Problem(sheet.file, sheet.header_row, name, "the column is not read", remedy), warning=True)
        else:
            kept.append((name, cells))
    return kept


def _without_gaps(cells: Texts) -> Texts:
    return pc.if_else(pc.is_in(pc.utf8_lower(cells), _NO_VALUE), "", cells)


def _spot_rates(sheet: Sheet, currency: str, problems: Problems) -> Iterator[Found]:
    if (rows := read_table(sheet, SpotRates, currency, problems)) is not None:
        written, which = factorize(rows.tenor)
        tenor = names(str(Tenor.parse(each) or "") for each in written)[which]
        problems.flag(rows, tenor == "", "tenor", "{tenor} is not a tenor", "Write it as 7D, 2W, 3M or 10Y.")
        found = Observations(rows.file, rows.row, rows.curve, rows.date, tenor, np.round(rows.rate * 100, 12))
        yield Found("curve", found[problems.sound(rows)])


def _prices(sheet: Sheet, currency: str, problems: Problems) -> Iterator[Found]:
    if (rows := read_table(sheet, Prices, currency, problems)) is not None:
        problems.flag(rows, rows.price < 0, "price", "{price} is negative", "A swap's value goes in values.csv.")
        for item, values in (("price", rows.price), ("level", rows.level)):
            found = Observations(rows.file, rows.row, rows.security, rows.date, _all(item, rows), values)
            yield Found("quote", found[problems.sound(rows) & ~np.isnan(values)])


def _par_yields(
    sheet: Sheet, dates: Texts, columns: dict[str, Texts], currency: str, problems: Problems
) -> Iterator[Found]:
    _flag_short_rows(sheet, problems, warning=False)
    # Treasury puts the month first, but a file in another form has been through other hands.
    as_downloaded = sheet.delimiter == "," and not matching(dates, r"^\d\d?[.-]").any()
    for heading, found in _wide(sheet, dates, columns, currency, problems, "month-first" if as_downloaded else None):
        absurd = (found.value < _LOWEST_RATE) | (found.value > _HIGHEST_RATE)
        problems.flag(found, absurd, heading, "{value} is not a yield in percent", "Download the file again.")
        tenor = _all(str(Tenor.parse(heading)), found)
        yield Found("curve", replace(found, name=_all(TREASURY, found), item=tenor)[~absurd], par=True)


def _series(
    sheet: Sheet, dates: Texts, columns: dict[str, Texts], currency: str, problems: Problems
) -> Iterator[Found]:
    if len(columns) > 1:
        _flag_short_rows(sheet, problems, warning=True)
    columns = {name: without_currency(cells, currency) for name, cells in columns.items()}
    for _, found in _wide(sheet, dates, columns, currency, problems, None):
        yield Found("series", found)


def _flag_short_rows(sheet: Sheet, problems: Problems, warning: bool) -> None:
    """As when one year's rows are pasted below the header of a year with more tenors."""
    short = np.isin(sheet.row, () if sheet.short_rows is None else sheet.short_rows)
    message = "it has fewer cells than the header, so its values may be in the wrong columns"
    remedy = "Keep each download in a file of its own, or give the row a cell for every column."
    problems.flag(sheet, short, "", message, remedy, warning=warning)


def _wide(
    sheet: Sheet, dates: Texts, columns: dict[str, Texts], currency: str, problems: Problems, usual_order: str | None
) -> Iterator[tuple[str, Observations]]:
    problems.flag(sheet, ~filled(dates), "date", "it is blank", "Fill it in.")
    days = read_dates(sheet, {"date": dates}, problems, usual_order)["date"]
    texts = {name: (_without_gaps(cells), Cell.PERCENT) for name, cells in columns.items()}
    for name, values in read_numbers(sheet, texts, currency, problems).items():
        found = Observations(sheet.file, sheet.row, _all(name, sheet), days, _all("value", sheet), values)
        yield name, found[~np.isnan(values) & ~np.isnat(days)]


def _all(name: str, rows: Rows) -> Names:
    return repeated(name, len(rows))
