"""Policies that end by death and by lapse: the rates, who is in force, and who is expected to be."""

import zlib
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from fairbook_valuation.arrays import Alike, Bools, Dates, Floats, Ints, Names, Nested, alike, factorize, total_by
from fairbook_valuation.contracts.block import ContractBlock
from fairbook_valuation.contracts.cohort import IssuedContracts, View, remembered
from fairbook_valuation.contracts.exits import Exits, accumulated, exits_of, with_expected
from fairbook_valuation.contracts.fair_value import FairValued
from fairbook_valuation.contracts.mortality import AGES, table_names
from fairbook_valuation.contracts.products import ProductHistory, by_year
from fairbook_valuation.contracts.steps import Steps, pick
from fairbook_valuation.dates import anniversary
from fairbook_valuation.instruments.instrument import Valuation
from fairbook_valuation.market.scenario import Scenario
from fairbook_valuation.problems import Problems
from fairbook_valuation.rows import Cell, optional


@dataclass(frozen=True)
class Policies(IssuedContracts):
    count: Floats = optional(
        Cell.NUMBER, "The policies that the row stands for. Amounts are for one", 1, at_least=1e-6, at_most=1e9
    )
    issue_age: Floats = optional(Cell.NUMBER, "As its mortality table counts age", at_least=0, at_most=AGES - 1)
    sex: Names = optional(Cell.TEXT, "Needed where the tables differ by it", choices=("M", "F"))
    smoker: Names = optional(Cell.TEXT, "Needed where the tables differ by it", choices=("yes", "no"))

    def check(self, problems: Problems) -> None:
        problems.flag(
            self, self.issue_age % 1 > 0, "issue_age", "{issue_age} is not a whole age", "Round it as the table does."
        )


class Decrements(NamedTuple):
    """Probabilities for each step. Lapses follow deaths."""

    death: Floats
    lapse: Floats


class Survivors(NamedTuple):
    in_force: Floats
    """Just after each date."""
    deaths: Floats
    """At the end of each step."""
    lapses: Floats


def survivors(count: Floats, rates: Decrements) -> Survivors:
    staying = (1 - rates.death) * (1 - rates.lapse)
    in_force = count * np.concatenate([np.ones((1, len(count))), np.cumprod(staying, axis=0)])
    deaths = in_force[:-1] * rates.death
    return Survivors(in_force, deaths, (in_force[:-1] - deaths) * rates.lapse)


@dataclass(frozen=True)
class Lives(FairValued):
    lapses_fall_all_year: ClassVar[bool] = True
    """False where they wait for the step's end, when a premium may be due."""

    terms: Policies
    term_months: Ints
    exits: Nested[Exits]
    step_months: int
    forecast_from: np.datetime64 | None = field(default=None, kw_only=True)
    """After this day its exits are those expected, which wait for the end of their step."""
    horizon: int | None = field(default=None, kw_only=True)
    """For what only looks back: the steps that need laying out."""

    @cached_property
    def steps(self) -> Steps:
        return Steps(self.issued, self.term_months, self.step_months, self.horizon)

    @cached_property
    def same_life(self) -> Alike:
        """Policies whose rates and expenses are the same in every step, whenever they were issued."""
        terms, changes = self.terms, (np.full(len(self), np.datetime64(day)) for day in self.history.dates[1:])
        changed_in = (
            self.steps.place(np.maximum(day - before, self.issued))[0] for day in changes for before in (0, 1)
        )
        age = np.nan_to_num(terms.issue_age, nan=-1).astype(np.int64)
        return alike(age, factorize(terms.sex)[1], factorize(terms.smoker)[1], self.term_months, *changed_in)

    @cached_property
    def one_of_each_life(self) -> Self:
        return replace(self[self.same_life.first], horizon=None)

    @property
    def actual(self) -> bool:
        return self.at_issue.experience == "actual"

    def by_step(self, rates: Callable[[Any], Floats], assumed: Dates, settled: Dates | None = None) -> Floats:
        """Each step's rates under the settings in force when they are settled, as far as is known on `assumed`.

        Unless `settled` says otherwise, that is the day before the step ends.
        """
        matrix = rates(self.at_issue)
        for day, version in list(zip(*self.history, strict=True))[1:]:
            if (start := np.datetime64(day)) <= assumed.max():
                when = self.steps.dates[1:] - 1 if settled is None else settled
                matrix = np.where(np.minimum(when, assumed) >= start, rates(version), matrix)
        return matrix

    def per_step(self, yearly: Floats) -> Floats:
        """A probability for each policy year, as one for each step."""
        yearly = np.minimum(yearly, 1)
        return (yearly if self.step_months >= 12 else 1 - (1 - yearly) ** (self.step_months / 12))[
            self.steps.policy_year[:, 0]
        ]

    @cached_property
    def policy_years(self) -> Ints:
        return np.arange(self.steps.policy_year.max() + 1)[:, None]

    def table_rates(self, tables: dict[str, str]) -> Floats:
        """By policy year, NaN where there is none."""
        rates, age = np.full((len(self.policy_years), len(self)), np.nan), self.terms.issue_age
        distinct, table = factorize(table_names(tables, self.terms.sex, self.terms.smoker))
        for number, name in enumerate(distinct):
            if name in self.inputs.mortality:
                own = np.flatnonzero((table == number) & ~np.isnan(age))
                rates[:, own] = self.inputs.mortality[name][: len(rates), age[own].astype(np.int64)]
        return rates

    def mortality(self, product: Any) -> Floats:
        """By policy year: the table's rate × the percentage × (1 − improvement) ^ years since issue."""
        if not product.mortality:
            return np.zeros((len(self.policy_years), 1))
        improvement = (1 - product.mortality_improvement / 100) ** self.policy_years
        return self.table_rates(product.mortality) * by_year(product.mortality_percent, self.policy_years) * improvement

    @remembered
    def decrements(self, assumed: Dates, with_margins: bool) -> Decrements:
        def death(product: Any) -> Floats:
            return self.per_step(self.mortality(product) * (product.mortality_margin / 100 if with_margins else 1))

        def lapse(product: Any) -> Floats:
            yearly = by_year(product.lapse, self.policy_years)
            return self.per_step(yearly * (product.lapse_margin / 100 if with_margins else 1))

        running = self.steps.running
        # At maturity a policy ends by its terms.
        return Decrements(
            np.where(running, self.by_step(death, assumed), 0),
            self.by_step(lapse, assumed) * (running & ~self.steps.last),
        )

    def rest_of_step(self, rates: Floats, part: Floats) -> Floats:
        """1 − (1 − q) ^ (1 − the part of the step that has gone)"""
        return 1 - (1 - rates) ** (1 - part)

    def still_to_fall(self, rates: Floats, known: Dates, all_year: bool = True) -> Floats:
        """The rates of the steps ahead. With actual experience, what part of a step has gone is already known."""
        done, part = self.steps.place(known)
        ahead = np.where(self.steps.number[:-1] >= done, np.broadcast_to(rates, self.steps.running.shape), 0)
        if self.actual and all_year:
            if self.forecast_from is not None:
                reported, part = self.steps.place(np.minimum(known, np.maximum(self.issued, self.forecast_from)))
                part = part * (reported == done)
            begun = np.flatnonzero(part > 0)
            ahead[done[begun], begun] = self.rest_of_step(ahead[done[begun], begun], part[begun])
        return ahead

    def ahead(self, rates: Decrements, known: Dates) -> Decrements:
        return Decrements(
            self.still_to_fall(rates.death, known), self.still_to_fall(rates.lapse, known, self.lapses_fall_all_year)
        )

    @remembered
    def survivors_after(self, known: Dates, assumed: Dates) -> Survivors:
        """On the best estimate, of those in force on `known`."""
        return survivors(self.in_force(known), self.ahead(self.decrements(assumed, False), known))

    @abstractmethod
    def surrender_value(self, on: Dates, valuation: Valuation) -> Floats:
        """What all the policies in force would be paid."""

    def floor(self, view: View, valuation: Valuation) -> Floats | None:
        return self.surrender_value(view.on, valuation) if self.assumptions(view.assumed).cash_value_floor else None

    def under(self, scenario: Scenario, valuation: Valuation) -> Self:
        """A forecast adds the deaths, withdrawals and lapses that are expected to those that have happened."""
        if not scenario.ahead or not self.actual:
            return super().under(scenario, valuation)
        known, on = np.maximum(self.issued, scenario.date), valuation.on(self.terms)
        lives, none = self.survivors_after(known, on), np.zeros(self.steps.running.shape)
        alive, dates = lives.in_force[:-1] - lives.deaths, self.steps.dates[1:]
        expected = {
            "death": (lives.deaths, none, alive),
            "withdrawal": (none, alive * self.withdrawals_ahead(known, on, valuation), alive),
            "lapse": (lives.lapses, none, lives.in_force[1:]),
        }
        exits = with_expected(self.exits, dates, (dates > known) & (dates <= on), expected)
        self.memory.clear()
        return replace(self, exits=exits, forecast_from=scenario.date)

    def withdrawals_ahead(self, known: Dates, assumed: Dates, valuation: Valuation) -> Floats | float:
        """For one policy, at the end of each step."""
        return 0.0

    @remembered
    def exits_by(self, on: Dates) -> tuple[Ints, Exits]:
        contract, exits = self.exits.expand()
        past = exits.event.date <= on[contract]
        return contract[past], exits[past]

    @remembered
    def past(self, on: Dates) -> Survivors:
        """What has been booked, up to the date. Actual deaths and lapses are in `exits_by`, and none here."""
        if not self.actual:
            return survivors(self.terms.count, self.decrements(on, False))
        contract, exits = self.exits_by(on)
        gone = accumulated(self.steps, contract, exits.event.date, exits.policies, same_day=True)
        # The first premium is paid whatever happens on the day of issue.
        gone[0] = 0
        none = np.zeros(self.steps.running.shape)
        return Survivors(np.maximum(self.terms.count - gone, 0), none, none)

    @remembered
    def in_force(self, on: Dates) -> Floats:
        """After maturity, those that reached it."""
        if not self.actual:
            return pick(self.past(on).in_force, self.steps.place(on)[0])
        contract, exits = self.exits_by(on)
        count = self.terms.count.copy()
        np.minimum.at(count, contract, exits.left)
        return count

    def paid_on_exits(self, on: Dates, due: Callable[[Ints, Exits], Floats], valuation: Valuation) -> Floats:
        """`due` gives what the terms pay for each event."""
        contract, exits = self.exits_by(on)
        return total_by(contract, exits.paid(due(contract, exits), valuation), len(self))

    def check(self, valuation: Valuation) -> None:
        if any(version.mortality_tables for version in self.history.versions):
            suspect = self.one_of_each_life._has_odd_rates()[self.same_life.kind]
            if suspect.any():
                self[suspect]._check_tables(valuation)

    def _has_odd_rates(self) -> Bools:
        tables = (each for version in self.history.versions for each in version.mortality_tables.values())
        odd = [np.isnan(rates) | self._too_high(rates) for rates in map(self.table_rates, tables)]
        return (np.any(odd, axis=0) & (self.policy_years * 12 < self.term_months)).any(axis=0)

    def _too_high(self, rates: Floats) -> Bools:
        return (rates > 0.05) & (np.abs(self.terms.issue_age + self.policy_years - 30) < 20)

    def _check_tables(self, valuation: Valuation) -> None:
        terms, flag = self.terms, valuation.problems.flag
        for day, version in zip(*self.history, strict=True):
            start = np.maximum(np.datetime64(day), self.issued)
            first = np.minimum(self.steps.place(start)[0] * self.step_months // 12, (self.term_months - 1) // 12 + 1)
            needed = (
                (self.policy_years >= first)
                & (self.policy_years * 12 < self.term_months)
                & (start <= valuation.date)
                & (start < self.ends)
            )
            for setting, tables in version.mortality_tables.items():
                name = table_names(tables, terms.sex, terms.smoker)
                rates = self.table_rates(tables)
                missing = np.isnan(rates) & needed
                high = self._too_high(rates) & needed
                message = "{table} gives {position} a chance above 5% of dying in a year, before the age of 50"
                remedy = "A table holds probabilities, not rates per thousand."
                doubtful = high.any(axis=0) & valuation.is_first_seen(start)
                flag(terms, doubtful, "issue_age", message, remedy, warning=True, table=name)
                gaps = missing.any(axis=0)
                flag(
                    terms,
                    gaps & np.isnan(terms.issue_age),
                    "issue_age",
                    "it is blank, and {product} has mortality",
                    "Fill it in.",
                )
                message = f"the {setting} of {{product}} has no table for the sex and smoking class of {{position}}"
                flag(terms, gaps & (name == ""), "sex", message, f"Its classes are: {', '.join(tables)}.")
                flag(
                    terms,
                    gaps & np.isin(name, list(self.inputs.mortality)),
                    "issue_age",
                    "{table} has no rate for {position} at age {age}, in policy year {year}",
                    "Correct the age or the term, or use a table that covers them.",
                    table=name,
                    age=terms.issue_age + missing.argmax(axis=0),
                    year=missing.argmax(axis=0) + 1,
                )

    def facts(self, on: Dates, valuation: Valuation) -> dict[str, Floats]:
        return super().facts(on, valuation) | {"quantity": self.in_force(on)}


class PolicyBlock(ContractBlock):
    events: ClassVar[tuple[str, ...]] = ("death", "lapse", "surrender")
    opening_measures = (*ContractBlock.opening_measures, "dac")
    cohort_type: ClassVar[type[Lives]]
    rows: Policies

    def take(self, terms: Policies, term_months: Ints) -> None:
        self.rows, self.begins, self.term_months = terms, terms.issue_date, term_months
        experience = self.setting_at_issue(terms, self.begins, "experience")
        maturity = anniversary(self.begins, term_months)
        self.exits, self.ends = exits_of(terms, terms.count, maturity, experience, self.events, self.inputs)

    def has_shortcut(self, history: ProductHistory) -> bool:
        return not any(each.margin == "cost-of-capital" or each.has_scenarios for each in history.versions)

    def step_months(self, product: Any) -> int:
        return 12 if product.step == "year" else 1

    def step_counts(self, chosen: Ints, product: Any) -> Ints:
        return self.term_months[chosen] // self.step_months(product) + 1

    def cohort(self, chosen: Ints, history: ProductHistory) -> Lives:
        shared = (self.rows[chosen], self.begins[chosen], self.ends[chosen], history, self.inputs)
        return self.cohort_type(
            *shared, self.term_months[chosen], self.exits[chosen], self.step_months(history.versions[0])
        )

    def relied_settings(self, through: date) -> dict[str, Any]:
        """With a checksum of the rates that each issue age reaches, so that a table may be extended."""
        relied, terms = super().relied_settings(through), self.rows
        begun = (self.begins <= np.datetime64(through)) & ~np.isnan(terms.issue_age)
        longest: dict[str, Ints] = {}
        for number in np.unique(self.cohort_of[begun]):
            own = np.flatnonzero(begun & (self.cohort_of == number))
            ages, months = terms.issue_age[own], self.term_months[own]
            own = own[alike(ages, months, *(factorize(each[own])[1] for each in (terms.sex, terms.smoker))).first]
            history = self.histories[number]
            for day, version in zip(*history, strict=True):
                for setting, tables in version.mortality_tables.items() if day <= through else ():
                    name = table_names(tables, terms.sex[own], terms.smoker[own])
                    place = f"products.{terms.product[own[0]]}.{setting}{f' from {day}' if day > date.min else ''}"
                    for sex, smoker, table in set(zip(terms.sex[own], terms.smoker[own], name, strict=True)):
                        relied[f"{place} for sex {sex or 'blank'} and smoker {smoker or 'blank'}"] = table
                    for table in set(name) & self.inputs.mortality.keys():
                        lives = own[name == table]
                        years = longest.setdefault(table, np.zeros(AGES, dtype=np.int64))
                        np.maximum.at(years, terms.issue_age[lives].astype(np.int64), -(-self.term_months[lives] // 12))
        for table, years in longest.items():
            for age in np.flatnonzero(years):
                rates = np.nan_to_num(self.inputs.mortality[table][: years[age], age], nan=-1).astype("<f8")
                relied[f"{table}, {self.kind} at issue age {age}"] = f"checksum {zlib.crc32(rates.tobytes()):08x}"
        return relied
