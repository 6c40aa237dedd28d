"""Measuring every position at a closing date, into the subledger's groups."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from fairbook_ledger.records import Group
from fairbook_ledger.subledger import pack
from fairbook_valuation.arrays import Bools, Ints, among, factorize
from fairbook_valuation.instruments.instrument import Instrument, Measures, Valuation

CHUNK = 4096
"""Positions measured at a time, so that their cash flows stay in the processor's cache."""


@dataclass
class Subledger:
    groups: list[Group] = field(default_factory=list)
    rows: dict[int, Any] = field(default_factory=dict)


class Scope(NamedTuple):
    """What is measured, and for whom."""

    bases: Callable[[str], list[str]]
    """Those that post a portfolio's rows."""
    portfolios: Collection[str] | None = None
    acquisition: str = ""

    def covers(self, instrument: Instrument) -> Bools | bool:
        return self.portfolios is None or among(instrument.rows.portfolio, self.portfolios)


def measure_all(
    subledger: Subledger,
    instruments: Iterable[Instrument],
    valuation: Valuation,
    scope: Scope,
    advance: Callable[[float], None] = lambda share: None,
) -> list[Group]:
    """Adds a row for each position held at any time since the last closing date. `advance` is told the share done."""
    since, first = valuation.closing_dates[-2:][0], len(subledger.groups)
    due = [
        (each, np.flatnonzero((each.begins <= valuation.date) & (each.ends > since) & scope.covers(each)))
        for each in instruments
    ]
    total, done, placed = sum(len(chosen) for _, chosen in due), 0, 0
    for instrument, chosen in due:
        parts, owners = [], []
        for chunk in instrument.batches(chosen, CHUNK):
            measures = instrument.measure(chunk, valuation)
            current = np.flatnonzero(measures.ends > since)
            measures = measures if len(current) == len(measures.owner) else measures[current]
            parts.append(measures)
            owners.append(chunk[measures.owner])
            _flag_unmeasured(instrument, owners[-1], measures, valuation)
            done += len(chunk)
            advance(done / total)
        if parts:
            owner = np.concatenate(owners)
            _add_groups(subledger, instrument, owner, Measures.joined(parts), placed, valuation.date, scope)
            placed += len(owner)
    return subledger.groups[first:]


def _flag_unmeasured(instrument: Instrument, owner: Ints, measures: Measures, valuation: Valuation) -> None:
    for name, unmeasured in measures.unmeasured.items():
        if unmeasured.any():
            valuation.unvalued.flag(
                instrument.rows[owner],
                unmeasured & valuation.needed(name, measures.position_class),
                "",
                "{position} cannot be valued at {on}: its terms and the market give no {measure}",
                "Check its rates and dates, or supply its value in values.csv.",
                on=valuation.date,
                measure=name.replace("_", " "),
            )


def _add_groups(
    subledger: Subledger,
    instrument: Instrument,
    owner: Ints,
    measures: Measures,
    placed: int,
    on: np.datetime64,
    scope: Scope,
) -> None:
    portfolios, portfolio = factorize(instrument.rows.portfolio[owner])
    classes, position_class = factorize(measures.position_class)
    products, product = factorize(instrument.products()[owner])
    key = (portfolio * len(classes) + position_class) * len(products) + product
    in_file = np.argsort(np.argsort(owner, kind="stable"))
    order = np.lexsort((in_file, key))
    for members in np.split(order, np.flatnonzero(np.diff(key[order])) + 1):
        own, number, first = measures[members], len(subledger.groups) + 1, members[0]
        group, subledger.rows[number] = pack(
            number,
            (portfolios[portfolio[first]], classes[position_class[first]], products[product[first]]),
            (on.astype(date), scope.bases(portfolios[portfolio[first]]), scope.acquisition),
            ordinals=placed + in_file[members],
            positions=instrument.rows.position[owner[members]],
            continuing=own.ends > on,
            amounts=own.amounts,
            of_period=own.of_period,
            unmeasured=own.unmeasured,
            facts=own.facts,
        )
        subledger.groups.append(group)
