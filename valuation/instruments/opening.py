"""Lots that are brought on at the company's own figures, on the day before the books start."""

from typing import TypeVar

import numpy as np

from fairbook_valuation.arrays import Bools, Floats, Ints, Names
from fairbook_valuation.instruments.cost_bases import AMORTIZED, DESIGNATED, FROZEN, ORIGINAL, CostBases
from fairbook_valuation.instruments.fair_value import observed_value
from fairbook_valuation.instruments.instrument import Valuation
from fairbook_valuation.instruments.security import Security

S = TypeVar("S", bound=Security)

_SUPPLIED_AS = {AMORTIZED: "amortized_cost", ORIGINAL: "tax_cost", DESIGNATED: "designated_cost", FROZEN: "frozen_gain"}
COST_MEASURES = tuple(_SUPPLIED_AS.values())


def restart_costs(security: Security, held: Floats, held_as: Names, costs: CostBases, valuation: Valuation) -> None:
    """A cost that is supplied becomes the price from which a new yield runs, unless it is what ours is already."""
    given = {cost: valuation.at_opening(measure, security.lots.position) for cost, measure in _SUPPLIED_AS.items()}
    _warn_of_unknown_index(security, (held > 0) & np.isnan(given[AMORTIZED]), valuation)
    lot = np.flatnonzero(~np.isnan(list(given.values())).all(axis=0) & (held > 0))
    if not len(lot):
        return
    lots, held, given = security[lot], held[lot], {cost: amounts[lot] for cost, amounts in given.items()}
    on, scale = np.full(len(lot), valuation.opening), 10**valuation.decimals
    ours = {cost: valuation.money(lots.lots, held * each.price) for cost, each in costs.prices(lots, lot, on).items()}

    def refuse(where: Bools, measure: str, message: str, remedy: str, **more: Floats) -> None:
        valuation.refuse_opening(measure, lots.lots.position, where, message, remedy, **more)

    def supplied(cost: str, otherwise: Ints) -> Ints:
        return np.where(np.isnan(given[cost]), otherwise, valuation.money(lots.lots, np.nan_to_num(given[cost])))

    theirs = {AMORTIZED: supplied(AMORTIZED, ours[AMORTIZED])}
    moved, frozen_gain = theirs[AMORTIZED] != ours[AMORTIZED], ours[FROZEN] - ours[DESIGNATED]
    message = "the earlier events of {position} give it a {other} of its own, which we make {ours}"
    for cost in (ORIGINAL, DESIGNATED):
        theirs[cost] = supplied(cost, np.where(moved, theirs[AMORTIZED], ours[cost]))
    theirs[FROZEN] = theirs[DESIGNATED] + supplied(FROZEN, frozen_gain)
    for cost, amount in ((ORIGINAL, ours[ORIGINAL]), (DESIGNATED, ours[DESIGNATED]), (FROZEN, frozen_gain)):
        apart = amount != (0 if cost == FROZEN else ours[AMORTIZED])
        text, remedy = message.replace("{other}", _SUPPLIED_AS[cost]), f"Give its {_SUPPLIED_AS[cost]} too."
        refuse(moved & apart & np.isnan(given[cost]), "amortized_cost", text, remedy, ours=amount / scale)

    message = "{position} is not held to maturity on {date}, so no gain of it is frozen"
    remedy = "Correct its designation, or remove the row: an available-for-sale lot's gain follows from its cost."
    refuse((held_as[lot] != "htm") & (np.abs(given[FROZEN]) > 0), "frozen_gain", message, remedy)
    message, remedy = "a frozen loss of {amount} is more than the cost of {position}", "Correct one of the two."
    refuse(theirs[FROZEN] < 0, "frozen_gain", message, remedy)
    if lots.price_is_per == 100:
        for cost in (AMORTIZED, ORIGINAL, DESIGNATED):
            price = 100 * given[cost] / np.maximum(held * lots.outstanding(on), 1e-9)
            valuation.values.flag(
                valuation.problems,
                _SUPPLIED_AS[cost],
                lots.lots.position,
                (price > 0) & (price <= 2) | (price >= 500),
                "{amount} is a price of {per_100} per 100",
                "It is used as it stands. A supplied value is for all that is held.",
                warning=True,
                per_100=np.round(price, 4),
            )

    for cost, amount in theirs.items():
        own = amount != ours[cost]
        costs.restart(cost, lot[own], on[own], (amount / scale / held)[own])
    costs.unfreeze(lot[theirs[FROZEN] == theirs[DESIGNATED]])


def _warn_of_unknown_index(security: Security, unsupplied: Bools, valuation: Valuation) -> None:
    if len(valuation.closing_dates) == 1:
        valuation.problems.flag(
            security.lots,
            unsupplied & security.amortizes_on_a_stand_in(valuation),
            "",
            "{position} has no fixing for its purchase, so it amortizes as if its index had been as on {opening}",
            "Give its amortized_cost for {opening} in values.csv, or add that fixing.",
            warning=True,
            opening=valuation.opening,
        )


def calibrated_at_opening(security: S, held: Floats, valuation: Valuation) -> S:
    """A blank spread whose own day has no market data is calibrated to the opening day's quote or supplied value."""
    plain = valuation.unshocked()
    lot = np.flatnonzero(security.lacks_history(plain.if_available().unnoted()) & (held > 0))
    if not len(lot):
        return security
    on = np.full(len(lot), valuation.opening)
    value = observed_value(security[lot], held[lot], on, plain.if_available())
    known = ~np.isnan(value)
    lot, on, value = lot[known], on[known], value[known]
    # The close rests on that gap: history that filled it later would change the spread.
    security[lot].lacks_history(plain.quietly())
    return security.observed(lot, on, value / held[lot])
