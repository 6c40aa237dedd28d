"""A measure at the close, and its change over the period, step by step.

Each step is the difference between two valuations that differ in one thing, taken in this order: time passes as was
expected, experience becomes known, assumptions change, and the market moves. All are at the issue date's own credit,
so that own credit's step is the period's OCI.
"""

from typing import NamedTuple

import numpy as np

from fairbook_valuation.arrays import Bools, Dates, Floats, Ints
from fairbook_valuation.contracts.cohort import Cohort, View
from fairbook_valuation.instruments.instrument import Valuation

_ON_THE_MARKET = ("fair_value", "embedded_derivative")


class Balance(NamedTuple):
    amount: Floats
    """NaN where it cannot be measured."""
    own_credit_gain: Floats
    supplied_level: Floats
    """NaN where the model gave the amount."""

    @property
    def supplied(self) -> Bools:
        return ~np.isnan(self.supplied_level)


def view_at(cohort: Cohort, measure: str, on: Dates, valuation: Valuation) -> View:
    """The view that a close on the date takes."""
    return View.at(on, _own_credit(cohort, measure, on, valuation))


def balance(cohort: Cohort, measure: str, on: Dates, valuation: Valuation) -> Balance:
    live, gain = cohort.ends > on, np.zeros(len(cohort))
    view, scenario = view_at(cohort, measure, on, valuation), valuation.market.supposed
    supplied, level = _supplied(cohort, measure, scenario.observed_on(on) if scenario else on, valuation)
    model = cohort.value(measure, view, valuation).amount
    if scenario and len(own := np.flatnonzero(live & ~np.isnan(supplied) & (on >= scenario.date))):
        given, plain, then = (
            cohort.unshocked[own],
            valuation.unshocked().if_available(),
            np.full(len(own), scenario.date),
        )
        before = given.value(measure, view_at(given, measure, then, plain), plain).amount
        left = scenario.share_left(on[own], given.ends)
        supplied[own] = scenario.follow(supplied[own], before, model[own], left, given.terms.position)
    at_issue = _own_credit(cohort, measure, cohort.issued, valuation.unshocked())
    if (moved := live & (at_issue != view.own_credit)).any():
        gain = np.where(moved, cohort.value(measure, view._replace(own_credit=at_issue), valuation).amount - model, 0)
    return Balance(
        np.where(live, np.where(np.isnan(supplied), model, supplied), 0), gain, np.where(live, level, np.nan)
    )


def _supplied(cohort: Cohort, measure: str, on: Dates, valuation: Valuation) -> tuple[Floats, Floats]:
    supplied, level = valuation.values.supplied(measure, cohort.terms.position, on)
    if measure == "tax_reserve":
        statutory, its_level = valuation.values.supplied("statutory_reserve", cohort.terms.position, on)
        blank = np.isnan(supplied)
        supplied[blank], level[blank] = statutory[blank] * cohort.at_issue.tax_reserve_percent / 100, its_level[blank]
    return supplied, level


def minor_units(cohort: Cohort, figure: str, amounts: Floats | float, valuation: Valuation) -> Ints:
    """What is no number comes out as zero, so the caller must mark it as unmeasured."""
    if not np.any(amounts):
        return np.zeros(len(cohort), dtype=np.int64)
    amounts = np.where(np.isnan(amounts), np.zeros(len(cohort)), amounts)
    cohort.before_rounding(figure, amounts)
    return valuation.money(cohort.terms, amounts)


def steps(cohort: Cohort, measure: str, closing: Balance, valuation: Valuation) -> dict[str, Ints]:
    """They add up to the change in the measure before own credit. `released` has all the cash after issue."""
    loose, on, previous = valuation.if_available(), valuation.on(cohort.terms), valuation.closing_dates[-2]
    since, new, live = np.maximum(cohort.issued, previous), cohort.issued > previous, cohort.ends > on

    def money(amounts: Floats | float) -> Ints:
        return minor_units(cohort, measure, amounts, valuation)

    def booked(amounts: Floats) -> Ints:
        return minor_units(cohort, "cash", amounts, valuation)

    opening = balance(cohort, measure, since, loose)
    first, last = (money(each.amount + each.own_credit_gain) for each in (opening, closing))
    before, now = cohort.booked(since, valuation), cohort.booked(on, valuation)
    cash = cohort.cash_of(measure).items()
    paid = sum((sign * (booked(now[name]) - booked(before[name])) for name, sign in cash), first * 0)
    exactly_paid = sum(sign * (now[name] - before[name]) for name, sign in cash)

    view = View.at(since, _own_credit(cohort, measure, cohort.issued, loose))
    start = cohort.value(measure, view, loose)
    expected = cohort.value(measure, view := view._replace(on=on), loose)
    changed = cohort.changes_between(since, on)
    # Where they would give the same, these views are made the closing one, which is already worked out.
    view = view._replace(known=on, assumed=since if changed else on, market=since if measure in _ON_THE_MARKET else on)
    experienced = np.where(live, cohort.value(measure, view, loose).amount, 0)
    reassumed = np.where(live, cohort.value(measure, view._replace(assumed=on), loose).amount, 0)

    supplied = opening.supplied | closing.supplied
    explained = ~supplied & ~np.isnan(start.amount + expected.amount + expected.paid + experienced)
    market_cash = money(expected.market_cash)
    experience = money(experienced - expected.amount + exactly_paid - expected.paid - expected.market_cash)
    released = -paid - money(expected.loading + start.margin - expected.margin) * explained
    after_experience = money(experienced)
    after_assumptions = np.where(np.isnan(reassumed), last, money(reassumed))
    # Without the market of its issue date, all that a new contract is worth counts as new business.
    rest = (last - first - released) * ~explained
    return {
        "at_issue": (first + rest * ~supplied) * new,
        "interest": (after_experience - first - released - experience - market_cash) * explained,
        "released": released,
        "experience": experience * explained,
        "assumptions": (after_assumptions - after_experience) * explained,
        "market": (last - after_assumptions + market_cash) * explained + rest * (~supplied & ~new),
        "supplied": rest * supplied,
    }


def _own_credit(cohort: Cohort, measure: str, on: Dates, valuation: Valuation) -> Floats:
    return cohort.rate("own_credit", on, valuation) if measure == "fair_value" else np.zeros(len(cohort))
