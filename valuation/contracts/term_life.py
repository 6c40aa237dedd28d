"""Level term life insurance.

Premiums and expenses fall at the start of a step, deaths are paid at its end, and lapses follow deaths. Historical
cost is SFAS 60. Fair value treats the policy as a swap of premiums for benefits, each with its own discount rate.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from fairbook_valuation.arrays import Dates, Floats, Ints, alike, round_half_up
from fairbook_valuation.contracts.cohort import Projection, Value, View, discounted, remembered
from fairbook_valuation.contracts.exits import Exits
from fairbook_valuation.contracts.lives import Decrements, Lives, Policies, PolicyBlock, Survivors, survivors
from fairbook_valuation.contracts.products import Amount, Interest, LifeProduct, Multiple, Tables, YearlyShares, by_year
from fairbook_valuation.contracts.steps import at_dates, summed
from fairbook_valuation.instruments.instrument import Valuation
from fairbook_valuation.limits import LONGEST_TERM
from fairbook_valuation.problems import Problems
from fairbook_valuation.rows import Cell, optional, required
from fairbook_valuation.schedule import FREQUENCIES


class TermLifeProduct(LifeProduct):
    kind: Literal["term-life"] = "term-life"
    margin: Literal["none", "calibrated", "cost-of-capital"] = "calibrated"
    mortality: Tables
    valuation_rate: Interest
    acquisition_cost: Multiple = 0
    maintenance_expense: Amount = 0
    expense_inflation: Interest = 0
    cash_value: YearlyShares = (0,)
    statutory_mortality: Tables | None = None
    statutory_rate: Interest | None = None

    @property
    def mortality_tables(self) -> dict[str, Tables]:
        statutory = {"statutory_mortality": self.statutory_mortality} if self.statutory_mortality else {}
        return super().mortality_tables | statutory


@dataclass(frozen=True)
class TermLifeTerms(Policies):
    table = "term_life"

    term: Floats = required(Cell.NUMBER, "Whole years of cover", at_least=1, at_most=LONGEST_TERM)
    face: Floats = required(Cell.MONEY, "Paid on death", above=0)
    annual_premium: Floats = required(Cell.MONEY, "Level, for the whole term", above=0)
    premium_frequency: Floats = optional(Cell.NUMBER, "Equal instalments a year", 1, choices=FREQUENCIES)

    def check(self, problems: Problems) -> None:
        super().check(problems)
        problems.flag(self, self.term % 1 > 0, "term", "{term} is not a whole number of years", "Correct the term.")
        message = "{annual_premium} is more than the face of {face}"
        problems.flag(self, self.annual_premium > self.face, "annual_premium", message, "Give both for one policy.")


class Lock(NamedTuple):
    """The assumptions on which some contracts' reserves stand, and the parts of each premium that these use."""

    assumed: Dates
    holds: Floats
    """1 for those contracts, and 0 for the others."""
    for_benefits: Floats
    for_acquisition: Floats
    before_shock: bool = False
    """A shock leaves alone what was locked in on its own day."""


@dataclass(frozen=True)
class TermLife(Lives):
    net_cash = {"premiums": -1, "benefits_paid": 1, "expenses_paid": 1}  # noqa: RUF012
    measures = ("reserve", "dac", *Lives.measures)
    premiums_bear_the_risk_premium = True
    lapses_fall_all_year = False

    terms: TermLifeTerms

    @cached_property
    def instalments(self) -> Floats:
        """What one policy pays on each date."""
        steps, (first, kind) = self.steps, alike(self.steps_between_premiums)
        due = (steps.number % self.steps_between_premiums[first] == 0).take(kind, axis=1)
        return (due & (steps.number < steps.count)) * self.instalment

    @cached_property
    def instalment(self) -> Floats:
        scale = 10**self.inputs.decimals
        return round_half_up(self.terms.annual_premium / self.terms.premium_frequency * scale) / scale

    @cached_property
    def steps_between_premiums(self) -> Ints:
        return 12 // self.step_months // self.terms.premium_frequency.astype(np.int64)

    @cached_property
    def acquisition_cost(self) -> Floats:
        """For one policy: a part of its first year's premiums, paid at issue."""
        return self.terms.annual_premium * self.at_issue.acquisition_cost / 100

    def cash_values(self, policy_year: Ints) -> Floats:
        """As a part of the face."""
        return by_year(self.at_issue.cash_value, policy_year)

    def expenses(self, assumed: Dates, with_margins: bool) -> Floats:
        """What one policy costs on each date."""
        steps = self.steps

        def cost(product: Any) -> Floats:
            yearly = product.maintenance_expense * (1 + product.expense_inflation / 100) ** steps.policy_year
            return yearly * steps.months / 12 * (product.expense_margin / 100 if with_margins else 1)

        return at_dates((self.by_step(cost, assumed, steps.dates[:-1]) * steps.running)[::-1])[::-1]

    def benefits(self, lives: Survivors) -> Floats:
        return at_dates(self.terms.face * (lives.deaths + lives.lapses * self.cash_values(self.steps.policy_year)))

    @remembered
    def booked(self, on: Dates, valuation: Valuation) -> dict[str, Floats]:
        def benefit(contract: Ints, exits: Exits) -> Floats:
            cash_value = self.cash_values(self.steps.year_ended_or_running(exits.event.date, contract))
            return exits.policies * self.terms.face[contract] * np.where(exits.event.event == "death", 1, cash_value)

        lives, past = self.past(on), self.steps.dates <= on
        assumed = 0 if self.actual else summed(self.benefits(lives), past)
        return {
            "premiums": summed(lives.in_force * self.instalments, past),
            "benefits_paid": assumed + self.paid_on_exits(on, benefit, valuation),
            "expenses_paid": summed(lives.in_force * self.expenses(on, False), past),
            "acquisition_costs": self.terms.count * self.acquisition_cost,
        }

    @remembered
    def one_policy(self, known: Dates, assumed: Dates, with_margins: bool) -> tuple[Projection, Survivors]:
        """The flows of a policy that is in force on `known`. From the issue date, they include that day's."""
        lives = survivors(np.ones(len(self)), self.ahead(self.decrements(assumed, with_margins), known))
        paid = self.benefits(lives) + lives.in_force * self.expenses(assumed, with_margins)
        return Projection(self.steps.dates, paid, lives.in_force * self.instalments), lives

    # Historical cost.

    def reserve(self, view: View, valuation: Valuation) -> Value:
        """PV of future benefits and expenses − net premium ratio × PV of future premiums"""

        def flows(policy: Projection, lock: Lock) -> Projection:
            return policy._replace(loading=(1 - lock.for_benefits) * policy.received)

        return self._locked_in(view, flows)

    def dac(self, view: View, valuation: Valuation) -> Value:
        """(acquisition cost ÷ PV of all premiums) × PV of future premiums"""

        def flows(policy: Projection, lock: Lock) -> Projection:
            return Projection(policy.dates, np.zeros_like(policy.paid), 0.0, lock.for_acquisition * policy.received)

        return self._locked_in(view, flows)

    def _locked_in(self, view: View, flows: Any) -> Value:
        paid = received = loading = present = np.zeros(self.steps.dates.shape)
        for lock in self._locks(view.assumed):
            own = flows(self._as_locked(lock).one_policy(view.known, lock.assumed, False)[0], lock)
            count, factors = self.in_force(view.known) * lock.holds, self._accumulation(lock.assumed, view.on)
            paid, received, loading = (
                paid + count * own.paid,
                received + count * own.received,
                loading + count * own.loading,
            )
            present = present + count * (own.paid + own.loading - own.received) * factors
        return discounted(Projection(self.steps.dates, paid, received, loading), view, lambda: present)

    def _as_locked(self, lock: Lock) -> "TermLife":
        return self.unshocked if lock.before_shock else self

    def _locks(self, assumed: Dates) -> list[Lock]:
        return self._locks_under(self._versions_by(assumed))

    def _versions_by(self, dates: Dates) -> int:
        return sum(np.datetime64(day) <= dates.max() for day in self.history.dates)

    @cached_property
    def first_lock(self) -> Lock:
        return self.lock_from_issue(self.issued, self.acquisition_cost)

    def lock_from_issue(self, assumed: Dates, acquisition_cost: Floats | float) -> Lock:
        benefits, premiums = self.present_values(self.issued, assumed, with_that_day=True)
        for_benefits = np.minimum(benefits / premiums, 1)
        return Lock(
            assumed, np.ones(len(self)), for_benefits, np.minimum(acquisition_cost / premiums, 1 - for_benefits)
        )

    def valuation_rate(self, assumed: Dates) -> float:
        return self.assumptions(assumed).valuation_rate

    @remembered
    def _locks_under(self, versions: int) -> list[Lock]:
        """Assumptions are locked in at issue. A contract is tested then and at each change, and relocked if it fails.

        It fails if its reserve less DAC is below its gross premium value. DAC goes first, and then the reserve rises.
        """
        if self.before_shock is not None and versions == len(self.history.dates):
            locks = [lock._replace(before_shock=True) for lock in self.unshocked._locks_under(versions - 1)]
        elif versions <= self._versions_by(self.first_lock.assumed):
            return [self.first_lock]
        else:
            locks = self._locks_under(versions - 1)
        day = np.full(len(self), np.datetime64(self.history.dates[versions - 1]))
        reserve, dac = np.zeros(len(self)), np.zeros(len(self))
        for lock in locks:
            benefits, premiums = self._as_locked(lock).present_values(day, lock.assumed)
            reserve += lock.holds * (benefits - lock.for_benefits * premiums)
            dac += lock.holds * lock.for_acquisition * premiums
        benefits, premiums = self.present_values(day, day)
        deficiency = benefits - premiums - (reserve - dac)
        fails = deficiency > 1e-9 * benefits
        if not fails.any():
            return locks
        for_acquisition = np.maximum(dac - deficiency, 0) / np.where(premiums > 0, premiums, 1)
        return [
            *(lock._replace(holds=lock.holds * ~fails) for lock in locks),
            Lock(day, fails.astype(float), 1 - for_acquisition, for_acquisition),
        ]

    def present_values(self, on: Dates, assumed: Dates, with_that_day: bool = False) -> tuple[Floats, Floats]:
        """Of one policy's benefits and expenses, and of its premiums."""
        (flows, _), factors = self.one_policy(on, assumed, False), self._accumulation(assumed, on)
        ahead = with_that_day or flows.dates > on
        return summed(flows.paid * factors, ahead), summed(flows.received * factors, ahead)

    def _accumulation(self, assumed: Dates, on: Dates) -> Floats:
        return self._factors(self.valuation_rate(assumed), on)

    def _factors(self, percent: float, on: Dates) -> Floats:
        """From each date to `on`, at a level rate."""
        growth = 1 + percent / 100
        return growth ** -(self.steps.number * self.steps.months / 12) * growth ** self.steps.elapsed(on)

    # Statutory value.

    def statutory_reserve(self, view: View, valuation: Valuation) -> Value:
        """Net level premium, without lapses or expenses, on the assumptions at issue. At least the cash value."""
        value = self._net_level_premium_reserve(view)
        shortfall = np.maximum(self.surrender_value(view.on, valuation) - value.amount, 0)
        return value._replace(amount=value.amount + shortfall, margin=shortfall)

    def _net_level_premium_reserve(self, view: View) -> Value:
        lives = survivors(self.in_force(view.known), self.ahead(self._statutory_decrements, view.known))
        premiums = lives.in_force * self.instalments
        flows = Projection(self.steps.dates, self.benefits(lives), premiums, (1 - self._statutory_basis[0]) * premiums)
        factors = self._factors(self._statutory_rate, view.on)
        return discounted(flows, view, lambda: (flows.paid + flows.loading - premiums) * factors)

    @property
    def _statutory_rate(self) -> float:
        product = self.at_issue
        return product.valuation_rate if product.statutory_rate is None else product.statutory_rate

    @cached_property
    def _statutory_decrements(self) -> Decrements:
        tables = self.at_issue.statutory_mortality
        yearly = self.table_rates(tables) if tables else self.mortality(self.at_issue)
        return Decrements(np.where(self.steps.running, self.per_step(yearly), 0), np.zeros(self.steps.running.shape))

    @cached_property
    def _statutory_basis(self) -> tuple[Floats, Floats]:
        """The net premium ratio, and the reserve for one policy just after each date."""
        lives, factors = (
            survivors(np.ones(len(self)), self._statutory_decrements),
            self._factors(self._statutory_rate, self.issued),
        )
        benefits, premiums = self.benefits(lives) * factors, lives.in_force * self.instalments * factors
        ratio = summed(benefits) / summed(premiums)
        net = benefits - ratio * premiums
        later = np.cumsum(net[::-1], axis=0)[::-1] - net
        cash_values = self.terms.face * self.cash_values(np.concatenate([[[0]], self.steps.policy_year]))
        reserves = later / np.where(lives.in_force > 0, lives.in_force * factors, np.inf)
        return ratio, np.maximum(reserves, cash_values * (self.steps.number < self.steps.count))

    # Fair value.

    def expected(self, view: View, valuation: Valuation) -> Projection:
        return self._all_policies(view.known, view.assumed, True)

    def best_estimate(self, on: Dates, rate: float, valuation: Valuation) -> Projection:
        return self._all_policies(on, on, False)

    def _all_policies(self, known: Dates, assumed: Dates, with_margins: bool) -> Projection:
        (flows, lives), count = self.one_policy(known, assumed, with_margins), self.in_force(known)
        return Projection(
            flows.dates,
            count * flows.paid,
            count * flows.received,
            statutory_reserve=lambda: count * lives.in_force * self._statutory_basis[1],
        )

    def surrender_value(self, on: Dates, valuation: Valuation) -> Floats:
        cash_value = self.terms.face * self.cash_values(self.steps.year_ended_or_running(on))
        return self.in_force(on) * cash_value * (self.ends > on)


class TermLifeBlock(PolicyBlock):
    kind = "term-life"
    tables = (TermLifeTerms,)
    product = TermLifeProduct
    cohort_type = TermLife

    def load(self) -> None:
        terms = self.with_products(self.inputs.rows(TermLifeTerms))
        too_often = (self.setting_at_issue(terms, terms.issue_date, "step") == "year") & (terms.premium_frequency > 1)
        message = "{product} has yearly steps, which cannot take {premium_frequency} premiums a year"
        self.inputs.problems.flag(terms, too_often, "premium_frequency", message, 'Set step = "month" in books.toml.')
        self.take(terms[~too_often], (terms.term[~too_often] * 12).astype(np.int64))

    def value_signs(self) -> Floats:
        return np.zeros(len(self.rows))
