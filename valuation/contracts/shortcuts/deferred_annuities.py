"""Deferred annuities, as survivors by life times a fund by issue date.

After the running step, one policy's fund is A × (its fund at that step's end − B), where A is what 1 grows to with
interest and withdrawals, and B is the loads to date, each divided by what 1 had then grown to.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fairbook_valuation.arrays import Bools, Dates, Floats, Ints
from fairbook_valuation.contracts.annuity_fund import Account, DeferredAnnuityTerms, FundRates, one_step
from fairbook_valuation.contracts.cohort import Value, View, remembered
from fairbook_valuation.contracts.deferred_annuities import DeferredAnnuities
from fairbook_valuation.contracts.lives import Decrements
from fairbook_valuation.contracts.products import by_year
from fairbook_valuation.contracts.shortcuts.fair_value import Flows, QuickFairValue
from fairbook_valuation.contracts.shortcuts.shortcut import LifeTable, RunningStep, table
from fairbook_valuation.contracts.shortcuts.streams import Stream, Table, Term
from fairbook_valuation.contracts.steps import at_dates, pick, summed
from fairbook_valuation.instruments.instrument import Valuation


class UnitFlows(NamedTuple):
    """For each distinct life, from issue. Benefits and charges are on a fund of 1 after the step's load."""

    in_force: Table
    benefits: Table
    surrender_charges: Table


class FundStreams(NamedTuple):
    """As a FundStep has them."""

    opening: Stream
    benefits: Stream
    charges: Stream


@dataclass(frozen=True)
class QuickDeferredAnnuities(QuickFairValue, DeferredAnnuities):
    exact = ("required_capital", "shadowed_fund", "shadowed_ceiling")
    exact_balances = ("statutory_reserve", "tax_reserve")

    terms: DeferredAnnuityTerms

    # What has happened.

    def booked(self, on: Dates, valuation: Valuation) -> dict[str, Floats]:
        return DeferredAnnuities.booked(self, on, valuation)

    @remembered
    def _eventful(self, on: Dates) -> tuple[Ints, Any]:
        """The contracts to which more has happened than interest and loads, and their model up to the date."""
        done, _ = self.steps.place(on)
        eventful = (done == self.steps.count) | (self.terms.premium < self._to_date(self._loads(on), on) * (1 + 1e-9))
        eventful[self.model.exits_by(on)[0] if self.actual else slice(None)] = True
        own = np.flatnonzero(eventful)
        return own, replace(self.model[own], horizon=int(done.max()) + 1) if len(own) else None

    def _loads(self, on: Dates) -> Floats:
        return self.calendars.loads(self.by_calendar(on)) if self.at_issue.annual_load else np.zeros((1, 1))

    def _to_date(self, by_date: Floats, on: Dates) -> Floats:
        """Each contract's cell of a matrix by calendar, at the start of its running step."""
        return pick(by_date, self.by_calendar(self.steps.place(on)[0]))[self.same_calendar.kind]

    def _on_past_funds(self, weights: Floats, on: Dates) -> Floats:
        """Σ opening fund × weight over the steps that have ended, where nothing else has happened."""
        calendars, ended = self.calendars, self.by_calendar(self.steps.place(on)[0])
        weights = weights * calendars.accumulation(self.by_calendar(on))[:-1]
        loads = np.broadcast_to(self._loads(on), calendars.steps.dates.shape)[:-1]
        on_premium, on_loads = (
            summed(each, calendars.steps.number[:-1] < ended) for each in (weights, weights * loads)
        )
        kind, count = self.same_calendar.kind, self.terms.count
        return self.doubts.sized(count * self.terms.premium * on_premium[kind]) - count * on_loads[kind]

    @remembered
    def account_on(self, on: Dates, valuation: Valuation) -> Account:
        (own, eventful), count, expense = (
            self._eventful(on),
            self.terms.count,
            self.calendars.expense_rate(self.by_calendar(on)),
        )
        at_issue = self.terms.premium - self._to_date(self._loads(on), on)
        account = Account(
            fund=at_issue * self._accumulation_on(on, on),
            fund_at_step=at_issue * self._to_date(self.calendars.accumulation(self.by_calendar(on)), on),
            in_force=count.copy(),
            benefits_paid=np.zeros(len(self)),
            charges=count * self.steps.place(on)[0] * self.at_issue.annual_load * self.step_months / 12,
            expenses_paid=self._on_past_funds(expense, on) if expense.any() else np.zeros(len(self)),
            beyond_fund=np.zeros(len(self)),
        )
        self.doubts.sized(count * account.fund)
        for total in (account.charges, account.expenses_paid):
            total[own] = 0
            self.doubts.add(self.doubts.unsure(total))
        for values, its_own in zip(account, eventful.account_on(on[own], valuation), strict=True) if eventful else ():
            values[own] = its_own
        return account

    def _past_profits(self, known: Dates, assumed: Dates, valuation: Valuation) -> Floats:
        """Their present value at issue."""
        (own, eventful), (spread, factors) = self._eventful(known), self._profit_rates(self.version_on(assumed))
        profits = self._on_past_funds((spread * factors).T, known)
        if load := self.at_issue.annual_load * self.step_months / 12:
            profits += self.terms.count * load * self._to_date(at_dates(np.cumsum(factors.T, axis=0)), known)
        if eventful:
            spread, discount = eventful.spread(assumed[own]), eventful.profit_discount(assumed[own])
            profits[own] = eventful.profits_with(0.0, known[own], spread, discount, valuation)
        return self.doubts.sized(profits)

    def credited_on(self, on: Dates) -> Floats:
        return self.calendars.credited_on(self.by_calendar(on))[self.same_calendar.kind]

    # The projection.

    @remembered
    def life_table(self, version: int, with_margins: bool) -> LifeTable:
        """At the end of the term everyone left surrenders."""
        death, lapse = self.lives.decrements(self.lives_assume(version), with_margins)
        return LifeTable.of(Decrements(death, np.where(self.lives.steps.last, 1, lapse)))

    @remembered
    def _withdrawal(self, version: int) -> Floats:
        return self.lives.withdrawal_rate(self.lives_assume(version))

    @remembered
    def _unit_flows(self, version: int, with_margins: bool) -> UnitFlows:
        lives, withdrawal = self.life_table(version, with_margins).lives, self._withdrawal(version)
        surrendered, drawn = lives.lapses * (1 - withdrawal), (lives.in_force[:-1] - lives.deaths) * withdrawal
        charges = surrendered * by_year(self.at_issue.surrender_charge, self.lives.steps.policy_year)
        return UnitFlows(
            table(lives.in_force[:-1]), table(lives.deaths + drawn + surrendered - charges), table(charges)
        )

    @remembered
    def _running_step(self, known: Dates, version: int, with_margins: bool) -> tuple[RunningStep, Floats]:
        """With its rate of withdrawal."""
        step = self.running_step(self.life_table(version, with_margins), known)
        # The final surrender is no rate that falls over the step.
        last = step.number + 1 == self.steps.count
        step = step._replace(lapse=np.where(last, 1, step.lapse), of_table=step.of_table * ~last)
        return step, self.in_running_step(self._withdrawal(version), known, True)

    def _by_step(self, by_calendar: Any) -> Floats:
        """One of the model's matrices, with a row for each calendar."""
        return np.ascontiguousarray(np.broadcast_to(by_calendar, self.calendars.steps.running.shape).T)

    def _projected(
        self, known: Dates, assumed: Dates, credited: Floats, with_margins: bool, valuation: Valuation
    ) -> FundStreams:
        """`credited` is by calendar."""
        version, product, (first, calendar) = self.version_on(assumed), self.at_issue, self.same_calendar
        (step, withdrawal), unit = (
            self._running_step(known, version, with_margins),
            self._unit_flows(version, with_margins),
        )
        (done, part), a_year = self.steps.place(known), 12 // self.step_months
        growth = np.repeat(self.growth(self._by_step(credited)[:, ::a_year]), a_year, axis=1)
        ahead, load = done < self.steps.count, product.annual_load * self.step_months / 12

        running = np.minimum(done[first], growth.shape[1] - 1)
        rest = (growth[np.arange(len(first)), running] ** (1 - part[first]))[calendar]
        charge = by_year(product.surrender_charge, done // a_year)
        rates = FundRates(np.where(ahead, rest, 1), load * ahead, step.death, withdrawal, step.lapse, charge, 0, ahead)
        start = self.account_on(known, valuation)
        now = one_step(start.fund, start.fund_at_step, start.in_force, rates)
        self.doubts.sized(start.in_force * start.fund)

        later = np.arange(growth.shape[1]) > done[first, None]
        kept = growth * (1 - self._by_step(self.calendars.withdrawal_rate(self.by_calendar(assumed))))
        opening = np.ones(growth.shape)
        np.cumprod(np.where(later, kept, 1)[:, :-1], axis=1, out=opening[:, 1:])
        grown, count, life = opening * growth, start.in_force * step.of_table, self.same_life.kind
        paths = [(count * now.fund, opening, grown)]
        if load:
            loads = np.where(later, load / np.maximum(grown, 1e-100), 0)
            to_date = np.cumsum(loads, axis=1)
            paths.append((-count, opening * (to_date - loads), grown * to_date))
            # A fund that runs out is no longer a straight line in its size.
            self.doubts.add((count > 0) & (now.fund < to_date[calendar, -1]))
        charges = [Term(scale, unit.surrender_charges, life, after_load) for scale, _, after_load in paths]
        charges += [Term(count * load, unit.in_force, life)] * bool(load)
        return FundStreams(
            self._stream(done, now.opening, [Term(scale, unit.in_force, life, fund) for scale, fund, _ in paths]),
            self._stream(done, now.benefits, [Term(scale, unit.benefits, life, fund) for scale, _, fund in paths]),
            self._stream(done, now.charges, charges),
        )

    def _stream(self, done: Ints, first: Floats, later: list[Term]) -> Stream:
        return Stream(self.same_calendar, done, first * (done < self.steps.count), tuple(later))

    # Historical cost.

    @remembered
    def _best_estimate(self, known: Dates, assumed: Dates, valuation: Valuation) -> FundStreams:
        return self._projected(known, assumed, self.calendars.credited(self.by_calendar(assumed)), False, valuation)

    @remembered
    def _profit_rates(self, version: int) -> tuple[Floats, Floats]:
        """By calendar and step: the spread, and the discount factor of the step's end."""
        assumed = np.maximum(self.calendars.issued, np.datetime64(self.history.dates[version]))
        return self._by_step(self.calendars.spread(assumed)), self._by_step(
            1 / self.calendars.accumulation(assumed)[1:]
        )

    def _profits(self, view: View, on_spread: Any, on_charges: Any, valuation: Valuation) -> Floats:
        steps, (spread, _) = (
            self._best_estimate(view.known, view.assumed, valuation),
            self._profit_rates(self.version_on(view.assumed)),
        )
        return self.total(steps.opening, spread * on_spread) + self.total(steps.charges, on_charges)

    @remembered
    def _left(self, on: Dates) -> Floats:
        return self._by_step(self.calendars.steps.left(self.by_calendar(on)))

    @remembered
    def _accumulation_on(self, on: Dates, assumed: Dates) -> Floats:
        return self.calendars.accumulation_on(self.by_calendar(on), self.by_calendar(assumed))[self.same_calendar.kind]

    @remembered
    def amortization_ratio(self, known: Dates, assumed: Dates, valuation: Valuation) -> Floats:
        factors = self._profit_rates(self.version_on(assumed))[1] * self.steps_after(known)
        profits = self._profits(View.at(known)._replace(assumed=assumed), factors, factors, valuation)
        profits += self._past_profits(known, assumed, valuation)
        return self.to_amortize(valuation) / np.maximum(profits, self.to_amortize(valuation))

    def share_of_profits(self, ratio: Floats, view: View, valuation: Valuation) -> Value:
        factors, left, after = (
            self._profit_rates(self.version_on(view.assumed))[1],
            self._left(view.on),
            self.steps_after(view.on),
        )
        present = self._profits(view, factors * left, factors * after, valuation)
        amount = ratio * present * self._accumulation_on(view.on, view.assumed)
        if not (view.known < view.on).any():
            return Value(amount)
        earned = self._profits(view, self._left(view.known) - left, self.steps_after(view.known) & ~after, valuation)
        return Value(amount, loading=earned)

    def _with_interest(self, on: Dates, assumed: Dates, valuation: Valuation) -> Floats:
        return self.to_amortize(valuation) / (1 / self._accumulation_on(on, assumed))

    def expects_a_loss(self, asked: Bools, on: Dates, valuation: Valuation) -> Bools:
        """Only a negative spread can make one."""
        negative = (self._profit_rates(self.version_on(on))[0].min(axis=1) < 0)[self.same_calendar.kind]
        losing = self.from_model(asked & negative, lambda model, own: model.expects_a_loss(True, on[own], valuation))
        return np.zeros(len(self), dtype=bool) if losing is None else losing == 1

    # Fair value.

    def flows(self, view: View, valuation: Valuation) -> Flows:
        return self._flows(
            self.assumptions(view.assumed).crediting, True, view.known, view.assumed, view.market, valuation
        )

    def unguaranteed(self, crediting: str, view: View, valuation: Valuation) -> Floats:
        return self.value_of(
            self._flows(crediting, False, view.on, view.on, view.on, valuation), view, valuation
        ).amount

    @remembered
    def _flows(
        self, crediting: str, guaranteed: bool, known: Dates, assumed: Dates, market: Dates, valuation: Valuation
    ) -> Flows:
        product, dates = self.assumptions(assumed), map(self.by_calendar, (known, assumed, market))
        credited = self.calendars.rates_credited(crediting, guaranteed, *dates, valuation)
        steps = self._projected(known, assumed, credited, True, valuation)
        expense = self.calendars.expense_rate(self.by_calendar(assumed)) * product.expense_margin / 100
        service = product.service_margin / 100 * self.step_months / 12
        paid = steps.benefits.plus(steps.opening.weighted(self._by_step(expense))) if expense.any() else steps.benefits
        return Flows(paid, loading=steps.opening.times(service) if service else None)
