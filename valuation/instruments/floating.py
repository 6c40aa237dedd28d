"""Floating rates, for floaters and swaps. A period's rate is fixed on its first day and paid on its last."""

from dataclasses import dataclass

import numpy as np

from fairbook_valuation.arrays import Bools, Dates, Floats, Ints, Names
from fairbook_valuation.instruments.instrument import Valuation
from fairbook_valuation.market.curves import Curves
from fairbook_valuation.rows import Positions
from fairbook_valuation.schedule import Periods


@dataclass(frozen=True)
class Leg:
    """A stream of interest: for each instrument a fixed rate, or an index plus a margin."""

    rows: Positions
    periods: Periods
    index: Names
    """Blank where the rate is fixed."""
    rate: Floats
    """The fixed rate, or the margin."""
    curve: Names

    @property
    def floats(self) -> Bools:
        return self.index != ""

    def rates(self, chosen: Ints, valuation: Valuation) -> Floats:
        """The rates of periods that have begun."""
        owner = self.periods.owner[chosen]
        rates = self.rate[owner]
        floats, scenario = self.floats[owner], valuation.market.supposed
        if scenario and scenario.ahead == "forward":
            ahead = np.flatnonzero(floats & (self.periods.start[chosen] > scenario.date))
            if len(ahead):
                own, floats[ahead] = owner[ahead], False
                curves = valuation.market.curves(self.rows[own], self.curve[own], self.periods.start[chosen[ahead]])
                rates[ahead] += self._forward(chosen[ahead], curves)
        floating = np.flatnonzero(floats)
        if len(floating):
            owner, start = owner[floating], self.periods.start[chosen[floating]]
            rates[floating] += valuation.fixing(self.rows[owner], self.index[owner], start) / 100
        return rates

    def current_rate(self, on: Dates, valuation: Valuation) -> Floats:
        return self.rates(self._or_stand_in(self.periods.accrual(on)[0], valuation), valuation)

    def unfixed(self, chosen: Ints, valuation: Valuation) -> Bools:
        """The floating periods that were over when the books opened, and whose fixing the market data lacks."""
        owner = self.periods.owner[chosen]
        unfixed = self.floats[owner] & (self.periods.end[chosen] <= valuation.opening)
        if len(old := np.flatnonzero(unfixed)):
            unfixed[old] = ~valuation.market.has("series", self.index[owner[old]], self.periods.start[chosen[old]])
        return unfixed

    def _or_stand_in(self, chosen: Ints, valuation: Valuation) -> Ints:
        """The period that was running when the books opened stands in for those. Their interest is never booked."""
        if not len(own := np.flatnonzero(self.unfixed(chosen, valuation))):
            return chosen
        chosen = chosen.copy()
        chosen[own] = self.periods.accrual(np.full(len(own), valuation.opening), self.periods.owner[chosen[own]])[0]
        return chosen

    def accrued(self, on: Dates, valuation: Valuation) -> Floats:
        """Interest accrued on a principal of 1."""
        period, accrued = self.periods.accrual(on)
        accruing = np.flatnonzero(accrued)
        accrued[accruing] *= self.rates(self._or_stand_in(period[accruing], valuation), valuation)
        return accrued

    def paid(self, after: Dates, through: Dates, valuation: Valuation) -> tuple[Ints, Floats]:
        """The periods that end between the dates, and their interest on a principal of 1."""
        # What was paid before the books start never reaches them, so its fixings are not asked for.
        after = np.where(self.floats, np.maximum(after, valuation.closing_dates[0]), after)
        due = np.flatnonzero(self.periods.ending(after, through))
        return due, self.rates(due, valuation) * self.periods.years[due]

    def expected_rates(self, on: Dates, curves: Curves, valuation: Valuation) -> Floats:
        """Every period's rate as seen on the date: fixed if it has begun, else the curve's forward rate."""
        periods = self.periods
        rates = self.rate[periods.owner]
        if self.floats.any():
            unpaid = self.floats[periods.owner] & periods.ending(on)
            begun = periods.start <= on[periods.owner]
            fixed, ahead = np.flatnonzero(unpaid & begun), np.flatnonzero(unpaid & ~begun & (periods.years > 0))
            rates[fixed] = self.rates(fixed, valuation)
            rates[ahead] += self._forward(ahead, curves[periods.owner[ahead]])
        return rates

    def _forward(self, chosen: Ints, curves: Curves) -> Floats:
        periods = self.periods
        growth = curves.discount(periods.start[chosen]) / curves.discount(periods.end[chosen])
        return (growth - 1) / np.where(periods.years[chosen] > 0, periods.years[chosen], np.inf)
