"""Contracts from before the books start, which go on from the company's own figures for the day before.

A reserve or DAC is not adjusted by an amount beside it. The one parameter that was set at issue is set again, so that
the measure comes to the supplied figure on the opening day. It then runs off to zero as it would have done anyway.
A figure that agrees with ours to the cent changes nothing.
"""

from dataclasses import dataclass, field, fields, replace
from functools import cache, cached_property
from typing import Any, ClassVar, Self

import numpy as np

from fairbook_valuation.arrays import Bools, Columns, Dates, Floats, Ints
from fairbook_valuation.contracts.cohort import Cohort, View, remembered
from fairbook_valuation.contracts.fair_value import FairValued
from fairbook_valuation.contracts.steps import summed
from fairbook_valuation.instruments.instrument import Valuation
from fairbook_valuation.roots import solve_rate

_SPREAD_STEP = 1e-6
_FARTHEST_OWN_CREDIT = 0.5


@dataclass(frozen=True)
class Opening(Columns):
    """What is supplied for the opening day, in currency units; NaN where nothing is."""

    day: np.datetime64
    reserve: Floats
    dac: Floats
    fair_value: Floats
    own_credit_gain: Floats

    def given(self, **amounts: Any) -> Self:
        return replace(self, **amounts)


@dataclass(frozen=True)
class Adopted(FairValued):
    """What every kind shares: the risk premium and own credit of the issue date, found from the opening day."""

    limits: ClassVar[dict[str, str]] = {}
    """For a reserve and for DAC: why a supplied figure may be out of reach."""

    opening: Opening = field(kw_only=True)

    @cached_property
    def opened(self) -> Dates:
        return np.maximum(self.issued, self.opening.day)

    @property
    def is_acquired(self) -> bool:
        return "purchase_reserve" in self.measures

    def at_opening(self, measure: str, valuation: Valuation) -> Floats:
        """The reserve or the DAC."""
        return self.value(measure, View.at(self.opened), valuation).amount

    def restated(self, valuation: Valuation) -> Self:
        """With only those figures that differ from ours. Each is compared once the one before it has been taken up."""
        cohort, none = self, np.full(len(self), np.nan)
        for measure, later in (("reserve", {"dac": none}), ("dac", {})):
            given = getattr(self.opening, measure)
            if not np.isnan(given).all():
                plain = replace(cohort, opening=cohort.opening.given(**{measure: none}, **later))
                differs = self._differ(given, plain.at_opening(measure, valuation.quietly()), valuation)
                opening = cohort.opening.given(**{measure: np.where(differs, given, np.nan)})
                cohort = replace(cohort, opening=opening).taking_up(measure, valuation)
                plain.memory.clear()
        return cohort

    def taking_up(self, measure: str, valuation: Valuation) -> Self:
        """For a kind whose terms are what is set again."""
        return self

    def _differ(self, given: Floats, ours: Floats, valuation: Valuation) -> Bools:
        one, other = (valuation.money(self.terms, np.nan_to_num(each)) for each in (given, ours))
        return ~np.isnan(given) & ((one != other) | np.isnan(ours))

    def check(self, valuation: Valuation) -> None:
        super().check(valuation)
        if len(valuation.closing_dates) > 1 or self.is_acquired:
            return
        for measure, limit in self.limits.items():
            if not np.isnan(given := getattr(self.opening, measure)).all():
                missed = self._differ(given, self.at_opening(measure, valuation), valuation)
                message = "{position} cannot run off from a {measure} of {amount}"
                valuation.refuse_opening(measure, self.terms.position, missed, message, limit)
        valuation.refuse_opening(
            "own_credit_gain",
            self.terms.position,
            (np.abs(self.opening.own_credit_gain) > 0) & (self.issued == self.opening.day),
            "{position} was issued on {date}, so its own credit has not changed",
            "Remove the row.",
        )

    # Own credit at issue.

    def rate(self, setting: str, dates: Dates, valuation: Valuation, assumed: Dates | None = None) -> Floats:
        given = ~np.isnan(self.opening.own_credit_gain) & (dates < self.opening.day)
        if setting != "own_credit" or not given.any():
            return super().rate(setting, dates, valuation, assumed)
        assumed = dates if assumed is None else assumed
        rates = super().rate(setting, np.where(given, self.opened, dates), valuation, assumed)
        return np.where(given, self.unshocked._own_credit_at_issue(valuation.unshocked()), rates)

    def _issue_view(self, valuation: Valuation) -> View:
        """The market's own spread, since the one found from a supplied gain depends on the risk premium."""
        return View.at(self.issued, super().rate("own_credit", self.issued, valuation))

    def _opening_view(self, valuation: Valuation) -> View:
        return View.at(self.opened, super().rate("own_credit", self.opened, valuation))

    @remembered
    def _own_credit_at_issue(self, valuation: Valuation) -> Floats:
        """The spread at which the opening fair value would have been higher by the supplied gain."""
        own = np.flatnonzero(~np.isnan(self.opening.own_credit_gain))
        chosen, found = self[own], np.full(len(self), np.nan)
        view, gain = chosen._opening_view(valuation), chosen.opening.own_credit_gain

        def value(spread: Floats) -> Floats:
            return chosen.fair_value(view._replace(own_credit=view.own_credit + spread), valuation).amount

        now = value(np.zeros(len(own)))

        def value_and_slope(spread: Floats) -> tuple[Floats, Floats]:
            """The solver starts at 4%, which is made the opening day's own spread."""
            at = value(spread - 0.04)
            return at - now - gain, (value(spread - 0.04 + _SPREAD_STEP) - at) / _SPREAD_STEP

        change = np.where(gain == 0, 0, solve_rate(value_and_slope, np.where(gain == 0, np.nan, 0.0)) - 0.04)
        change[np.abs(change) > _FARTHEST_OWN_CREDIT] = np.nan
        valuation.refuse_opening(
            "own_credit_gain",
            chosen.terms.position,
            np.isnan(change) & ~np.isnan(now),
            "no own credit at issue gives {position} a gain of {amount}",
            "Give what its fair value is below that at the spread of its issue date, before tax.",
        )
        chosen.memory.clear()
        found[own] = view.own_credit + change
        return found

    # The risk premium.

    @remembered
    def _solved_at_issue(self, valuation: Valuation) -> Floats:
        """Where the issue date has no market data, R is the one that gives the fair value of the opening day."""
        given = np.flatnonzero(~np.isnan(self.opening.fair_value))
        if not len(given):
            return super()._solved_at_issue(valuation)
        trial, solved = valuation.quietly().unnoted(), np.full(len(self), np.nan)
        solved[given] = self._at_issue(given, trial)
        if len(lacking := given[np.isnan(solved[given])]):
            solved[lacking] = self[lacking]._solved_at_opening(valuation)
        # The close rests on those gaps: history that filled them later would change R.
        valuation.market.lookups.extend(trial.market.lookups if not np.isnan(solved).all() else ())
        if len(rest := np.flatnonzero(np.isnan(solved))):
            solved[rest] = self._at_issue(rest, valuation)
        return solved

    def _at_issue(self, own: Ints, valuation: Valuation) -> Floats:
        return super(Adopted, self[own])._solved_at_issue(valuation)

    def _solved_at_opening(self, valuation: Valuation) -> Floats:
        """NaN where the value says nothing of R, as one at the floor does. With no premium ahead, R has no effect."""
        view, on_receipts = self._opening_view(valuation), self._on_receipts(valuation)
        flows = self.expected(view, valuation)
        owed = self.opening.fair_value - self.beside_the_flows(view, valuation).amount
        if (floor := self.floor(view, valuation)) is not None:
            owed[self.opening.fair_value < floor + 1 / 10**valuation.decimals] = np.nan
        spots = self.spots(self.assumptions(view.on).curve, view.on, flows.dates, valuation)
        payments, receipts = ((flows.dates > view.on) * each for each in (flows.paid + flows.loading, flows.received))
        target = np.where(on_receipts, summed(payments * spots.discount(view.own_credit)) - owed, owed)
        amounts = np.where(on_receipts, receipts, payments)

        def value_and_slope(spread: Floats) -> tuple[Floats, Floats]:
            values = amounts * spots.discount(spread)
            return summed(values), -summed(values * spots.years / (1 + spots.rate + spread))

        spread = solve_rate(value_and_slope, np.where(target > 0, target, np.nan), floor=-1.0)
        return np.select([~amounts.any(axis=0), on_receipts], [0, spread], view.own_credit - spread)


def adopt(cohort: Cohort, kind: type[Adopted], valuation: Valuation) -> Cohort:
    """The same contracts, with whatever is supplied for the opening day."""
    if not (seasoned := cohort.issued <= valuation.opening).any():
        return cohort
    given = [valuation.at_opening(each.name, cohort.terms.position) for each in fields(Opening)[1:]]
    if np.isnan(given).all():
        return cohort
    terms = {each.name: getattr(cohort, each.name) for each in fields(cohort) if each.init}
    opening = Opening(valuation.opening, *np.where(seasoned, given, np.nan))
    if "dac" not in cohort.measures:  # A buyer takes over none.
        opening = replace(opening, dac=np.full(len(cohort), np.nan))
    return _both(kind, type(cohort))(**terms, opening=opening).restated(valuation.unshocked())


@cache
def _both(adopted: type[Adopted], cohort: type[Cohort]) -> Any:
    """A buyer's contracts have a class of their own, and may have been brought on too."""
    return (
        adopted if issubclass(adopted, cohort) else dataclass(frozen=True)(type(cohort.__name__, (adopted, cohort), {}))
    )
