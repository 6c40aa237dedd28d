"""Measuring every position at a closing date, into the subledger's groups."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from fairbook.closing.summarizing import Summarizer
from fairbook_ledger.records import Group
from fairbook_ledger.subledger import pack
from fairbook_valuation.arrays import Bools, Ints, Names, among, factorize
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
    summarizer: Summarizer,
    advance: Callable[[float], None],
) -> list[Group]:
    """Adds a row for each position held at any time since the last closing date. `advance` is told the share done."""
    since, first, done, placed = valuation.closing_dates[-2:][0], len(subledger.groups), 0, 0
    due = {
        each: chosen
        for each in instruments
        if len(chosen := np.flatnonzero((each.begins <= valuation.date) & (each.ends > since) & scope.covers(each)))
    }

    def measured(instrument: Instrument) -> tuple[Ints, Measures]:
        nonlocal done
        parts, owners = [], []
        for chunk in instrument.batches(due[instrument], CHUNK):
            measures = instrument.measure(chunk, valuation)
            current = np.flatnonzero(measures.ends > since)
            parts.append(measures if len(current) == len(measures.owner) else measures[current])
            owners.append(chunk[parts[-1].owner])
            _flag_unmeasured(instrument, owners[-1], parts[-1], valuation)
            done += len(chunk)
            advance(done / sum(map(len, due.values())))
        return np.concatenate(owners), Measures.joined(parts)

    # Hedges come first, since they adjust the cost from which their items' gains are summed up.
    hedges = {each: measured(each) for each in due if each.kind == "hedge"}
    for _, measures in hedges.values():
        summarizer.note_hedges(measures)
    for instrument in due:
        owner, measures = hedges.get(instrument) or measured(instrument)
        _add_groups(subledger, instrument, owner, measures, placed, scope, summarizer)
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
    scope: Scope,
    summarizer: Summarizer,
) -> None:
    portfolios, portfolio = factorize(instrument.rows.portfolio[owner])
    classes, position_class = factorize(measures.position_class)
    products, product = factorize(instrument.products()[owner])
    key = (portfolio * len(classes) + position_class) * len(products) + product
    in_file = np.argsort(np.argsort(owner, kind="stable"))
    order = np.lexsort((in_file, key))
    for members in np.split(order, np.flatnonzero(np.diff(key[order])) + 1):
        first = members[0]
        about = (portfolios[portfolio[first]], classes[position_class[first]], products[product[first]])
        positions, whose = (
            instrument.rows.position[owner[members]],
            (summarizer.on.astype(date), scope.bases(about[0]), scope.acquisition),
        )
        add_group(subledger, about, whose, placed + in_file[members], positions, measures[members], summarizer)


def add_group(
    subledger: Subledger,
    key: tuple[str, ...],
    scope: tuple[date, list[str], str],
    ordinals: Ints,
    positions: Names,
    rows: Measures,
    summarizer: Summarizer,
    *,
    late: bool = False,
) -> None:
    """`key` and `scope` are as `pack` takes them. Corrected rows have their facts already."""
    number, about = len(subledger.groups) + 1, (key[0], key[1], key[2])
    summaries, facts = summarizer.summarize(about, scope[1], positions, rows)
    group, subledger.rows[number] = pack(
        number,
        about,
        scope,
        ordinals=ordinals,
        positions=positions,
        continuing=rows.ends > summarizer.on,
        amounts=rows.amounts,
        of_period=rows.of_period,
        unmeasured=rows.unmeasured,
        facts=facts | rows.facts,
        summaries=summaries,
    )
    subledger.groups.append(replace(group, late=late))
