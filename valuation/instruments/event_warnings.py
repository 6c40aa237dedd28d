"""Events that are booked as given, but may not be what was meant."""

import numpy as np

from fairbook_valuation.arrays import Bools, Nested
from fairbook_valuation.dates import anniversary
from fairbook_valuation.instruments.events import PERMITTED_REASONS, Events
from fairbook_valuation.instruments.instrument import Measures, Valuation
from fairbook_valuation.instruments.security import Security
from fairbook_valuation.instruments.trades import Trades

_FAR_FROM_COST = 0.2
_YIELD_OF_DEFAULT = 30


def warn_of_tainting(security: Security, event: Events, leaves_htm: Bools, valuation: Valuation) -> None:
    if security.derivative:
        return
    flag, new, lot = valuation.problems.flag, leaves_htm & valuation.is_new(event.date), security.lots.position
    taints = "this {event} of {lot} out of held to maturity may taint the category (SFAS 115, paragraphs 7 to 11)"
    remedy = f"If one of the permitted reasons holds, give it: {', '.join(PERMITTED_REASONS)}."
    flag(event, new & (event.reason == ""), "reason", taints, remedy, warning=True, lot=lot)
    distant = (event.reason == "near-maturity") & (anniversary(event.date, 3) < security.ends)
    remedy = "It matures on {ends}. Near maturity means within three months of that, or of a probable call."
    flag(event, new & distant, "reason", taints, remedy, warning=True, lot=lot, ends=security.ends)


def warn_of_doubtful_events(
    security: Security, trades: Nested[Trades], measures: Measures, valuation: Valuation
) -> None:
    """Looks at this period's impairments and expiries, in the light of the close."""
    lot, trade = trades.expand()
    new = valuation.is_new(trade.event.date) & (trade.event.date <= valuation.date)
    flag, scale = valuation.problems.flag, 10**valuation.decimals

    if len(impaired := np.flatnonzero(new & (trade.event.event == "impairment"))):
        # Each lot's current row comes after any closed ones.
        rows = measures[len(measures.owner) - len(security) + lot[impaired]]
        event, name = trade.event[impaired], security.lots.position[lot[impaired]]
        value, cost = rows.amounts["fair_value"] / scale, rows.amounts["amortized_cost"] / scale
        flag(
            event,
            ~rows.unmeasured["fair_value"]
            & (rows.amounts["amortized_cost_impaired"] > 0)
            & (np.abs(value - cost) > _FAR_FROM_COST * value),
            "event",
            "{lot} is written down to a cost of {cost}, yet its fair value on {on} is {value}",
            "An impairment's price or amount is the new fair value. If it is right, update the quote or spread.",
            warning=True,
            lot=name,
            cost=cost,
            value=value,
            on=valuation.date,
        )
        if security.price_is_per == 100:
            flag(
                event,
                (rows.facts["quantity"] > 0) & ~(rows.facts["amortized_cost_yield"] < _YIELD_OF_DEFAULT),
                "event",
                f"{{lot}} now yields over {_YIELD_OF_DEFAULT}%, because every payment is still expected in full",
                "If payments have stopped, book a sale for what will be recovered, or give a loan a new estimate.",
                warning=True,
                lot=name,
            )

    if len(expired := np.flatnonzero(new & (trade.event.event == "expiry"))):
        payoff = security[lot[expired]].payoff(trade.event.date[expired], valuation.if_available())
        message, remedy = "the option expires unpaid, though it is in the money", "If it was settled, write exercise."
        flag(trade.event[expired], np.abs(payoff) > 0, "event", message, remedy, warning=True)
