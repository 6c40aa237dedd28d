"""Indexed annuities, with each distinct life and guaranteed rate projected once."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fairbook_valuation.arrays import Alike, Dates, Floats, Ints, alike
from fairbook_valuation.contracts.cohort import Value, View, remembered
from fairbook_valuation.contracts.indexed_annuities import IndexedAnnuities, IndexedAnnuityTerms
from fairbook_valuation.contracts.products import by_year
from fairbook_valuation.contracts.shortcuts.fair_value import Flows, QuickFairValue
from fairbook_valuation.contracts.shortcuts.shortcut import RunningStep, table
from fairbook_valuation.contracts.shortcuts.streams import Stream, Table, Term
from fairbook_valuation.instruments.instrument import Valuation


@dataclass(frozen=True)
class QuickIndexedAnnuities(QuickFairValue, IndexedAnnuities):
    exact = ("dac", "statutory_reserve", "tax_reserve", "required_capital")

    terms: IndexedAnnuityTerms

    @cached_property
    def same_life(self) -> Alike:
        return alike(self.model.same_life.kind, self.terms.guaranteed_rate)

    def until(self, on: Dates) -> Any:
        """With actual experience the model books without laying out any step."""
        return self.model if self.actual else super().until(on)

    def option_at_issue(self, valuation: Valuation) -> Floats:
        return self.until(self.issued).option_at_issue(valuation)

    def option_model(self, own: Ints, on: Dates, assumed: Dates, valuation: Valuation) -> Floats:
        return self.until(self.issued).option_model(own, on, assumed, valuation)

    @remembered
    def _running_step(self, known: Dates, version: int) -> RunningStep:
        return self.running_step(self.life_table(version, True), known)

    def reaching(self, known: Dates, assumed: Dates) -> Floats:
        version = self.version_on(assumed)
        step, reach = self._running_step(known, version), self.life_table(version, True).lives.in_force[-1]
        share = np.where(step.number < self.steps.count, step.of_table * reach[self.same_life.kind], 1)
        return self.in_force(known) * share

    def embedded_derivative(self, view: View, valuation: Valuation) -> Value:
        value = super().embedded_derivative(view, valuation)
        self.doubts.sized(value.amount + value.paid)
        return value

    @remembered
    def _unit_flows(self, version: int) -> tuple[Floats, Table]:
        """For a premium of 1: the guarantee at the end of each step, and the flows from issue."""
        lives, steps = self.life_table(version, True).lives, self.lives.steps
        guaranteed = (1 + self.lives.terms.guaranteed_rate) ** steps.years[1:]
        leaving = lives.deaths + lives.lapses * (1 - by_year(self.at_issue.surrender_charge, steps.policy_year))
        return guaranteed, table(guaranteed * (leaving + steps.last * lives.in_force[1:]))

    def flows(self, view: View, valuation: Valuation) -> Flows:
        return self._guarantees(view.known, self.version_on(view.assumed))

    @remembered
    def _guarantees(self, known: Dates, version: int) -> Flows:
        step, (guaranteed, unit) = self._running_step(known, version), self._unit_flows(version)
        charge = by_year(self.at_issue.surrender_charge, step.number * self.step_months // 12)
        leaving = step.death + (1 - step.death) * step.lapse * (1 - charge)
        first = self.in_running_step(guaranteed, known) * (
            leaving + step.staying * (step.number + 1 == self.steps.count)
        )
        stream = Stream(self.same_calendar, step.number, first, (Term(step.of_table, unit, self.same_life.kind),))
        return Flows(stream.times(self.in_force(known) * self.terms.premium))
