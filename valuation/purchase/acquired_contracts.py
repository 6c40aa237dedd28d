"""Acquired term life, indexed annuities, funding agreements and projected blocks."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fairbook_valuation.arrays import Bools, Dates, Floats
from fairbook_valuation.contracts.cohort import Value, View, remembered
from fairbook_valuation.contracts.funding_agreements import FundingAgreements
from fairbook_valuation.contracts.indexed_annuities import IndexedAnnuities
from fairbook_valuation.contracts.projected import ProjectedBlocks
from fairbook_valuation.contracts.rollforward import balance
from fairbook_valuation.contracts.steps import at_dates, days_ahead, summed
from fairbook_valuation.contracts.term_life import Lock, TermLife
from fairbook_valuation.instruments.instrument import Valuation
from fairbook_valuation.instruments.security import Priced
from fairbook_valuation.purchase.acquired import Acquired, AcquiredLives


@dataclass(frozen=True)
class AcquiredTermLife(AcquiredLives, TermLife):
    """The net premium is worked out again on the assumptions of the purchase date, which are then locked in.

    VOBA takes the place of DAC, as a level part of each premium, and is tested as DAC is. A shortfall lowers the net
    premium instead.
    """

    measures = AcquiredLives.measures

    def valuation_rate(self, assumed: Dates) -> float:
        """The buyer's, until the product's own rate is changed."""
        if (rate := super().valuation_rate(assumed)) != super().valuation_rate(self.bought):
            return rate
        return 100 * self.buyers_rate("asset_yield" if self.acquisition.valuation_rate is None else "valuation_rate")

    @cached_property
    def _premiums(self) -> Floats:
        """Their present value at the purchase."""
        return self.in_force(self.bought) * self.present_values(self.bought, self.bought)[1]

    @cached_property
    def first_lock(self) -> Lock:
        lock, share = (
            self.lock_from_issue(self.bought, 0),
            self.allocated / np.where(self._premiums > 0, self._premiums, np.inf),
        )
        return lock._replace(
            for_benefits=lock.for_benefits + np.minimum(share, 0), for_acquisition=np.maximum(share, 0)
        )

    @property
    def added(self) -> Floats:
        return super().added * (self._premiums <= 0)

    def policy_reserve(self, view: View, valuation: Valuation) -> Value:
        return self.reserve(view, valuation)

    def voba(self, view: View, valuation: Valuation) -> Value:
        return self.dac(view, valuation)

    def recoverable(self, on: Dates, valuation: Valuation) -> Floats:
        return (1 - self.first_lock.for_benefits) * self._premiums

    def facts(self, on: Dates, valuation: Valuation) -> dict[str, Floats]:
        return super().facts(on, valuation) | {"purchase_yield": np.full(len(self), self.valuation_rate(self.bought))}


@dataclass(frozen=True)
class AcquiredIndexedAnnuities(AcquiredLives, IndexedAnnuities):
    """The option stays at fair value, and the host goes on accreting to the guarantee. VOBA runs off as DAC does."""

    measures = ("embedded_derivative", *AcquiredLives.measures)

    def cash_of(self, measure: str) -> Mapping[str, int]:
        cash = super().cash_of(measure)
        return {**cash, "index_credit_paid": 0} if measure == "purchase_reserve" else cash

    def policy_reserve(self, view: View, valuation: Valuation) -> Value:
        lives, dates = self.survivors_after(view.known, view.assumed), self.steps.dates
        due, gone = (dates > view.known) & (dates <= view.on), self.steps.years * 12 / self.term_months
        released = at_dates(lives.deaths + lives.lapses) * self.host(gone, valuation) - self.early_benefits(lives)
        host = self.expected_in_force(view) * (self.maturity > view.on) * self.host(self.term_gone(view.on), valuation)
        return Value(host, summed(self.guarantees(lives, valuation).paid, due), summed(released, due))

    def owed(self, view: View, valuation: Valuation) -> Floats:
        """The option, which the appraisal has growing at the liability rate."""
        option = self.value("embedded_derivative", View.at(view.known), valuation).amount
        growth = (1 + self.buyers_rate("liability_rate")) ** (days_ahead(view.known, view.on) / 360)
        return option * growth * (self.maturity > view.on)

    def recoverable(self, on: Dates, valuation: Valuation) -> Floats:
        """Without the option, so that a test needs no market data."""
        flows = self.guarantees(self.survivors_after(on, on), valuation)
        factors = (1 + self.buyers_rate("asset_yield")) ** (-days_ahead(on, flows.dates) / 360)
        return self.policy_reserve(View.at(on), valuation).amount - summed(flows.paid * factors, flows.dates > on)

    def facts(self, on: Dates, valuation: Valuation) -> dict[str, Floats]:
        facts = super().facts(on, valuation)
        return facts | {"purchase_yield": facts["book_yield"]}


@dataclass(frozen=True)
class AcquiredAgreements(Acquired, FundingAgreements):
    """Debt is taken at its fair value, and its premium or discount amortizes at a new yield. It has no VOBA."""

    measures = Acquired.measures
    assumed_at_purchase = ()

    @remembered
    def _from_purchase(self, on: Dates, valuation: Valuation) -> Priced:
        price = balance(self, "fair_value", self.bought, valuation.unshocked()).amount / self.notes.units
        return self.notes.amortize(self.bought, price, np.minimum(on, self.ends), valuation)

    def policy_reserve(self, view: View, valuation: Valuation) -> Value:
        return Value(
            self.notes.units * self._from_purchase(view.on, valuation).price, self.paid_between(view, valuation)
        )

    def owed(self, view: View, valuation: Valuation) -> Floats:
        """Accrued interest, with a floater's index where it now stands."""
        coupons, on = self.notes.coupons, np.minimum(view.on, self.ends)
        return self.notes.units * coupons.current_rate(view.known, valuation) * coupons.periods.accrual(on)[1]

    def remaining(self, view: View, valuation: Valuation) -> Floats:
        return np.zeros(len(self))

    def appraised_voba(self, valuation: Valuation) -> Floats:
        return np.zeros(len(self))

    def recoverable(self, on: Dates, valuation: Valuation) -> Floats:
        return np.zeros(len(self))

    def facts(self, on: Dates, valuation: Valuation) -> dict[str, Floats]:
        return super().facts(on, valuation) | {"purchase_yield": 100 * self._from_purchase(on, valuation).rate}


@dataclass(frozen=True)
class AcquiredBlocks(Acquired, ProjectedBlocks):
    """The reserve stays at its effective rate. VOBA runs off with the value of the flows expected at the purchase."""

    measures = Acquired.measures

    def policy_reserve(self, view: View, valuation: Valuation) -> Value:
        return self.reserve(view, valuation)

    def remaining(self, view: View, valuation: Valuation) -> Floats:
        flows = self.schedule(self.bought)
        present = (flows.paid + flows.received) * (1 + self.buyers_rate("liability_rate")) ** (
            -days_ahead(self.bought, flows.dates) / 360
        )
        at_purchase = summed(present, flows.dates > self.bought)
        return summed(present, flows.dates > view.on) / np.where(at_purchase > 0, at_purchase, np.inf)

    def changes(self) -> list[tuple[np.datetime64, Bools | bool]]:
        contract, estimates = self.estimates.expand()
        days = np.unique(estimates.since)
        return [(day, np.bincount(contract, estimates.since == day, len(self)) > 0) for day in days]

    def facts(self, on: Dates, valuation: Valuation) -> dict[str, Floats]:
        facts = super().facts(on, valuation)
        return facts | {"purchase_yield": facts["book_yield"]}
