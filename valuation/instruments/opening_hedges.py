"""Hedges that are brought on at the company's own figures, and go on from the day before the books start."""

from dataclasses import replace

import numpy as np

from fairbook_valuation.arrays import Bools, Floats
from fairbook_valuation.instruments.hedge_terms import Hedges, lesser
from fairbook_valuation.instruments.hedge_tests import hedged_until
from fairbook_valuation.instruments.instrument import Valuation
from fairbook_valuation.instruments.opening import calibrated_at_opening
from fairbook_valuation.instruments.trades import held_on

HEDGE_MEASURES = ("hedge_adjustment", "deferred_gain", "swap_gain", "hypothetical_gain")


def brought_on(hedges: Hedges, valuation: Valuation) -> Hedges:
    """One with a supplied balance starts again on the opening day, with the two cumulative changes that it had then."""
    terms, opening = hedges.terms, np.full(len(hedges), valuation.opening)
    held = held_on(hedges.item, hedges.item_trades, opening)[0]
    hedges = replace(hedges, item=calibrated_at_opening(hedges.item, held, valuation))
    given = {measure: valuation.at_opening(measure, terms.position) for measure in HEDGE_MEASURES}
    if np.isnan(list(given.values())).all():
        return hedges

    def refuse(where: Bools, measure: str, message: str, remedy: str) -> None:
        valuation.refuse_opening(measure, terms.position, where & ~np.isnan(given[measure]), message, remedy)

    def otherwise(measure: str, default: Floats) -> Floats:
        return np.where(np.isnan(given[measure]), default, given[measure])

    fixed = terms.type == "fair-value"
    balance = np.where(fixed, given["hedge_adjustment"], given["deferred_gain"])
    refuse(~fixed, "hedge_adjustment", "{position} is a cash flow hedge, which adjusts no cost", "Use deferred_gain.")
    for measure in ("deferred_gain", "hypothetical_gain"):
        refuse(fixed, measure, "{position} is a fair value hedge, which has no {measure}", "Use hedge_adjustment.")
    for measure in ("swap_gain", "hypothetical_gain"):
        remedy = "Give its hedge_adjustment or its deferred_gain too."
        refuse(np.isnan(balance), measure, "a {measure} alone does not bring {position} on", remedy)
    for measure in HEDGE_MEASURES:
        message = "{position} was designated on {date}, so nothing has built up in it"
        refuse((terms.start_date == opening) & (given[measure] != 0), measure, message, "Remove the row.")

    if not fixed.all():
        message, remedy = "the coupons that {position} hedged had all been paid by {date}", "Remove the row."
        refuse(~fixed & (hedged_until(hedges) <= opening) & (balance != 0), "deferred_gain", message, remedy)

    own = ~np.isnan(balance)
    # The adjustment is to the item's carrying amount, so on a liability it is a loss.
    item = np.where(fixed, hedges.side * balance, -otherwise("hypothetical_gain", balance))
    swap = otherwise("swap_gain", np.where(fixed, -item, balance))
    swap_change, item_change, deferred = (
        valuation.money(terms, np.where(own, each, 0)) for each in (swap, item, balance)
    )
    message = "{amount} is not the lesser of the swap_gain and the hypothetical_gain of {position}"
    remedy = "Correct one of the three. Either gain, if left out, is taken to equal it."
    refuse(~fixed & (lesser(swap_change, -item_change) != deferred), "deferred_gain", message, remedy)

    terms = replace(
        terms,
        start_date=np.where(own, opening, terms.start_date),
        end_date=np.where(own & (hedges.stops <= opening), opening, terms.end_date),
    )
    return replace(hedges, terms=terms, earlier_swap=swap_change, earlier_item=item_change)
