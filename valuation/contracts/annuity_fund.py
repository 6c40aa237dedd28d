"""A deferred annuity's fund: what it has done, and what it is expected to do.

In each step, in order: interest is credited, the load is taken, deaths are paid the fund, withdrawals are paid free,
and lapses are paid the fund less the surrender charge. At the end of the term everyone left surrenders.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from fairbook_valuation.arrays import Dates, Floats, Ints, rank_within, running_total, total_by
from fairbook_valuation.contracts.cohort import remembered
from fairbook_valuation.contracts.exits import accumulated
from fairbook_valuation.contracts.lives import Lives, Policies
from fairbook_valuation.contracts.products import (
    Amount,
    Interest,
    LifeProduct,
    YearlyInterest,
    YearlyMultiples,
    YearlyShares,
    by_year,
)
from fairbook_valuation.contracts.steps import at_dates, pick, summed
from fairbook_valuation.instruments.instrument import Valuation
from fairbook_valuation.limits import LONGEST_TERM, MOST_SCENARIOS
from fairbook_valuation.rows import Cell, required
from fairbook_valuation.settings import Share


class DeferredAnnuityProduct(LifeProduct):
    kind: Literal["deferred-annuity"] = "deferred-annuity"
    term: int = Field(ge=1, le=LONGEST_TERM, strict=True)
    credited_rate: YearlyInterest
    guaranteed_rate: Interest = 0
    earned_rate: YearlyInterest | None = None
    commission: Share = 0
    expense: Share = 0
    annual_load: Amount = 0
    surrender_charge: YearlyShares = (0,)
    withdrawal: YearlyShares = (0,)
    statutory_reserve: YearlyMultiples | None = None
    shadow_dac: bool = False

    crediting: Literal["declared", "risk-free", "asset-yield"] = "declared"
    pricing_spread: Interest = 0
    asset_spread: Interest = 0
    option_cost: Share = 0
    service_margin: Share = 0
    rate_volatility: Annotated[Share, Field(le=10)] | None = None
    mean_reversion: Share = 5
    scenarios: int = Field(400, ge=4, le=MOST_SCENARIOS, multiple_of=2, strict=True)
    seed: int = Field(1, ge=0, lt=2**32, strict=True)

    @property
    def has_scenarios(self) -> bool:
        return self.rate_volatility is not None

    @model_validator(mode="after")
    def _guarantee_counts_once(self) -> Self:
        if self.rate_volatility and self.option_cost:
            raise ValueError("option_cost and rate_volatility would each charge for the guarantee; set only one")
        return self


@dataclass(frozen=True)
class DeferredAnnuityTerms(Policies):
    table = "deferred_annuities"

    premium: Floats = required(Cell.MONEY, "The single premium", above=0)


class Account(NamedTuple):
    """The contracts on a date. Funds are for one policy, and totals to date for all."""

    fund: Floats
    fund_at_step: Floats
    """At the start of the step that is running."""
    in_force: Floats
    benefits_paid: Floats
    charges: Floats
    expenses_paid: Floats
    beyond_fund: Floats
    """The part of the benefits paid that exceeded the fund."""


class FundRates(NamedTuple):
    """For each step. All but `expense` are only for the part of it that is still ahead."""

    growth: Any
    load: Any
    death: Any
    withdrawal: Any
    lapse: Any
    surrender_charge: Any
    expense: Any
    ahead: Any


class FundStep(NamedTuple):
    """For all the policies of each contract."""

    opening: Floats
    benefits: Floats
    charges: Floats
    expenses: Floats
    fund: Floats
    """For one policy, at the end."""
    in_force: Floats


class Departures(NamedTuple):
    """For each event: what it added to gross profits, and the fund that it took out of a step."""

    contract: Ints
    date: Dates
    step: Ints
    kept: Floats
    """The fund released less what was paid."""
    exposed: Floats
    """The fund at the start of the step, times the part of the step that had gone."""


class History(NamedTuple):
    account: Account
    steps: FundStep
    """Only those that have ended count."""
    departures: Departures | None = None


class Discount(NamedTuple):
    """The factors at which gross profits are valued."""

    at_dates: Floats
    on: Callable[[Dates, Any], Floats]
    """For any dates, each of the given contract."""


def one_step(fund: Floats, opening: Floats, in_force: Floats, rate: FundRates) -> FundStep:
    """`fund` is as it stands, and `opening` as it stood when the step began."""
    grown = fund * rate.growth
    load = np.minimum(rate.load, grown)
    alive, fund = in_force * (1 - rate.death), (grown - load) * (1 - rate.withdrawal)
    surrendered = alive * rate.lapse * fund
    charges = in_force * load + surrendered * rate.surrender_charge
    staying = alive * (1 - rate.lapse)
    benefits = in_force * grown - staying * fund - charges
    return FundStep(in_force * opening, benefits, charges, in_force * opening * rate.expense, fund, staying)


def _in_turn(start: Floats, first: Floats, second: Floats) -> Floats:
    """What `start` is on each date, when each step multiplies it by its first factor and then by its second."""
    factors = np.empty((2 * len(first) + 1, len(start)))
    factors[0], factors[1::2], factors[2::2] = start, first, second
    return factors.cumprod(axis=0, dtype=np.float64)[::2]


def run(start: Account, rates: Iterable[FundRates]) -> Iterator[FundStep]:
    """The rates may have more dimensions than the account, as they do for scenarios."""
    fund, opening, in_force = start.fund, start.fund_at_step, start.in_force
    for rate in rates:
        yield (step := one_step(fund, opening, in_force, rate))
        # A step that was over before the start leaves everything as it was.
        fund, opening, in_force = step.fund, np.where(rate.ahead, step.fund, opening), step.in_force


@dataclass(frozen=True)
class Funds(Lives):
    single_premium = True

    terms: DeferredAnnuityTerms

    @cached_property
    def anniversaries(self) -> Dates:
        return self.steps.dates[:: 12 // self.step_months]

    @remembered
    def credited(self, assumed: Dates) -> Floats:
        """The declared rate of each step. It is set on an anniversary, and runs to the next."""
        year = self.steps.policy_year
        declared = self.by_step(
            lambda product: by_year(product.credited_rate, year), assumed, self.anniversaries[year[:, 0]]
        )
        return np.maximum(declared, self.at_issue.guaranteed_rate / 100)

    def growth(self, rate: Floats) -> Floats:
        """Over a whole step."""
        return (1 + rate) ** (self.step_months / 12)

    @remembered
    def accumulation(self, assumed: Dates) -> Floats:
        """What 1 at issue has become by each date."""
        growth = np.where(self.steps.running, self.growth(self.credited(assumed)), 1)
        return np.concatenate([np.ones((1, len(self))), np.cumprod(growth, axis=0)])

    def accumulation_on(self, dates: Dates, assumed: Dates, contract: Any = slice(None)) -> Floats:
        (done, part), column = self.steps.place(dates, contract), np.arange(len(self))[contract]
        matrix = self.accumulation(assumed)
        start, end = matrix[done, column], matrix[np.minimum(done + 1, len(matrix) - 1), column]
        return start * (end / start) ** part

    def expense_rate(self, assumed: Dates) -> Floats:
        return self.by_step(lambda product: np.array([[product.expense / 100 * self.step_months / 12]]), assumed)

    def earned_rate(self, assumed: Dates) -> Floats:
        return self.by_step(lambda product: by_year(product.earned_rate or (np.nan,), self.steps.policy_year), assumed)

    def spread(self, assumed: Dates) -> Floats:
        """The gross profit of each step on an opening fund of 1: earned − credited − expense."""
        return self.growth(self.earned_rate(assumed)) - self.growth(self.credited(assumed)) - self.expense_rate(assumed)

    def withdrawal_rate(self, assumed: Dates) -> Floats:
        return self.by_step(lambda product: self.per_step(by_year(product.withdrawal, self.policy_years)), assumed)

    def rates(self, known: Dates, assumed: Dates, credited: Floats, with_margins: bool) -> FundRates:
        steps, terms = self.steps, self.at_issue
        ahead = steps.running & (steps.dates[1:] > known)
        decrements = self.ahead(self.decrements(assumed, with_margins), known)
        margin = self.assumptions(assumed).expense_margin / 100 if with_margins else 1
        return FundRates(
            growth=np.where(ahead, self.growth(credited) ** steps.left(known), 1),
            load=ahead * terms.annual_load * self.step_months / 12,
            death=decrements.death,
            withdrawal=self.still_to_fall(self.withdrawal_rate(assumed) * steps.running, known),
            lapse=np.where(steps.last & ahead, 1, decrements.lapse),
            surrender_charge=by_year(terms.surrender_charge, steps.policy_year),
            expense=ahead * self.expense_rate(assumed) * margin,
            ahead=ahead,
        )

    def projected(self, start: Account, rates: FundRates) -> FundStep:
        """Every step, as matrices."""
        in_force = _in_turn(start.in_force, 1 - rates.death, 1 - rates.lapse)
        if self.at_issue.annual_load:
            funds = np.tile(start.fund, (len(in_force), 1))
            for step, kept in enumerate(1 - rates.withdrawal):
                funds[step + 1] = np.maximum(funds[step] * rates.growth[step] - rates.load[step], 0) * kept
        else:
            funds = _in_turn(start.fund, rates.growth, 1 - rates.withdrawal)
        begun = np.concatenate([np.zeros_like(rates.ahead[:1]), rates.ahead[:-1]])
        return one_step(funds[:-1], np.where(begun, funds[:-1], start.fund_at_step), in_force[:-1], rates)

    @remembered
    def steps_ahead(self, known: Dates, assumed: Dates, valuation: Valuation) -> FundStep:
        """On the best estimate, at the declared rates."""
        rates = self.rates(known, assumed, self.credited(assumed), False)
        return self.projected(self.account_on(known, valuation), rates)

    def withdrawals_ahead(self, known: Dates, assumed: Dates, valuation: Valuation) -> Floats:
        rates, start = self.rates(known, assumed, self.credited(assumed), False), self.account_on(known, valuation)
        funds = np.concatenate([start.fund[None], self.steps_ahead(known, assumed, valuation).fund[:-1]])
        return np.maximum(funds * rates.growth - rates.load, 0) * rates.withdrawal

    def profits_ahead(self, known: Dates, assumed: Dates, after: Dates, spread: Floats, valuation: Valuation) -> Floats:
        """For each step: opening fund × spread + loads + surrender charges. The spread accrues evenly."""
        steps = self.steps_ahead(known, assumed, valuation)
        return steps.opening * spread * self.steps.left(after) + steps.charges * (self.steps.dates[1:] > after)

    def lifetime_profits(
        self, known: Dates, assumed: Dates, spread: Floats, discount: Discount, valuation: Valuation
    ) -> Floats:
        """The present value of all gross profits: those to date as they were, and the rest as expected."""
        ahead = self.steps_ahead(known, assumed, valuation)
        return self.profits_with(ahead.opening * spread + ahead.charges, known, spread, discount, valuation)

    def profits_with(
        self, ahead: Floats | float, known: Dates, spread: Floats, discount: Discount, valuation: Valuation
    ) -> Floats:
        """The present value of the gross profits to date, and of those given for the steps that have not ended."""
        _, past, events = self._history(known, valuation)
        spread, ended = np.broadcast_to(spread, self.steps.running.shape), self.steps.dates[1:] <= known
        profits = np.where(ended, past.opening * spread + past.charges, ahead)
        total = summed(profits * discount.at_dates[1:], self.steps.running)
        if events is None:
            return total
        step = (events.step, events.contract)
        earned = events.kept * discount.on(events.date, events.contract)
        return total + total_by(
            events.contract, earned + events.exposed * spread[step] * discount.at_dates[1:][step], len(self)
        )

    def account_on(self, on: Dates, valuation: Valuation) -> Account:
        return self._history(on, valuation).account

    @remembered
    def _history(self, on: Dates, valuation: Valuation) -> History:
        done, _ = self.steps.place(on)
        past, none = self.steps.running & (self.steps.dates[1:] <= on), np.zeros(len(self))
        at_issue = Account(self.terms.premium, self.terms.premium, self.terms.count, none, none, none, none)
        departures = None
        if self.actual:
            account, steps, departures = self._as_it_happened(on, valuation)
        else:
            steps = self.projected(at_issue, self.rates(self.issued, on, self.credited(on), False))
            fund, in_force = (
                np.where(done > 0, pick(each, done - 1), first)
                for each, first in ((steps.fund, at_issue.fund), (steps.in_force, at_issue.in_force))
            )
            account = at_issue._replace(
                fund=fund * self.accumulation_on(on, on) / pick(self.accumulation(on), done),
                fund_at_step=fund,
                in_force=in_force,
            )
        account = account._replace(
            benefits_paid=account.benefits_paid + summed(steps.benefits, past),
            charges=account.charges + summed(steps.charges, past),
            expenses_paid=account.expenses_paid + summed(steps.expenses, past),
        )
        return History(account, steps, departures)

    @remembered
    def loads(self, assumed: Dates) -> Floats:
        """One policy's, up to each date, discounted to issue."""
        each = self.steps.running * self.at_issue.annual_load * self.step_months / 12
        return at_dates(np.cumsum(each / self.accumulation(assumed)[1:], axis=0))

    def _as_it_happened(self, on: Dates, valuation: Valuation) -> History:
        """What the events did, and what the steps did. Funds are discounted to issue, where they simply add up."""
        steps, terms, product, growth = self.steps, self.terms, self.at_issue, self.accumulation(on)
        contract, exits = self.exits_by(on)
        event, grown = exits.event, self.accumulation_on(exits.event.date, on, contract)
        loads = self.loads(on)
        drawn = np.where(event.event == "withdrawal", event.amount / np.maximum(exits.left, 1e-9) / grown, 0)

        def to_dates(values: Floats, same_day: bool) -> Floats:
            return accumulated(steps, contract, event.date, values, same_day=same_day)

        before_event = terms.premium[contract] - loads[steps.place(event.date, contract)[0], contract]
        before_event = np.maximum(before_event - running_total(drawn, rank_within(contract)) + drawn, 0) * grown
        valuation.problems.flag(
            event,
            (drawn * grown - before_event) * exits.left > 0.5 / 10**self.inputs.decimals,
            "amount",
            "the withdrawal of {amount} is more than the {fund} in the fund of {position}",
            "Correct it, or write surrender.",
            fund=np.round(before_event * exits.left, self.inputs.decimals),
        )
        released = np.where(event.event == "withdrawal", event.amount, exits.policies * before_event)
        charge = by_year(product.surrender_charge, steps.year_ended_or_running(event.date, contract))
        due = released * (1 - charge * np.isin(event.event, ("lapse", "surrender")))
        paid = exits.paid(due, valuation)
        kept, beyond = np.maximum(released - paid, 0), np.maximum(paid - released, 0)

        after_dates = np.maximum(terms.premium - loads - to_dates(drawn, True), 0) * growth
        before_load = np.maximum(terms.premium - loads[:-1] - to_dates(drawn, False)[1:], 0) * growth[1:]
        in_force = np.maximum(terms.count - to_dates(exits.policies, False)[1:], 0) * steps.running
        matured = np.maximum(terms.count - to_dates(exits.policies, True)[1:], 0) * after_dates[1:] * steps.last
        final_charge = matured * by_year(product.surrender_charge, steps.policy_year)
        charges = in_force * np.minimum(product.annual_load * self.step_months / 12, before_load) + final_charge
        opening = in_force * after_dates[:-1]

        # A policy that leaves within a step has earned its spread, and cost its expense, for the part that has gone.
        left_in, part = steps.place(event.date, contract)
        step = (np.minimum(left_in, steps.count[contract] - 1), contract)
        exposed = exits.policies * after_dates[step] * part
        expense = np.broadcast_to(self.expense_rate(on), steps.running.shape)[step]
        done, _ = steps.place(on)
        fund = np.maximum(terms.premium - pick(loads, done) - total_by(contract, drawn, len(self)), 0)
        totals = (total_by(contract, each, len(self)) for each in (paid, kept, exposed * expense, beyond))
        account = Account(
            fund * self.accumulation_on(on, on),
            pick(after_dates, done),
            self.in_force(on) * (done < steps.count),
            *totals,
        )
        return History(
            account,
            FundStep(
                opening, matured - final_charge, charges, opening * self.expense_rate(on), after_dates[1:], in_force
            ),
            Departures(contract, event.date, step[0], kept - beyond, exposed),
        )

    @remembered
    def booked(self, on: Dates, valuation: Valuation) -> dict[str, Floats]:
        account, deposits = self.account_on(on, valuation), self.terms.count * self.terms.premium
        return {
            "deposits": deposits,
            "fund": account.in_force * account.fund,
            "benefits_paid": account.benefits_paid,
            "beyond_fund": account.beyond_fund,
            "charges": account.charges,
            "expenses_paid": account.expenses_paid,
            "acquisition_costs": deposits * self.at_issue.commission / 100,
        }
