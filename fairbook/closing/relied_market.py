"""The market data that a close looked up, and whether the same lookups would find the same today."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fairbook.inputs.market_files import Found, Observations
from fairbook_valuation.arrays import Dates, Ints, Names, among, factorize, names
from fairbook_valuation.dates import EARLIEST, actual_days
from fairbook_valuation.market.lookup import Lookup, MarketData
from fairbook_valuation.problems import SHOWN_OF_A_KIND, Problem

_SCHEMA = pa.schema(
    {
        "source": pa.string(),
        "name": pa.string(),
        "date": pa.date32(),
        "observed": pa.date32(),
        "values": pa.string(),
        "par": pa.bool_(),
        "file": pa.string(),
        "row": pa.int64(),
    }
)


def observations(market: MarketData, lookups: list[Lookup]) -> Any:
    """Each distinct lookup and what it found. Finding no quote counts too, since one would have beaten the model."""
    tables = [_SCHEMA.empty_table()]
    for source, history in market.histories.items():
        if own := [each for each in lookups if each.source == source]:
            name, dates = np.concatenate([each.names for each in own]), np.concatenate([each.dates for each in own])
            _, first = np.unique(factorize(name)[1] * 2**18 + actual_days(EARLIEST, dates), return_index=True)
            found, values = _found(market, source, name[first], dates[first])
            columns = (pa.repeat(source, len(first)), name[first], dates[first], history.dates_at(found), values)
            par = among(name[first], market.par_curves) & (source == "curve")
            places = (np.append(history.file, "")[found], np.append(history.row, 0)[found])
            tables.append(pa.table([*columns, par, *places], schema=_SCHEMA))
    return pa.concat_tables(tables)


def as_found(stored: Any) -> list[Found]:
    """Stored lookups as the market files gave them, without all that no lookup found."""
    items: defaultdict[tuple[str, str, bool], list[tuple[Any, ...]]] = defaultdict(list)
    for each in stored.filter(pc.is_valid(stored["observed"])).to_pylist():
        for item, value in map(str.split, each["values"].split(", ")):
            items[each["source"], each["file"], each["par"]].append(
                (each["row"], each["name"], each["observed"], item, float(value))
            )
    found = []
    for (source, file, par), own in items.items():
        rows, labels, days, kinds, values = zip(*own, strict=True)
        columns = (np.array(rows), names(labels), np.array(days, dtype="M8[D]"), names(kinds), np.array(values))
        found.append(Found(source, Observations(file, *columns), par))
    return found


def changed_observations(market: MarketData, stored: Any) -> Iterator[Problem]:
    for source, history in market.histories.items():
        own = stored.filter(pc.equal(stored["source"], source))
        name, dates, was = (own[column].to_numpy() for column in ("name", "date", "values"))
        found, values = _found(market, source, name, dates)
        # A quote's own day matters too, since it is for the shares as they were then.
        redated = (found >= 0) & (history.dates_at(found) != own["observed"].to_numpy()) & (source == "quote")
        for index in np.flatnonzero((values != was) | redated)[:SHOWN_OF_A_KIND]:
            subject = f"the {source} {name[index]} for {dates[index]}"
            if found[index] < 0:
                yield Problem(
                    "market/", None, "", f"{subject} has gone; the close used that of {own['observed'][index]}"
                )
                continue
            before, now = (dict.fromkeys(each[index].split(", ")) for each in (was, values))
            gone, come = (", ".join(item for item in a if item not in b) for a, b in ((before, now), (now, before)))
            message = f"{subject} had {gone or 'no such value'} at the close, and has {come or 'no such value'}"
            if not gone and not come:
                message = f"{subject} was that of {own['observed'][index]} at the close"
            yield Problem(history.file[found[index]], int(history.row[found[index]]), "", message)


def _found(market: MarketData, source: str, name: Names, dates: Dates) -> tuple[Ints, Names]:
    """The values are written with every digit, since an explanation values a position on them again."""
    history = market.histories[source]
    found, _ = market.current(source, name, dates)
    distinct, which = np.unique(found, return_inverse=True)
    values = names(
        ", ".join(
            f"{item} {value!r}".removesuffix(".0")
            for item, value in zip(history.items, row, strict=True)
            if value == value
        )
        for row in history.values_at(distinct).tolist()
    )
    return found, values[which]
