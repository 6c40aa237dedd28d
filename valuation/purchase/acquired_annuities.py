"""Acquired deferred annuities, after Koltisko (2002).

The reserve is the value, at the buyer's target crediting rates, of the fund released and the loads. Its ratio to the
fund is locked in at the purchase. VOBA is amortized on gross profits as DAC is, at those rates.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fairbook_valuation.arrays import Dates, Floats
from fairbook_valuation.contracts.annuity_fund import Discount
from fairbook_valuation.contracts.cohort import Value, View, remembered
from fairbook_valuation.contracts.deferred_annuities import DeferredAnnuities
from fairbook_valuation.contracts.products import by_year
from fairbook_valuation.contracts.steps import pick, summed
from fairbook_valuation.dates import days_360
from fairbook_valuation.instruments.instrument import Valuation
from fairbook_valuation.purchase.acquired import AcquiredLives

_YEARS = 101


class Locked(NamedTuple):
    """For each step, as expected at the purchase."""

    growth: Floats
    ratio: Floats
    """The reserve over the fund, just before the step ends."""
    income: Floats
    """i × MV × statutory reserve ÷ A, on an opening fund of 1."""


@dataclass(frozen=True)
class AcquiredAnnuities(AcquiredLives, DeferredAnnuities):
    measures = AcquiredLives.measures
    assumed_at_purchase = (*AcquiredLives.assumed_at_purchase, "target_crediting_rate")
    shadowed = "voba"

    def _target_rate(self, year: Any) -> Floats:
        return by_year(self.acquisition.target_crediting_rate or (), np.maximum(year, 0))

    def _discounted(self, dates: Dates, contract: Any = slice(None)) -> Floats:
        """To the purchase. The first year's rate serves the step that was running then."""
        years = np.arange(-_YEARS, _YEARS + 1)
        logs = np.r_[0, np.cumsum(np.log1p(self._target_rate(years[:-1])))]
        return np.exp(-np.interp(days_360(self.bought[contract], dates) / 360, years, logs - logs[_YEARS]))

    @cached_property
    def _discount(self) -> Discount:
        return Discount(self._discounted(self.steps.dates), self._discounted)

    @remembered
    def _locked(self, valuation: Valuation) -> Locked:
        if self.before_shock is not None:
            return self.unshocked._locked(valuation)
        steps, factors = self.steps_ahead(self.bought, self.bought, valuation), self._discount.at_dates[1:]
        released = steps.benefits + steps.charges
        worth, fund = np.cumsum((released * factors)[::-1], axis=0)[::-1], released + steps.in_force * steps.fund
        ratio = np.divide(worth / factors, fund, out=np.ones(fund.shape), where=fund > 0)

        flows, asset_yield = self.run_off(self.bought, valuation), self.buyers_rate("asset_yield")
        assets, market = flows.assets[:-1], flows.market_values(asset_yield)[:-1]
        premium = np.divide(market, assets, out=np.ones(assets.shape), where=assets > 0)
        income = self.statutory_shares[:-1] * premium * (self.growth(np.array(asset_yield)) - 1)
        return Locked(self.growth(self.credited(self.bought)), ratio, income)

    # The reserve.

    def _fund(self, view: View, valuation: Valuation) -> Floats:
        if (view.known == view.on).all():
            return self.booked(view.on, valuation)["fund"]
        steps, (done, part) = self.steps_ahead(view.known, view.assumed, valuation), self.steps.place(view.on)
        at_step_end = pick(steps.benefits + steps.charges + steps.in_force * steps.fund, done)
        return (
            at_step_end / pick(self.growth(self.credited(view.assumed)), done) ** (1 - part) * (done < self.steps.count)
        )

    def _excess(self, view: View, valuation: Valuation) -> Floats:
        """The reserve less the fund."""
        locked, (done, part) = self._locked(valuation), self.steps.place(view.on)
        ratio = pick(locked.ratio, done) * pick(locked.growth, done) ** (1 - part)
        ratio *= pick(self._discount.at_dates, done + 1) / self._discounted(view.on)
        # Where the credited rates are the targets, no cent may come of the arithmetic.
        return self._fund(view, valuation) * np.round(ratio - 1, 12)

    def policy_reserve(self, view: View, valuation: Valuation) -> Value:
        steps, dates = self.steps_ahead(view.known, view.assumed, valuation), self.steps.dates[1:]
        due = (dates > view.known) & (dates <= view.on)
        paid, kept = (summed(each, due) for each in (steps.benefits + steps.expenses, steps.charges - steps.expenses))
        return Value(self._fund(view, valuation) + self._excess(view, valuation), paid, kept)

    # VOBA.

    def to_amortize(self, valuation: Valuation) -> Floats:
        return self.opening_voba

    def profit_discount(self, assumed: Dates) -> Discount:
        return self._discount

    @remembered
    def profit_spread(self, assumed: Dates, valuation: Valuation) -> Floats:
        """Income − credited − expense, on an opening fund of 1. A change of earned_rate moves the income.

        The falls in the excess are gross profits too. They are worth the excess itself less the interest on it, and
        that interest is taken here.
        """
        locked, factors = self._locked(valuation), self._discount.at_dates
        target, earned = factors[:-1] / factors[1:], self.earned_rate(self.bought)
        earned = np.where(np.isnan(earned), self.buyers_rate("asset_yield"), earned)
        moved = np.nan_to_num(self.growth(self.earned_rate(assumed)) - self.growth(earned))
        on_excess = (locked.ratio * locked.growth / target - 1) * (target - 1)
        margin = locked.income + self.statutory_shares[:-1] * moved - (self.growth(self.credited(assumed)) - 1)
        return margin - self.expense_rate(assumed) - on_excess

    @remembered
    def recoverable(self, on: Dates, valuation: Valuation) -> Floats:
        """The present value of gross profits."""
        profits = self.profits_ahead(on, on, on, self.profit_spread(on, valuation), valuation)
        return summed(profits * self._discount.at_dates[1:]) / self._discounted(on) + self._excess(
            View.at(on), valuation
        )

    @remembered
    def amortization_ratio(self, known: Dates, assumed: Dates, valuation: Valuation) -> Floats:
        """k = VOBA ÷ PV of the gross profits since the purchase. Above 1 the rest is written off."""

        def lifetime(cohort: AcquiredAnnuities, known: Dates, assumed: Dates) -> Floats:
            spread = cohort.profit_spread(assumed, valuation)
            return cohort.lifetime_profits(known, assumed, spread, self._discount, valuation)

        voba, expected = self.opening_voba, self.unshocked.recoverable(self.bought, valuation)
        profits = expected + (lifetime(self, known, assumed) - lifetime(self.unshocked, self.bought, self.bought))
        return voba / np.where(voba > 0, np.maximum(profits, np.minimum(voba, expected)), 1)

    def voba(self, view: View, valuation: Valuation) -> Value:
        excess = tuple(self._excess(view._replace(on=day), valuation) for day in (view.known, view.on))
        return self.amortized(view, valuation, excess)

    def facts(self, on: Dates, valuation: Valuation) -> dict[str, Floats]:
        target = self._target_rate(days_360(self.bought, on) // 360)
        return super().facts(on, valuation) | {"purchase_yield": 100 * target}
