"""Funding agreements: bonds that the company issues."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from fairbook_valuation.arrays import Dates, Floats, Ints, Names, Nested
from fairbook_valuation.contracts.block import ContractBlock
from fairbook_valuation.contracts.cohort import IssuedContracts, Projection, Value, View, rate_of, remembered
from fairbook_valuation.contracts.fair_value import FairValued
from fairbook_valuation.contracts.products import Product, ProductHistory
from fairbook_valuation.contracts.steps import laid_out
from fairbook_valuation.dates import DAY_COUNTS
from fairbook_valuation.instruments.bond_terms import BondLots, Redemptions, warn_of_decimals
from fairbook_valuation.instruments.bonds import Bonds
from fairbook_valuation.instruments.events import Events
from fairbook_valuation.instruments.instrument import Valuation
from fairbook_valuation.instruments.security import Priced
from fairbook_valuation.instruments.trades import allocate
from fairbook_valuation.problems import Problems
from fairbook_valuation.rows import Cell, optional, required
from fairbook_valuation.schedule import FREQUENCIES


class FundingAgreementProduct(Product):
    kind: Literal["funding-agreement"] = "funding-agreement"


@dataclass(frozen=True)
class FundingAgreementTerms(IssuedContracts):
    table = "funding_agreements"

    principal: Floats = required(Cell.MONEY, "Received at issue and repaid at maturity", above=0)
    rate: Floats = required(Cell.PERCENT, "The fixed rate, or with an `index` the margin", at_least=-20, at_most=100)
    index: Names = optional(Cell.TEXT, "For a floating rate: the series that fixes it on each period's first day")
    maturity: Dates = required(Cell.DATE, "The day on which the principal is repaid")
    frequency: Floats = required(Cell.NUMBER, "Interest payments a year", choices=FREQUENCIES)
    day_count: Names = required(Cell.TEXT, "How interest accrues", choices=DAY_COUNTS)

    def check(self, problems: Problems) -> None:
        message = "{maturity} is not after the issue date {issue_date}"
        problems.flag(self, self.maturity <= self.issue_date, "maturity", message, "Correct one of the two dates.")
        warn_of_decimals(self, "rate", np.where(self.index == "", self.rate, 0), problems)


@dataclass(frozen=True)
class FundingAgreements(FairValued):
    """Their values leave out accrued interest, as a bond's do."""

    net_cash = {"deposits": -1, "interest_paid": 1, "principal_paid": 1}  # noqa: RUF012
    booked_from_flows = ("amortized_cost",)
    model_level = 2
    single_premium = True

    notes: Bonds

    @remembered
    def booked(self, on: Dates, valuation: Valuation) -> dict[str, Floats]:
        notes, last_day, scale = self.notes, np.minimum(on, self.ends), 10**valuation.decimals
        if self._fixed and (on == self.issued).all():
            none = np.zeros(len(self))
            return self._booked(none, none, notes.units, none)
        paid = notes.receipts(notes.units, notes.purchased, last_day, valuation)
        cost, accrued = self._book(on, valuation).price, notes.coupons.accrued(last_day, valuation)
        return self._booked(paid.principal / scale, paid.interest / scale, notes.units * cost, notes.units * accrued)

    def _booked(
        self, principal_paid: Floats, interest_paid: Floats, cost: Floats, accrued: Floats
    ) -> dict[str, Floats]:
        return {
            "deposits": self.notes.units,
            "principal_paid": principal_paid,
            "interest_paid": interest_paid,
            "amortized_cost": cost,
            "accrued_interest": accrued,
        }

    def statutory_reserve(self, view: View, valuation: Valuation) -> Value:
        """As historical cost."""
        return self.amortized_cost(view, valuation)

    def amortized_cost(self, view: View, valuation: Valuation) -> Value:
        def behind() -> tuple[Projection, Floats]:
            """At the book yield, with a floater's index where it now stands."""
            coupons, frequency = self.notes.coupons, self.notes.lots.frequency
            periods, owner = coupons.periods, coupons.periods.owner
            paid = self._payments(coupons.current_rate(view.on, valuation)[owner])
            ahead = periods.clock - periods.clock_on(*periods.accrual(view.on))[owner]
            factors = (1 + self._book(view.on, valuation).rate / frequency)[owner] ** (-frequency[owner] * ahead)
            return Projection(self._dates, paid), paid * laid_out(owner, periods.rank + 1, factors, np.zeros(len(self)))

        return Value(
            self.booked(view.on, valuation)["amortized_cost"], self.paid_between(view, valuation), behind=behind
        )

    def _payments(self, rates: Floats) -> Floats:
        """Given each period's rate."""
        periods = self.notes.coupons.periods
        payments = self.notes.units[periods.owner] * (rates * periods.years + (periods.end == self.ends[periods.owner]))
        return laid_out(periods.owner, periods.rank + 1, payments, np.zeros(len(self)))

    def expected(self, view: View, valuation: Valuation) -> Projection:
        """Only a floater needs the curve."""
        if self._fixed:
            return self._fixed
        curves = self.curves(self.assumptions(view.assumed).curve, view.market, valuation)
        return self._projection(self.notes.coupons.expected_rates(view.market, curves, valuation))

    @cached_property
    def _fixed(self) -> Projection | None:
        coupons = self.notes.coupons
        return None if coupons.floats.any() else self._projection(coupons.rate[coupons.periods.owner])

    def _projection(self, rates: Floats) -> Projection:
        dates, principal, ends = self._dates, self.notes.units, self.ends
        return Projection(dates, self._payments(rates), statutory_reserve=lambda: principal * (dates < ends))

    def beside_the_flows(self, view: View, valuation: Valuation) -> Value:
        return Value(-self.booked(view.on, valuation)["accrued_interest"])

    def fair_value(self, view: View, valuation: Valuation) -> Value:
        """Only a fixing can make a payment differ from what was expected."""
        value = super().fair_value(view, valuation)
        if self._fixed:
            return value
        return value._replace(
            market_cash=np.where(self.notes.coupons.floats, self.paid_between(view, valuation) - value.paid, 0)
        )

    def facts(self, on: Dates, valuation: Valuation) -> dict[str, Floats]:
        return super().facts(on, valuation) | {"book_yield": 100 * self._book(on, valuation).rate}

    @cached_property
    def _dates(self) -> Dates:
        periods = self.notes.coupons.periods
        dates = laid_out(periods.owner, periods.rank + 1, periods.end, self.ends)
        dates[0] = self.issued
        return dates

    @remembered
    def _book(self, on: Dates, valuation: Valuation) -> Priced:
        return self.notes.amortize(self.issued, np.ones(len(self)), np.minimum(on, self.ends), valuation)


class FundingAgreementBlock(ContractBlock):
    kind = "funding-agreement"
    tables = (FundingAgreementTerms,)
    product = FundingAgreementProduct

    def load(self) -> None:
        terms = self.with_products(self.inputs.rows(FundingAgreementTerms))
        self.rows, self.begins, self.ends = terms, terms.issue_date, terms.maturity
        self.security = self._as_bonds(terms)
        none = allocate(self.security, self.inputs.rows(Events)[:0], self.inputs)
        self.trades = Nested.by_owner(len(terms), none.lot, none)

    def cohort(self, chosen: Ints, history: ProductHistory) -> FundingAgreements:
        return FundingAgreements(
            self.rows[chosen], self.begins[chosen], self.ends[chosen], history, self.inputs, self.security[chosen]
        )

    def step_counts(self, chosen: Ints, product: Any) -> Ints:
        return super().step_counts(chosen, product) * self.security.lots.frequency[chosen].astype(np.int64) // 12 + 2

    def _as_bonds(self, terms: FundingAgreementTerms) -> Bonds:
        """As their holders see them, and as a hedge does: bought at par, at the company's own credit spread."""
        fixed, (histories, index) = terms.index == "", self.issue_settings(terms, terms.issue_date)
        shared = ("file", "row", "position", "portfolio", "index", "maturity", "frequency", "day_count")
        lots = BondLots.filled(
            **{field.name: getattr(terms, field.name) for field in fields(terms) if field.name in shared},
            purchase_date=terms.issue_date,
            dated_date=terms.issue_date,
            face=terms.principal,
            price=np.full(len(terms), 100.0),
            coupon=np.where(fixed, terms.rate, np.nan),
            margin=np.where(fixed, np.nan, terms.rate),
            curve=self.setting_at_issue(terms, terms.issue_date, "curve"),
            spread=rate_of([each.versions[0].own_credit for each in histories])[index],
        )
        # One that is marked through income can no more be hedged than a trading bond.
        elected = self.setting_at_issue(terms, terms.issue_date, "fair_value_option").astype(bool)
        lots = replace(lots, designation=np.where(elected, "trading", "").astype(object))
        return Bonds.of(lots, Redemptions.filled(file="", row=terms.row[:0]))
