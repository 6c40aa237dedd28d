"""The appraisal of a block: by its distributable earnings, and directly as Koltisko (2002) values it."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from fairbook_valuation.arrays import Floats
from fairbook_valuation.purchase.run_off import RunOff, fall
from fairbook_valuation.purchase.terms import Unappraisable

LOWEST_RATE, HIGHEST_RATE = -0.5, 10.0


@dataclass(frozen=True)
class Earnings:
    """The flows of many contracts, added up by day from the appraisal, in years of 360 days."""

    outflow: Floats
    reserve_interest: Floats
    capital_interest: Floats
    reserve_fall: Floats
    tax_reserve_fall: Floats
    capital_fall: Floats

    @classmethod
    def of(cls, run_offs: Iterable[RunOff]) -> Self:
        totals = np.zeros((len(fields(cls)), 1))
        for each in run_offs:
            interest = map(each.interest_on, (each.reserve, each.capital))
            flows = (each.outflow, *interest, *map(fall, (each.reserve, each.tax_reserve, each.capital)))
            length = max(totals.shape[1], -(-int(each.days.max()) // 360) * 360 + 1)
            totals = np.pad(totals, ((0, 0), (0, length - totals.shape[1])))
            totals += [np.bincount(each.days.ravel(), matrix.ravel(), length) for matrix in flows]
        return cls(*totals)

    def with_capital(self, share: float) -> Self:
        """With required capital as this part of the statutory reserve."""
        return replace(self, capital_interest=share * self.reserve_interest, capital_fall=share * self.reserve_fall)

    @property
    def years(self) -> int:
        return len(self.outflow) // 360

    @property
    def interest(self) -> Floats:
        return self.reserve_interest + self.capital_interest

    @property
    def asset_fall(self) -> Floats:
        return self.reserve_fall + self.capital_fall


def yearly(flows: Floats) -> Floats:
    return flows[1:].reshape(-1, 360).sum(axis=1)


def value_after(flows: Floats, rate: float, year: int = 0) -> float:
    """At the end of a year, of the flows after it."""
    ahead = flows[360 * year + 1 :]
    days = np.flatnonzero(ahead)
    return float(ahead[days] @ (1 + rate) ** (-(days + 1) / 360))


@dataclass(frozen=True)
class Appraisal:
    """Rates are decimals, and amounts are in currency units."""

    earnings: Earnings
    tax_rate: float
    held: float
    """The other net assets, after tax. Investments are at fair value, or with no asset yield at tax value."""
    asset_yield: float | None
    liability_rate: float | None

    @cached_property
    def tax(self) -> Floats:
        return self.tax_rate * (self.earnings.interest - self.earnings.outflow + self.earnings.tax_reserve_fall)

    @cached_property
    def distributable(self) -> Floats:
        """Statutory profit after tax, and the capital released."""
        return self.earnings.interest - self.earnings.outflow + self.earnings.asset_fall - self.tax

    @property
    def required_capital(self) -> float:
        return float(self.earnings.capital_fall.sum())

    @property
    def free_surplus(self) -> float:
        """What is held beyond the assets that the projection needs, both after tax."""
        needed = float(self.earnings.asset_fall.sum())
        return self.held - self._after_tax(needed if self.asset_yield is None else self.market_value(), needed)

    # By distributable earnings.

    @property
    def _from_capital(self) -> Floats:
        return self.earnings.capital_fall + (1 - self.tax_rate) * self.earnings.capital_interest

    def in_force_value(self, hurdle: float) -> float:
        return value_after(self.distributable - self._from_capital, hurdle)

    def cost_of_capital(self, hurdle: float) -> float:
        return self.required_capital - value_after(self._from_capital, hurdle)

    def value_at(self, hurdle: float) -> float:
        return self.free_surplus + value_after(self.distributable, hurdle)

    def rate_of_return(self, price: float) -> float:
        """The one rate at which the free surplus and the distributable earnings are worth the price."""
        from scipy.optimize import brentq

        def gap(rate: float) -> float:
            return self.value_at(rate) - price

        grid = np.expm1(np.linspace(np.log1p(LOWEST_RATE), np.log1p(HIGHEST_RATE), 1500))
        signs = pairwise((rate, gap(rate) > 0) for rate in grid)
        rates = [brentq(gap, low, high, xtol=1e-13) for (low, one), (high, other) in signs if one != other]
        if len(rates) == 1:
            return rates[0]
        found = f"no IRR between {LOWEST_RATE:.0%} and {HIGHEST_RATE:,.0%}"
        if rates:
            found = f"several IRRs: {', '.join(f'{rate:.2%}' for rate in rates)}"
        raise Unappraisable(
            "price", f"at a price of {price:,.2f} the earnings have {found}", "Judge it by a hurdle rate."
        )

    # Directly.

    def market_value(self, year: int = 0) -> float:
        assert self.asset_yield is not None
        return value_after(self.earnings.interest + self.earnings.asset_fall, self.asset_yield, year)

    def after_tax_assets(self, year: int = 0) -> float:
        """(1 − T) MV + T × PV at i of the fall in tax assets"""
        assert self.asset_yield is not None
        return self._after_tax(self.market_value(year), value_after(self.earnings.asset_fall, self.asset_yield, year))

    def liability_value(self, year: int = 0) -> float:
        assert self.liability_rate is not None
        return value_after(self.earnings.outflow, self.liability_rate, year)

    def after_tax_liabilities(self, year: int = 0) -> float:
        """(1 − T) Lv + T × PV at d of the fall in tax reserves"""
        assert self.liability_rate is not None
        deductions = value_after(self.earnings.tax_reserve_fall, self.liability_rate, year)
        return self._after_tax(self.liability_value(year), deductions)

    @property
    def is_direct(self) -> bool:
        return self.asset_yield is not None and self.liability_rate is not None

    @property
    def direct_value(self) -> float:
        return self.free_surplus + self.after_tax_assets() - self.after_tax_liabilities()

    def price_of_capital(self, year: int) -> float | None:
        """K(t) = (i × assets − d × liabilities) ÷ value, for the year that starts then. None where nothing is left."""
        assert self.asset_yield is not None and self.liability_rate is not None
        assets, liabilities = self.after_tax_assets(year), self.after_tax_liabilities(year)
        earned = self.asset_yield * assets - self.liability_rate * liabilities
        return earned / (assets - liabilities) if abs(assets - liabilities) >= 0.005 else None

    def _after_tax(self, value: float, deductions: float) -> float:
        return (1 - self.tax_rate) * value + self.tax_rate * deductions
