"""Present values of cash flows, at a yield or on a curve, and the yield or spread that gives a price."""

from dataclasses import dataclass

import numpy as np

from fairbook_valuation.arrays import Columns, Dates, Floats, Ints
from fairbook_valuation.market.curves import Curves
from fairbook_valuation.roots import solve_rate


@dataclass(frozen=True)
class Flows(Columns):
    """The cash flows of several owners, end to end."""

    owner: Ints
    date: Dates
    amount: Floats
    years: Floats
    """When each falls, on the clock of its owner's own day count."""
    owners: int

    def total(self, values: Floats) -> Floats:
        return np.bincount(self.owner, values, self.owners).astype(float, copy=False)

    def value_at_yield(self, rate: Floats, now: Floats) -> Floats:
        """Σ amount × exp(−rate × (t − now)), for a continuously compounded rate."""
        return self.total(self.amount * np.exp(rate[self.owner] * (now[self.owner] - self.years)))

    def yield_at(self, price: Floats, now: Floats) -> Floats:
        """The continuously compounded rate at which the flows are worth the price."""
        years = self.years - now[self.owner]

        def value_and_slope(rate: Floats) -> tuple[Floats, Floats]:
            values = np.negative(rate).take(self.owner)
            np.exp(np.multiply(values, years, out=values), out=values)
            values *= self.amount
            return self.total(values), -self.total(np.multiply(values, years, out=values))

        return solve_rate(value_and_slope, price)

    def value_on(self, curves: Curves, spread: Floats) -> Floats:
        """Σ amount × (1 + spot + spread) ^ −t"""
        years, spot = self._years_and_spot(curves)
        with np.errstate(invalid="ignore", divide="ignore"):
            return self.total(self.amount * np.exp(-years * np.log1p(spot + spread[self.owner])))

    def _years_and_spot(self, curves: Curves) -> tuple[Floats, Floats]:
        """Where all are on one curve, it is read once for each day and not for each flow."""
        days = self.date.view(np.int64)
        if len(days) and np.ptp(curves.curve) == 0 and (curves.date == curves.date[0]).all():
            first, last = days.min(), days.max()
            if last - first < len(days) // 2:
                daily = curves[np.zeros(last - first + 1, dtype=np.int64)]
                years, spot = daily.years_and_spot(np.arange(first, last + 1).view("M8[D]"))
                return years[days - first], spot[days - first]
        return curves[self.owner].years_and_spot(self.date)

    def spread_at(self, curves: Curves, price: Floats) -> Floats:
        """The spread over the curve at which the flows are worth the price."""
        years, spot = self._years_and_spot(curves)

        def value_and_slope(spread: Floats) -> tuple[Floats, Floats]:
            growth = 1 + spot + spread[self.owner]
            values = self.amount * np.exp(-years * np.log(growth))
            return self.total(values), -self.total(values * years / growth)

        return solve_rate(value_and_slope, price, floor=-1.0)


def compounded(rate: Floats, frequency: Ints | int) -> Floats:
    """A continuously compounded rate, restated to compound so many times a year."""
    with np.errstate(over="ignore"):
        return np.expm1(rate / frequency) * np.asarray(frequency, dtype=float)
