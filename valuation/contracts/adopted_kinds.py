"""What each kind of contract sets again, so as to start from a supplied reserve and DAC."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from fairbook_valuation.arrays import Dates, Floats
from fairbook_valuation.contracts.adopted import Adopted
from fairbook_valuation.contracts.annuity_fund import DeferredAnnuityTerms
from fairbook_valuation.contracts.cohort import Projection, Value, View, remembered
from fairbook_valuation.contracts.deferred_annuities import DeferredAnnuities
from fairbook_valuation.contracts.funding_agreements import FundingAgreements
from fairbook_valuation.contracts.indexed_annuities import IndexedAnnuities, IndexedAnnuityTerms
from fairbook_valuation.contracts.projected import ProjectedBlocks
from fairbook_valuation.contracts.steps import summed
from fairbook_valuation.contracts.term_life import Lock, TermLife
from fairbook_valuation.instruments.instrument import Valuation
from fairbook_valuation.instruments.security import Priced
from fairbook_valuation.roots import solve_rate


def _or_ours(theirs: Floats, ours: Floats | float) -> Floats:
    return np.where(np.isnan(theirs), ours, theirs)


def _over(amount: Floats, divisor: Floats) -> Floats:
    """NaN unless the divisor is positive."""
    return amount / np.where(divisor > 0, divisor, np.nan)


@dataclass(frozen=True)
class AdoptedTermLife(Adopted, TermLife):
    """The reserve and DAC pivot: the parts of each premium that they use are set again, on the locked-in assumptions.

    With no premium left to pivot on, the reserve runs off in proportion to the benefits ahead.
    """

    limits = {  # noqa: RUF012
        "reserve": "It has no premiums or benefits to come. Remove the row.",
        "dac": "It has no premiums to come, on which DAC is amortized. Take its DAC off its reserve, and give 0.",
    }

    def restated(self, valuation: Valuation) -> Self:
        """A buyer works the net premium out afresh."""
        return self if self.is_acquired else super().restated(valuation)

    @remembered
    def _locks_under(self, versions: int) -> list[Lock]:
        locks = super()._locks_under(versions)
        if self.is_acquired or versions != self.unshocked._versions_by(np.array([self.opening.day])):
            return locks
        return [self._pivoted(lock) for lock in locks]

    def _pivoted(self, lock: Lock) -> Lock:
        count = self.in_force(self.opened)
        benefits, premiums = (count * each for each in self.unshocked.present_values(self.opened, lock.assumed))
        return lock._replace(
            for_benefits=_or_ours(_over(benefits - self.opening.reserve, premiums), lock.for_benefits),
            for_acquisition=_or_ours(_over(self.opening.dac, premiums), lock.for_acquisition),
        )

    @remembered
    def _paid_up_share(self, valuation: Valuation) -> Floats:
        paid_up = self.present_values(self.opened, self.opened)[1] <= 0
        ours = super().reserve(View.at(self.opened), valuation).amount
        return np.where(paid_up, _or_ours(_over(self.opening.reserve, ours), 1), 1)

    def reserve(self, view: View, valuation: Valuation) -> Value:
        value = super().reserve(view, valuation)
        if self.is_acquired or np.isnan(self.opening.reserve).all():
            return value
        share = self.unshocked._paid_up_share(valuation.unshocked())

        def behind() -> tuple[Projection, Floats]:
            assert value.behind is not None
            flows, present = value.behind()
            net = flows.paid + flows.loading - flows.received
            return flows._replace(loading=flows.loading + (share - 1) * net), share * present

        loading = value.loading + (share - 1) * (value.paid + value.loading)
        return value._replace(amount=share * value.amount, loading=loading, behind=behind)

    def warn(self, facts: Mapping[str, Floats], needs: frozenset[str], valuation: Valuation) -> None:
        super().warn(facts, needs, valuation)
        if len(valuation.closing_dates) > 1 or self.is_acquired:
            return
        benefits, premiums = self.present_values(self.opened, self.opened)
        net = self.at_opening("reserve", valuation) - self.at_opening("dac", valuation)
        deficiency = np.round(self.in_force(self.opened) * (benefits - premiums) - net, valuation.decimals)
        for measure in self.limits:
            valuation.values.flag(
                valuation.problems,
                measure,
                self.terms.position,
                (deficiency > 1 / 10**valuation.decimals) & ~np.isnan(getattr(self.opening, measure)),
                "the reserve of {position} less its DAC is {deficiency} below its gross premium value",
                "It is used as it stands, so that loss falls in later periods. Check the product's assumptions.",
                warning=True,
                deficiency=deficiency,
            )


@dataclass(frozen=True)
class AdoptedAnnuities(Adopted, DeferredAnnuities):
    """The premium is set to what would have grown to the fund, and the deferred cost to what would have left the DAC.

    So DAC stays a level part of gross profits, and is unlocked as before.
    """

    limits = {  # noqa: RUF012
        "reserve": "No premium grows to that fund. Give the fund of all the row's policies that are in force.",
        "dac": "It is more than the gross profits to come can repay. Lower it, or check its product's earned_rate.",
    }

    terms: DeferredAnnuityTerms

    def at_opening(self, measure: str, valuation: Valuation) -> Floats:
        if measure == "reserve":
            return self.booked(self.opened, valuation)["fund"]
        return super().at_opening(measure, valuation)

    def taking_up(self, measure: str, valuation: Valuation) -> Self:
        if measure != "reserve":
            return self

        # The fund is linear in the premium, once that is large enough to bear every load and withdrawal.
        high = 2 * self.terms.premium
        one, other = (self._with_premium(each).at_opening("reserve", valuation.quietly()) for each in (high, 2 * high))
        premium = high + _over(high * (self.opening.reserve - one), other - one)
        return self._with_premium(np.where(premium > 0, premium, self.terms.premium))

    def _with_premium(self, premium: Floats) -> Self:
        return replace(self, terms=replace(self.terms, premium=premium))

    def dac(self, view: View, valuation: Valuation) -> Value:
        if self.at_issue.commission or not (self.opening.dac > 0).any():
            return super().dac(view, valuation)
        return self.amortized(view, valuation)

    @remembered
    def to_amortize(self, valuation: Valuation) -> Floats:
        ours = super().to_amortize(valuation)
        if np.isnan(self.opening.dac).all():
            return ours
        plain, day = self.unshocked, self.opened
        spread, discount, valuation = plain.spread(day), plain.profit_discount(day), valuation.unshocked()
        ahead = summed(plain.profits_ahead(day, day, day, spread, valuation) * discount.at_dates[1:])
        lifetime = plain.lifetime_profits(day, day, spread, discount, valuation)
        deferred = _over(self.opening.dac * discount.on(day, slice(None)), ahead) * np.maximum(lifetime, 0)
        return np.where(self.opening.dac == 0, 0, _or_ours(deferred, ours))

    @remembered
    def amortization_ratio(self, known: Dates, assumed: Dates, valuation: Valuation) -> Floats:
        """Beside a contract with a supplied DAC there may be one with nothing to amortize."""
        with np.errstate(invalid="ignore"):
            ratio = super().amortization_ratio(known, assumed, valuation)
        return np.where(self.to_amortize(valuation) == 0, 0, ratio)


@dataclass(frozen=True)
class AdoptedIndexedAnnuities(Adopted, IndexedAnnuities):
    """The host accretes from its supplied value to the guarantee at a new rate, and DAC runs off in a straight line."""

    limits = {  # noqa: RUF012
        "reserve": "Give the host, without the option, of all the row's policies that are in force.",
        "dac": "It has no policy in force. Remove the row.",
    }

    terms: IndexedAnnuityTerms

    def at_opening(self, measure: str, valuation: Valuation) -> Floats:
        if measure == "reserve":
            return self.in_force(self.opened) * self.host(self.term_gone(self.opened), valuation)
        return super().at_opening(measure, valuation)

    @remembered
    def _implied_host(self) -> Floats:
        """For one policy: what would have accreted to the supplied host."""
        each, gone = _over(self.opening.reserve, self.in_force(self.opened)), self.term_gone(self.opened)
        guarantee = self.guaranteed(self.term_months / 12)
        with np.errstate(all="ignore"):
            return guarantee * (np.where(each > 0, each, np.nan) / guarantee) ** (1 / (1 - gone))

    def taking_up(self, measure: str, valuation: Valuation) -> Self:
        """A blank option_value is what the host leaves of the premium."""
        if measure != "reserve":
            return self
        implied = self.terms.premium - self._implied_host()
        valuation.refuse_opening(
            "reserve",
            self.terms.position,
            np.isnan(self.terms.option_value) & (implied < 0),
            "a host of {amount} leaves nothing of the premium of {position} for its option",
            "Give the host without the option, or fill in option_value.",
        )
        return replace(self, terms=replace(self.terms, option_value=_or_ours(self.terms.option_value, implied)))

    def host(self, gone: Floats, valuation: Valuation, contract: Any = slice(None)) -> Floats:
        at_issue, guarantee = self._implied_host()[contract], self.guaranteed(self.term_months / 12)[contract]
        return _or_ours(at_issue * (guarantee / at_issue) ** gone, super().host(gone, valuation, contract))

    def dac(self, view: View, valuation: Valuation) -> Value:
        ours = super().dac(view, valuation)
        each = _over(self.opening.dac, self.unshocked.in_force(self.opened) * (1 - self.term_gone(self.opened)))
        count = self.in_force(view.known)
        opening = count * each * (1 - self.term_gone(view.known))
        closing = (count if self.actual else self.in_force(view.on)) * each * (1 - self.term_gone(view.on))
        return Value(_or_ours(closing, ours.amount), loading=_or_ours(opening - closing, ours.loading))


@dataclass(frozen=True)
class AdoptedAgreements(Adopted, FundingAgreements):
    """The premium or discount amortizes at a new yield, as a bond's does."""

    limits = {"reserve": "Give its amortized cost, without accrued interest."}  # noqa: RUF012

    def at_opening(self, measure: str, valuation: Valuation) -> Floats:
        return np.where(self.opening.reserve == 0, np.nan, self.booked(self.opened, valuation)["amortized_cost"])

    def _book(self, on: Dates, valuation: Valuation) -> Priced:
        own = ~np.isnan(self.opening.reserve) & (on >= self.opening.day)
        since, price = (
            np.where(own, self.opened, self.issued),
            np.where(own, self.opening.reserve / self.notes.units, 1),
        )
        return self.notes.amortize(since, price, np.minimum(on, self.ends), valuation)


@dataclass(frozen=True)
class AdoptedBlocks(Adopted, ProjectedBlocks):
    """The effective rate is set again, to that at which the flows ahead are worth the reserve."""

    limits = {"reserve": "No rate makes its flows after that day worth so much. Check both."}  # noqa: RUF012

    @remembered
    def _effective_rate(self, valuation: Valuation) -> Floats:
        ours, reserve = super()._effective_rate(valuation), self.opening.reserve
        if np.isnan(reserve).all():
            return ours
        schedule = self.schedule(self.opened)
        years = np.maximum(self._years(schedule.dates) - self._years(self.opened), 0)

        def ratio_and_slope(rate: Floats) -> tuple[Floats, Floats]:
            factors = np.exp(-rate * years) * (schedule.dates > self.opened)
            paid, received = schedule.paid * factors, schedule.received * factors
            out, back = summed(paid) + np.maximum(-reserve, 0), summed(received) + np.maximum(reserve, 0)
            return out / back, out / back * (summed(received * years) / back - summed(paid * years) / out)

        return _or_ours(solve_rate(ratio_and_slope, np.where(np.isnan(reserve), np.nan, 1)), ours)


ADOPTED: dict[str, type[Adopted]] = {
    "term-life": AdoptedTermLife,
    "deferred-annuity": AdoptedAnnuities,
    "indexed-annuity": AdoptedIndexedAnnuities,
    "funding-agreement": AdoptedAgreements,
    "projected": AdoptedBlocks,
}
