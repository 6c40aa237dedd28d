"""Splitting what the general ledger holds back into positions, by the rules that each close stored."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fairbook_ledger.accounts import brought_on_to
from fairbook_ledger.records import Group
from fairbook_reports.selection import Selection, Stage

Terms = Mapping[str, int]


def rules_of(selection: Selection, close: int, group: Group) -> Iterator[dict[str, Any]]:
    """With the accounts that they posted to, which for the opening balances are others."""
    for rule in selection.tables(close)[group.position_class]["rules"]:
        sides = () if close else ("debit", "credit")
        yield rule | {side: brought_on_to(selection.chart[rule[side]], of_positions=True) for side in sides}


def posted_terms(selection: Selection, close: int, group: Group, signs: Terms, movement: str | None = None) -> Terms:
    """The subledger's amounts whose change is what a group posted to some accounts."""
    terms: Counter[str] = Counter()
    for rule in rules_of(selection, close, group):
        if movement in (None, rule["movement"]):
            sign = signs.get(rule["debit"], 0) - signs.get(rule["credit"], 0)
            terms.update({name: sign * each for name, each in rule["amount"].items()})
    return terms


def carried_by_position(selection: Selection, signs: Terms) -> Counter[str]:
    amounts: Counter[str] = Counter()
    for group in selection.groups(selection.last):
        terms: Counter[str] = Counter()
        for account, own in selection.tables(selection.last)[group.position_class]["carried"].items():
            terms.update({name: signs.get(account, 0) * sign for name, sign in own.items()})
        _add(amounts, selection, selection.last, group, terms)
    return amounts


def change_by_position(selection: Selection, stage: Stage, group: Group, terms: Terms) -> Counter[str]:
    amounts: Counter[str] = Counter()
    _add(amounts, selection, stage.close, group, terms)
    for earlier in (each for each in stage.before if each.key == group.key):
        close = stage.close - (earlier.date < selection.ledger.closes[stage.close].period.start)
        _add(amounts, selection, close, earlier, {name: -sign for name, sign in terms.items()}, only_held=True)
    return amounts


def _add(
    amounts: Counter[str], selection: Selection, close: int, group: Group, terms: Terms, only_held: bool = False
) -> None:
    if not (own := {name: sign for name, sign in terms.items() if sign and name in group.layout}):
        return
    rows = selection.ledger.group_rows(close, group)
    sums = np.sum([sign * np.array(rows.figures[name], dtype=np.int64) for name, sign in own.items()], axis=0)
    sums = sums * np.array(rows.figures["held"]) if only_held else sums
    for position, amount in zip(rows.positions, sums.tolist(), strict=True):
        amounts[position] += amount
