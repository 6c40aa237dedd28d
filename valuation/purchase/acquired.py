"""What all acquired contracts share.

Each has a reserve by the buyer's own policy. What that exceeds its appraised value by is VOBA, and what it falls short
by is added to it (ASC 944-805-30-1).
"""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from fairbook_valuation.arrays import Bools, Dates, Floats
from fairbook_valuation.contracts.cohort import Value, View, remembered
from fairbook_valuation.contracts.fair_value import FairValued
from fairbook_valuation.contracts.lives import Lives
from fairbook_valuation.contracts.steps import days_ahead, pick
from fairbook_valuation.dates import add_months
from fairbook_valuation.instruments.instrument import Valuation
from fairbook_valuation.purchase.run_off import RunOff, run_off
from fairbook_valuation.purchase.terms import Acquisition, Unappraisable

YEARS_DISCLOSED = 5


@dataclass(frozen=True)
class Acquired(FairValued):
    measures = ("purchase_reserve", "voba", *FairValued.measures)
    assumed_at_purchase: ClassVar[tuple[str, ...]] = ("asset_yield", "liability_rate")

    acquisition: Acquisition
    allocated: Floats
    """Each contract's part of its block's VOBA, or if negative of what was added to its reserve."""

    @cached_property
    def bought(self) -> Dates:
        return np.full(len(self), np.datetime64(self.acquisition.date))

    @property
    def opening_voba(self) -> Floats:
        return np.maximum(self.allocated, 0)

    @property
    def added(self) -> Floats:
        return np.maximum(-self.allocated, 0)

    def buyers_rate(self, setting: str) -> float:
        return float(getattr(self.acquisition, setting)) / 100

    def require_assumptions(self) -> None:
        for setting in self.assumed_at_purchase:
            if getattr(self.acquisition, setting) is None:
                message = (
                    f"it is missing, and {self.terms.position[0]} in {self.terms.file} cannot be acquired without it"
                )
                raise Unappraisable(setting, message, "Add it, in percent.")

    @abstractmethod
    def policy_reserve(self, view: View, valuation: Valuation) -> Value:
        """By the buyer's policy, before anything is added."""

    @abstractmethod
    def remaining(self, view: View, valuation: Valuation) -> Floats:
        """What is expected to be left of 1 at the purchase, for a balance with no pattern of its own."""

    def purchase_reserve(self, view: View, valuation: Valuation) -> Value:
        reserve, added = self.policy_reserve(view, valuation), self._run_off(self.added, view, valuation)
        return reserve._replace(amount=reserve.amount + added.amount, loading=reserve.loading + added.loading)

    def voba(self, view: View, valuation: Valuation) -> Value:
        """It is tested at each change of assumptions, and what is written off stays so."""
        kept = self.opening_voba
        for day, changed in self.changes() if kept.any() else ():
            is_shock = self.before_shock is not None and day == valuation.date
            if (is_shock or self.bought[0] < day) and day <= view.assumed.max():
                on = np.full(len(self), day)
                left, most = self.remaining(View.at(on), valuation), np.maximum(self.recoverable(on, valuation), 0)
                kept = np.where(changed, np.minimum(kept, most / np.where(left > 0, left, np.inf)), kept)
        return self._run_off(kept, view, valuation)

    def changes(self) -> list[tuple[np.datetime64, Bools | bool]]:
        """Each day on which assumptions change, and whose."""
        return [(np.datetime64(day), True) for day in self.history.dates]

    def _run_off(self, amount: Floats, view: View, valuation: Valuation) -> Value:
        if not amount.any():
            return Value(amount)
        opening, closing = (self.remaining(view._replace(on=day), valuation) for day in (view.known, view.on))
        return Value(amount * closing, loading=amount * (opening - closing))

    @remembered
    def run_off(self, on: Dates, valuation: Valuation) -> RunOff:
        return run_off(self, on, self.acquisition, valuation)

    def owed(self, view: View, valuation: Valuation) -> Floats:
        """What is carried beside the reserve, and is in the appraisal's flows."""
        return np.zeros(len(self))

    def appraised_voba(self, valuation: Valuation) -> Floats:
        """Milholland's formula, for each contract. It is negative where the reserve falls short."""
        flows, view = self.run_off(self.bought, valuation), View.at(self.bought)
        i, d = self.buyers_rate("asset_yield"), self.buyers_rate("liability_rate")
        carried = self.policy_reserve(view, valuation).amount + self.owed(view, valuation)
        return carried - flows.value(flows.outflow, d) - flows.tax_drag(i, d, self.tax_rate(self.bought))

    def recoverable(self, on: Dates, valuation: Valuation) -> Floats:
        """The most VOBA that the margins ahead can bear: the reserve, less the flows at the assets' yield."""
        flows = self.run_off(on, valuation)
        margin = self.policy_reserve(View.at(on), valuation).amount
        return margin - flows.value(flows.outflow, self.buyers_rate("asset_yield"))

    def expected_in(self, measure: str, on: Dates, years: int, valuation: Valuation) -> Floats:
        later = View.at(on)._replace(on=add_months(on, 12 * years))
        return self.value(measure, later, valuation).amount

    def disclosures(self, view: View, valuation: Valuation) -> dict[str, Floats]:
        years = range(1, YEARS_DISCLOSED + 1)
        ahead = {f"voba_in_{year}": self.expected_in("voba", view.on, year, valuation) for year in years}
        return super().disclosures(view, valuation) | {"allocated": self.allocated, **ahead}


@dataclass(frozen=True)
class AcquiredLives(Acquired, Lives):
    def expected_in_force(self, view: View) -> Floats:
        return pick(self.survivors_after(view.known, view.assumed).in_force, self.steps.place(view.on)[0])

    def remaining(self, view: View, valuation: Valuation) -> Floats:
        """Each policy's part runs off in a straight line, and at once when the policy ends."""
        time_left = days_ahead(view.on, self.steps.dates[-1]) / days_ahead(self.bought, self.steps.dates[-1])
        at_purchase = self.in_force(self.bought)
        return time_left * self.expected_in_force(view) / np.where(at_purchase > 0, at_purchase, np.inf)
