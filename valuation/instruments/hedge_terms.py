"""Designated hedges under SFAS 133: the table, and what may be hedged."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fairbook_valuation.arrays import Columns, Dates, Floats, Ints, Names, Nested, total_by
from fairbook_valuation.dates import NEVER
from fairbook_valuation.instruments.bonds import Bonds
from fairbook_valuation.instruments.debt import Debt
from fairbook_valuation.instruments.swaps import Swaps
from fairbook_valuation.instruments.trades import Trades, held_on
from fairbook_valuation.problems import Problems
from fairbook_valuation.rows import Cell, Positions, optional, required


@dataclass(frozen=True)
class HedgeTerms(Positions):
    table = "hedges"

    portfolio: Names = optional(Cell.TEXT, "That of the swap and the item; the swap's if blank")
    type: Names = required(
        Cell.TEXT, "What is hedged: a fixed rate's value, or floating interest", choices=("fair-value", "cash-flow")
    )
    swap: Names = required(Cell.TEXT, "The position in swaps.csv")
    item: Names = required(Cell.TEXT, "The bond, loan or funding agreement")
    start_date: Dates = required(Cell.DATE, "The day of the designation")
    end_date: Dates = optional(Cell.DATE, "The day of a dedesignation")
    swap_percent: Floats = optional(Cell.PERCENT, "The part of the swap that is designated", 100, above=0, at_most=100)
    item_percent: Floats = optional(Cell.PERCENT, "The part of the item that is hedged", 100, above=0, at_most=100)

    def check(self, problems: Problems) -> None:
        message = "{end_date} is not after the start {start_date}"
        problems.flag(self, self.end_date <= self.start_date, "end_date", message, "Correct one of the two dates.")


class Hedgeable(Protocol):
    """An instrument whose positions are debt: owned, or owed."""

    @property
    def security(self) -> Debt: ...

    trades: Nested[Trades]
    ends: Dates


@dataclass(frozen=True)
class Hedges(Columns):
    """Hedges of one kind of item, each beside its two sides."""

    terms: HedgeTerms
    swap: Swaps
    swap_trades: Nested[Trades]
    item: Debt
    item_trades: Nested[Trades]
    item_ends: Dates
    item_kind: str
    side: int
    """+1 where the items are assets, −1 where they are liabilities."""
    designated: Dates
    """Earlier than `terms.start_date` where the books take a hedge up on their opening day."""
    earlier_swap: Ints
    """For such a hedge: the swap's cumulative change until then, in minor units."""
    earlier_item: Ints

    def __len__(self) -> int:
        return len(self.terms)

    @property
    def swap_units(self) -> Floats:
        return held_on(self.swap, self.swap_trades, self.terms.start_date)[0] * self.terms.swap_percent

    @property
    def item_units(self) -> Floats:
        return held_on(self.item, self.item_trades, self.terms.start_date)[0] * self.terms.item_percent

    @property
    def position_class(self) -> Names:
        designation = held_on(self.item, self.item_trades, self.designated)[1]
        return "hedge/" + self.terms.type + f"/{self.item_kind}" + ("/" + designation if self.side > 0 else "")

    @property
    def first_event(self) -> Dates:
        """The first event on either side after the designation. It changes what was designated, and so ends it."""
        first = np.full(len(self), NEVER)
        for trades in (self.swap_trades, self.item_trades):
            hedge, trade = trades.expand()
            later = trade.event.date > self.terms.start_date[hedge]
            np.minimum.at(first, hedge[later], trade.event.date[later])
        return first

    @property
    def stops(self) -> Dates:
        """The last day of hedge accounting, if no test fails before."""
        return np.fmin.reduce([self.terms.end_date, self.first_event, self.swap.ends, self.item.ends])

    def check(self, problems: Problems) -> None:
        terms, item, swap = self.terms, self.item, self.swap
        fair_value = terms.type == "fair-value"

        def flag(where: np.ndarray, column: str, message: str, remedy: str) -> None:
            problems.flag(terms, where, column, message, remedy)

        for column, security, trades in (("swap", swap, self.swap_trades), ("item", item, self.item_trades)):
            live = (security.purchased <= terms.start_date) & (terms.start_date < security.ends)
            gone = ~live | (held_on(security, trades, terms.start_date)[0] == 0)
            flag(gone, "start_date", f"{{{column}}} is not held on {{start_date}}", "A hedge needs both of its sides.")
            message = f"{{{column}}} is not in the portfolio {{portfolio}}"
            flag(security.lots.portfolio != terms.portfolio, column, message, "Keep both sides in one portfolio.")

        designation = held_on(item, self.item_trades, terms.start_date)[1]
        flag(
            (designation == "htm") & isinstance(item, Bonds),
            "item",
            "{item} is held to maturity, so its interest rate risk cannot be hedged (SFAS 133, 21(d) and 29(e))",
            "Remove the row: the swap is then marked through income.",
        )
        flag(
            designation == "trading",
            "item",
            "{item} is already marked through income, so it cannot be a hedged item (SFAS 133, 21(c) and 29(d))",
            "Remove the row: the two sides offset each other without it.",
        )
        floats = item.lots.index != "" if isinstance(item, Bonds) else np.zeros(len(self), dtype=bool)
        flag(fair_value & floats, "type", "{item} pays a floating rate", "Hedge it with a cash-flow hedge.")
        flag(~fair_value & ~floats, "type", "{item} has no floating interest", "Hedge it with a fair-value hedge.")
        if isinstance(item, Bonds):
            message = "{item} has a sinking fund, which no swap of level notional matches"
            flag(~fair_value & (item.sinking.count > 0), "item", message, "Remove the row.")
        wrong_way = (swap.lots.pay == "fixed") != (fair_value == (self.side > 0))
        flag(wrong_way, "swap", "{swap} adds to the risk of {item}", "The swap that hedges it pays the other leg.")
        self._check_later_events(problems)

    def _check_later_events(self, problems: Problems) -> None:
        hedge, trade = self.item_trades.expand()
        event, name = trade.event, self.terms.position[hedge]
        adjusted = (self.terms.type == "fair-value")[hedge] & (event.date > self.terms.start_date[hedge])
        message = "the lot carries a basis adjustment from the hedge {hedge}"
        remedy = "Fairbook cannot move such a lot between designations. Remove the transfer."
        problems.flag(event, adjusted & (event.event == "transfer"), "event", message, remedy, hedge=name)
        shared = adjusted & (event.event == "impairment") & (event.position == "")
        problems.flag(event, shared, "position", message, "Impair this security lot by lot.", hedge=name)


def lesser(one: Ints, other: Ints) -> Ints:
    """The one nearer to zero, or zero if their signs differ."""
    return np.where(np.sign(one) == np.sign(other), np.sign(one) * np.minimum(np.abs(one), np.abs(other)), 0)


def check_proportions(terms: HedgeTerms, stops: Dates, problems: Problems) -> None:
    """At each designation, the hedges then running may not take more than the whole of a swap or an item."""
    for column in ("swap", "item"):
        name, percent = getattr(terms, column), getattr(terms, f"{column}_percent")
        hedge, other = Nested.by_name(name, name, _Spans(terms.start_date, stops, percent)).expand()
        running = (other.start <= terms.start_date[hedge]) & (terms.start_date[hedge] < other.stop)
        too_much = total_by(hedge, other.percent * running, len(terms)) > 1 + 1e-9
        message = f"more than the whole of {{{column}}} is designated on {{start_date}}"
        problems.flag(terms, too_much, f"{column}_percent", message, "Lower a percentage, or end the earlier hedge.")


@dataclass(frozen=True)
class _Spans(Columns):
    start: Dates
    stop: Dates
    percent: Floats
