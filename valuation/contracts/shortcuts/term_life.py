"""Term life by commutation columns."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fairbook_valuation.arrays import Alike, Dates, Floats, alike
from fairbook_valuation.contracts.cohort import Value, View, remembered
from fairbook_valuation.contracts.shortcuts.fair_value import Flows, QuickFairValue
from fairbook_valuation.contracts.shortcuts.shortcut import LifeTable, table
from fairbook_valuation.contracts.shortcuts.streams import Stream, Table, Term
from fairbook_valuation.contracts.term_life import TermLife, TermLifeTerms
from fairbook_valuation.instruments.instrument import Valuation


class UnitFlows(NamedTuple):
    """For each distinct life, from issue."""

    life_table: LifeTable
    benefits: Table
    """On a face of 1."""
    premiums: Table
    """On an instalment of 1, with a row for each life and frequency."""
    cost: Floats
    """What one policy costs on each date."""
    expenses: Table | None


@dataclass(frozen=True)
class QuickTermLife(QuickFairValue, TermLife):
    terms: TermLifeTerms

    @cached_property
    def _same_premiums(self) -> Alike:
        return alike(self.same_life.kind, self.steps_between_premiums)

    def _unit_flows(self, life_table: LifeTable, cost: Floats) -> UnitFlows:
        lives, steps, first = life_table.lives, self.lives.steps, self._same_premiums.first
        life, (gaps, gap) = (
            self.same_life.kind[first],
            np.unique(self.steps_between_premiums[first], return_inverse=True),
        )
        paying = table(lives.in_force[1:] * (steps.number[1:] < steps.count)).flows
        return UnitFlows(
            life_table,
            table(lives.deaths + lives.lapses * self.cash_values(steps.policy_year)),
            Table(paying[life] * (steps.number[1:].T % gaps[:, None] == 0)[gap]),
            cost,
            table(lives.in_force[1:] * cost[1:]) if cost.any() else None,
        )

    @remembered
    def _assumed_flows(self, version: int, with_margins: bool) -> UnitFlows:
        cost = self.lives.expenses(self.lives_assume(version), with_margins)
        return self._unit_flows(self.life_table(version, with_margins), cost)

    @cached_property
    def _statutory_flows(self) -> UnitFlows:
        return self._unit_flows(LifeTable.of(self.lives._statutory_decrements), np.zeros((2, 1)))

    def _streams(self, unit: UnitFlows, known: Dates) -> tuple[Stream, Stream]:
        """What one policy that is in force on the date is paid and costs, and what it pays."""
        step, face, life = self.running_step(unit.life_table, known), self.terms.face, self.same_life.kind
        cash_value, gap = self.cash_values(step.number * self.step_months // 12), self.steps_between_premiums
        paid = face * (step.death + (1 - step.death) * step.lapse * cash_value)
        later = [Term(step.of_table * face, unit.benefits, life)]
        if unit.expenses:
            paid += step.staying * self.in_running_step(unit.cost[1:], known)
            later.append(Term(step.of_table, unit.expenses, life))
        due = ((step.number + 1) % gap == 0) & (step.number + 1 < self.steps.count)
        premiums = Term(step.of_table * self.instalment, unit.premiums, self._same_premiums.kind)
        return (
            Stream(self.same_calendar, step.number, paid, tuple(later)),
            Stream(self.same_calendar, step.number, due * step.staying * self.instalment, (premiums,), gap),
        )

    @remembered
    def _one_policy(self, known: Dates, version: int, with_margins: bool) -> tuple[Stream, Stream]:
        return self._streams(self._assumed_flows(version, with_margins), known)

    @remembered
    def _statutory_policy(self, known: Dates) -> tuple[Stream, Stream]:
        return self._streams(self._statutory_flows, known)

    def _at_level_rate(self, streams: tuple[Stream, Stream], percent: float, on: Dates) -> tuple[Floats, Floats]:
        """Of the flows after the date."""
        force, (done, part) = np.log(1 + percent / 100) * self.step_months / 12, self.steps.place(on)
        to_date = np.exp(force * (done + part))
        paid, received = (each.at_level_rate(force, done) * to_date for each in streams)
        self.doubts.sized((paid + received) * self.terms.count)
        return paid, received

    def _net_value(
        self, streams: tuple[Stream, Stream], percent: float, view: View, of_paid: int, share: Floats
    ) -> Value:
        """For one policy: `of_paid` × PV of benefits and expenses − `share` × PV of premiums"""
        benefits, premiums = self._at_level_rate(streams, percent, view.on)
        if not (view.known < view.on).any():
            return Value(of_paid * benefits - share * premiums)
        due = self.steps_after(view.known) & ~self.steps_after(view.on)
        paid, received = self.total(streams[0] if of_paid else None, due), self.total(streams[1], due)
        return Value(of_paid * benefits - share * premiums, paid - of_paid * received, (of_paid - share) * received)

    # Historical cost.

    def present_values(self, on: Dates, assumed: Dates, with_that_day: bool = False) -> tuple[Floats, Floats]:
        version = self.version_on(assumed)
        paid, received = self._at_level_rate(self._one_policy(on, version, False), self.valuation_rate(assumed), on)
        if not with_that_day:
            return paid, received
        assert (on == self.issued).all()
        return paid + self._assumed_flows(version, False).cost[0, self.same_life.kind], received + self.instalment

    def reserve(self, view: View, valuation: Valuation) -> Value:
        return self._over_locks(view, 1, [lock.for_benefits for lock in self._locks(view.assumed)])

    def dac(self, view: View, valuation: Valuation) -> Value:
        return self._over_locks(view, 0, [-lock.for_acquisition for lock in self._locks(view.assumed)])

    def _over_locks(self, view: View, of_paid: int, shares: list[Floats]) -> Value:
        total = np.zeros((3, len(self)))
        for lock, share in zip(self._locks(view.assumed), shares, strict=True):
            streams = self._one_policy(view.known, self.version_on(lock.assumed), False)
            value = self._net_value(streams, self.valuation_rate(lock.assumed), view, of_paid, share)
            total += np.multiply(np.broadcast_arrays(*value[:3]), self.in_force(view.known) * lock.holds)
        return Value(*total)

    # Statutory value.

    @cached_property
    def _statutory_ratio(self) -> Floats:
        benefits, premiums = self._at_level_rate(self._statutory_policy(self.issued), self._statutory_rate, self.issued)
        return benefits / (premiums + self.instalment)

    def _net_level_premium_reserve(self, view: View) -> Value:
        value = self._net_value(
            self._statutory_policy(view.known), self._statutory_rate, view, 1, self._statutory_ratio
        )
        count = self.in_force(view.known)
        return Value(count * value.amount, count * value.paid, count * value.loading)

    # Fair value.

    def flows(self, view: View, valuation: Valuation) -> Flows:
        return self._all_in_force(view.known, self.version_on(view.assumed))

    @remembered
    def _all_in_force(self, known: Dates, version: int) -> Flows:
        margins = ((each.mortality_margin, each.lapse_margin, each.expense_margin) for each in self.history.versions)
        paid, received = self._one_policy(known, version, any(each != (100, 100, 100) for each in margins))
        return Flows(paid.times(self.in_force(known)), received.times(self.in_force(known)))
