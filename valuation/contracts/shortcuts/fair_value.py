"""Fair value by shortcut: each issue date is discounted once, unless a calibrated margin gives each its own rate."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fairbook_valuation.arrays import Dates, Floats, Ints
from fairbook_valuation.contracts.cohort import Value, View, remembered
from fairbook_valuation.contracts.shortcuts import own_rates
from fairbook_valuation.contracts.shortcuts.doubts import near_a_half
from fairbook_valuation.contracts.shortcuts.shortcut import Shortcut
from fairbook_valuation.contracts.shortcuts.streams import Stream
from fairbook_valuation.instruments.instrument import Valuation


class Flows(NamedTuple):
    """As a Projection has them."""

    paid: Stream
    received: Stream | None = None
    loading: Stream | None = None

    @property
    def payments(self) -> Stream:
        return self.paid.plus(self.loading) if self.loading else self.paid


@dataclass(frozen=True)
class QuickFairValue(Shortcut):
    @abstractmethod
    def flows(self, view: View, valuation: Valuation) -> Flows:
        """As the model's `expected`."""

    def expected_value(self, view: View, valuation: Valuation) -> Value:
        return self.value_of(self.flows(view, valuation), view, valuation)

    def without_risk_premium(self, view: View, valuation: Valuation) -> Floats:
        return self._net(self.flows(view, valuation), view, valuation)

    def _net(self, flows: Flows, view: View, valuation: Valuation) -> Floats:
        paid, received, loading = (self._at_own_credit(each, view, valuation) for each in flows)
        return paid + loading - received

    def value_of(self, flows: Flows, view: View, valuation: Valuation) -> Value:
        """As the model's `present_value`. Of these kinds, only one whose premiums bear the risk premium has any."""
        if self.assumptions(view.assumed).margin != "calibrated":
            amount = self._net(flows, view, valuation)
        elif flows.received:
            received = self._at_spread(flows.received, self.risk_premium(view, valuation), view, valuation)
            amount = self._at_own_credit(flows.payments, view, valuation) - received
        else:
            spread = view.own_credit - self.risk_premium(view, valuation)
            amount = self._at_spread(flows.payments, spread, view, valuation)
        if not (view.known < view.on).any():
            return Value(amount)
        due = self.steps_after(view.known) & ~self.steps_after(view.on)
        return Value(
            amount, self.total(flows.paid, due) - self.total(flows.received, due), self.total(flows.loading, due)
        )

    @remembered
    def _at_own_credit(self, stream: Stream | None, view: View, valuation: Valuation) -> Floats:
        if not stream:
            return np.zeros(len(self))
        return self.total(stream, self._discount_after(view, valuation))

    @remembered
    def _discount_after(self, view: View, valuation: Valuation) -> Floats:
        curve, spread = self.assumptions(view.assumed).curve, self.by_calendar(view.own_credit)
        factors = self._discount(curve, view.market, spread, valuation)
        if (view.market != view.on).any():
            market, on = self.by_calendar(view.market), self.by_calendar(view.on)
            factors = factors / self.calendars.spots(curve, market, on, valuation).discount(spread)[:, None]
        return np.where(self.steps_after(view.on), factors, 0)

    @remembered
    def _discount(self, curve: str, market: Dates, spread: Floats, valuation: Valuation) -> Floats:
        years, growth = self._curve(curve, market, valuation)
        return own_rates.factors(years, growth + spread[:, None])

    @remembered
    def _curve(self, curve: str, market: Dates, valuation: Valuation) -> tuple[Floats, Floats]:
        """By calendar and step: the time to its end, and 1 + the spot rate."""
        calendars = self.calendars
        spots = calendars.spots(curve, self.by_calendar(market), calendars.steps.dates[1:], valuation)
        return np.ascontiguousarray(np.maximum(spots.years, 0).T), np.ascontiguousarray(1 + spots.rate.T)

    def _at_spread(self, stream: Stream, spread: Floats, view: View, valuation: Valuation) -> Floats:
        curve, calendar = self.assumptions(view.assumed).curve, self.same_calendar.kind
        (done, _), total = self.steps.place(view.on), np.zeros(len(self))
        for piece, factors in self._own_factors(curve, view.market, spread, stream.every, valuation):
            total[piece.own] = np.vecdot(piece.flows(stream, done), factors)
        if (view.market != view.on).any():
            spots = self.calendars.spots(curve, self.by_calendar(view.market), self.by_calendar(view.on), valuation)
            ahead = done < self.steps.count
            total = np.where(
                ahead, total / own_rates.factors(spots.years[calendar], 1 + spots.rate[calendar] + spread), 0
            )
        if self.assumptions(view.assumed).risk_premium is None:
            self.doubts.sized(total * self._solved(valuation)[1])
        return self.doubts.sized(total)

    @remembered
    def _own_factors(
        self, curve: str, market: Dates, spread: Floats, every: Ints | None, valuation: Valuation
    ) -> list[tuple[own_rates.Piece, Floats]]:
        (years, growth), calendar = self._curve(curve, market, valuation), self.same_calendar.kind
        return [
            (piece, own_rates.factors(piece.of(years, calendar), piece.of(growth, calendar) + spread[piece.own, None]))
            for piece in own_rates.pieces(every, self.steps.place(market)[0], self.steps.count)
        ]

    @remembered
    def _solved_at_issue(self, valuation: Valuation) -> Floats:
        return self._solved(valuation)[0]

    @remembered
    def _solved(self, valuation: Valuation) -> tuple[Floats, Floats, Floats]:
        """R, how many times its target the sums behind that are, and the duration."""
        view, calendar = self._issue_view(valuation), self.same_calendar.kind
        flows, kept = self.flows(view, valuation), self._kept_at_issue(view, valuation)
        gross = self._at_own_credit(flows.payments, view, valuation) if flows.received else 0 * kept
        target = gross - kept if flows.received else kept
        gross = gross + np.abs(kept) + np.abs(self.beside_the_flows(view, valuation).amount)
        years, growth = self._curve(self.at_issue.curve, self.issued, valuation)
        (spread, duration), sought = np.full((2, len(self)), np.nan), np.where(target > 0, target, np.nan)
        stream, none = flows.received or flows.payments, np.zeros_like(calendar)
        for piece in own_rates.pieces(stream.every, none, self.steps.count):
            spread[piece.own], duration[piece.own] = own_rates.solve_spread(
                piece.flows(stream, none), piece.of(years, calendar), piece.of(growth, calendar), sought[piece.own]
            )
        self.doubts.add(np.isnan(spread) & ~np.isnan(target))
        return spread if flows.received else view.own_credit - spread, gross / sought, duration

    def facts(self, on: Dates, valuation: Valuation) -> dict[str, Floats]:
        facts = super().facts(on, valuation)
        if "risk_premium" in facts and self.assumptions(on).risk_premium is None:
            _, strain, duration = self._solved(valuation)
            # A close keeps eight decimals of the percentage.
            unsure = near_a_half(facts["risk_premium"] * 1e8, 1e10 * self.doubts.noise * strain / duration)
            exact = self.from_model(unsure, lambda model, own: model.facts(on[own], valuation)["risk_premium"])
            if exact is not None:
                facts["risk_premium"] = np.where(np.isnan(exact), facts["risk_premium"], exact)
        return facts
