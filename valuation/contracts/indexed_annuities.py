"""The point-to-point indexed annuity, as a zero-coupon host and an embedded call (Wallace, 2006, appendix C).

With P the premium, g the guaranteed rate, α the participation, T the term and S the index, a policy that reaches
maturity is paid the larger of G = P (1 + g) ^ T and P (1 + α (S(T) ÷ S(0) − 1)), the rise being held to any cap. One
that ends at t is paid P (1 + g) ^ t, less any surrender charge, and no index credit.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from fairbook_valuation.arrays import Dates, Floats, Ints, Names, runs, total_by
from fairbook_valuation.black_scholes import black_scholes
from fairbook_valuation.contracts.cohort import Projection, Value, View, remembered
from fairbook_valuation.contracts.exits import Exits
from fairbook_valuation.contracts.lives import Lives, Policies, PolicyBlock, Survivors, survivors
from fairbook_valuation.contracts.products import LifeProduct, YearlyShares, by_year
from fairbook_valuation.contracts.steps import at_dates, days_ahead, summed
from fairbook_valuation.dates import anniversary
from fairbook_valuation.instruments.instrument import Valuation
from fairbook_valuation.limits import LONGEST_TERM
from fairbook_valuation.problems import Problems
from fairbook_valuation.rows import Cell, optional, required
from fairbook_valuation.settings import PercentOrSeries, Share


class IndexedAnnuityProduct(LifeProduct):
    kind: Literal["indexed-annuity"] = "indexed-annuity"
    volatility: PercentOrSeries | None = None
    dividend_yield: PercentOrSeries = 0.0
    commission: Share = 0
    surrender_charge: YearlyShares = (0,)


@dataclass(frozen=True)
class IndexedAnnuityTerms(Policies):
    table = "indexed_annuities"

    premium: Floats = required(Cell.MONEY, "The single premium", above=0)
    term: Floats = required(Cell.NUMBER, "Years to the payout", above=0, at_most=LONGEST_TERM)
    guaranteed_rate: Floats = required(Cell.PERCENT, "The least yearly return on the premium", at_least=-20, at_most=50)
    participation: Floats = required(Cell.PERCENT, "The share of the index's rise that is paid", above=0, at_most=1000)
    cap: Floats = optional(Cell.PERCENT, "The most that the index can add to the premium over the whole term", above=0)
    index: Names = required(Cell.TEXT, "The series of the index")
    index_at_issue: Floats = optional(Cell.NUMBER, "If blank, the series' value on the issue date", above=0)
    option_value: Floats = optional(
        Cell.MONEY, "The embedded option's value at issue; if blank, the model's", at_least=0
    )

    def check(self, problems: Problems) -> None:
        super().check(problems)
        flag, months = problems.flag, self.term * 12
        in_part = (np.abs(months - np.round(months)) > 0.01) | (months < 0.5)
        flag(self, in_part, "term", "{term} years is not a whole number of months", "Correct the term.")
        message = "{option_value} leaves nothing of the premium {premium} for the guarantee"
        flag(self, self.option_value >= self.premium, "option_value", message, "Correct one of the two.")
        remedy = "Rates are in percent: write 60 for 60%."
        flag(self, self.participation <= 0.015, "participation", "it is 1.5% or less", remedy, warning=True)
        worthless = 1 + self.cap <= (1 + self.guaranteed_rate) ** self.term
        remedy = "The cap is for the whole term, not for a year."
        flag(self, worthless, "cap", "it is below the guarantee, so the index adds nothing", remedy, warning=True)


@dataclass(frozen=True)
class IndexedAnnuities(Lives):
    net_cash = {"deposits": -1, "guarantee_paid": 1, "index_credit_paid": 1, "benefits_paid": 1}  # noqa: RUF012
    measures = ("embedded_derivative", "dac", *Lives.measures)
    single_premium = True

    terms: IndexedAnnuityTerms

    @cached_property
    def maturity(self) -> Dates:
        return anniversary(self.issued, self.term_months)

    def guaranteed(self, years: Floats, contract: Any = slice(None)) -> Floats:
        """P (1 + g) ^ t"""
        return self.terms.premium[contract] * (1 + self.terms.guaranteed_rate[contract]) ** years

    @cached_property
    def guarantee(self) -> Floats:
        """G"""
        return self.guaranteed(self.term_months / 12)

    def term_gone(self, on: Dates, contract: Any = slice(None)) -> Floats:
        """t ÷ T"""
        return self.steps.elapsed(on, contract) * 12 / self.term_months[contract]

    def cash_of(self, measure: str) -> Mapping[str, int]:
        return {"index_credit_paid": 1} if measure == "embedded_derivative" else super().cash_of(measure)

    # The option.

    @remembered
    def calls(self, own: Ints, valuation: Valuation) -> tuple[Floats, Floats, Floats]:
        """α P ÷ S(0) calls struck at S(0) ÷ α × (G ÷ P − 1 + α), less as many struck where the cap is reached."""
        terms = self.terms if len(own) == len(self) else self.terms[own]
        start, blank = terms.index_at_issue.copy(), np.flatnonzero(np.isnan(terms.index_at_issue))
        first, run = runs(terms.index[blank], terms.issue_date[blank])
        asked = terms[blank[first]]
        start[blank] = valuation.fixing(asked, asked.index, asked.issue_date)[run]
        start[start <= 0] = np.nan
        floor = self.guarantee[own] / terms.premium - 1
        strike, ceiling = (start * (1 + rise / terms.participation) for rise in (floor, np.maximum(terms.cap, floor)))
        return terms.participation * terms.premium / start, strike, ceiling

    @remembered
    def option_model(self, own: Ints, on: Dates, assumed: Dates, valuation: Valuation) -> Floats:
        """For one policy that is sure to reach maturity."""
        if not len(own):
            return np.zeros(0)
        chosen, on, assumed = self if len(own) == len(self) else self[own], on[own], assumed[own]
        terms, product = chosen.terms, self.assumptions(assumed)
        valuation.problems.flag(
            terms,
            np.full(len(own), product.volatility is None),
            "product",
            "{product} has no volatility, so the option in {position} cannot be valued",
            "Set volatility under [products.{product}] in books.toml, or supply the option's values.",
        )
        count, strike, ceiling = self.calls(own, valuation)
        years, log_discount = chosen.curves(product.curve, on, valuation).years_and_log_discount(chosen.maturity)
        market = {name: chosen.rate(name, on, valuation, assumed) for name in ("volatility", "dividend_yield")}
        market |= {
            "spot": valuation.market.series(terms, terms.index, on),
            "years": years,
            "discount": np.exp(log_discount),
        }
        capped = ~np.isnan(terms.cap)
        given_up = np.where(capped, black_scholes(strike=ceiling, call=True, **market), 0) if capped.any() else 0
        return count * (black_scholes(strike=strike, call=True, **market) - given_up)

    @remembered
    def option_at_issue(self, valuation: Valuation) -> Floats:
        """For all the row's policies, to the cent, since the host is what it leaves of the premium."""
        value, blank = self.terms.option_value.copy(), np.flatnonzero(np.isnan(self.terms.option_value))
        lives, kind = self.unshocked.one_of_each_life, self.unshocked.same_life.kind
        reaching = survivors(np.ones(len(lives)), lives.decrements(lives.issued, True)).in_force[-1, kind]
        value[blank] = self.option_model(blank, self.issued, self.issued, valuation.unshocked()) * reaching[blank]
        return self._to_the_cent(value * self.terms.count, valuation)

    def index_credits(self, on: Dates, valuation: Valuation) -> Floats:
        """What has been paid at maturity beyond G. A value supplied for that day is what was paid."""
        credit, _ = valuation.values.supplied("embedded_derivative", self.terms.position, self.maturity)
        matured = self.in_force(on) * (self.maturity <= on)
        due = np.flatnonzero(np.isnan(credit) & (matured > 0))
        if len(due):
            count, strike, ceiling = self.calls(due, valuation)
            level = valuation.fixing(self.terms[due], self.terms.index[due], self.maturity[due])
            credit[due] = matured[due] * count * np.maximum(np.where(level > ceiling, ceiling, level) - strike, 0)
        return np.where(matured > 0, credit, 0)

    def embedded_derivative(self, view: View, valuation: Valuation) -> Value:
        """The calls of those who are expected to reach maturity. An earlier day's value grows at the curve's rate."""
        reaching, running = self.reaching(view.known, view.assumed), (self.ends > view.market)
        each = np.where(running, self._supplied_option(view, valuation), 0)
        blank = np.flatnonzero(np.isnan(each))
        each[blank] = self.option_model(blank, view.market, view.assumed, valuation)
        if (view.market < view.on).any():
            curve, until = self.assumptions(view.assumed).curve, np.minimum(view.on, self.maturity)
            each = each / np.where(
                view.market < view.on, self.spots(curve, view.market, until, valuation).discount(), 1
            )
        value, matured = each * reaching, self.maturity <= view.on
        if not (view.known < view.on).any():
            return Value(value * ~matured)
        settled = self.booked(view.on, valuation)["index_credit_paid"]
        return Value(value * ~matured, value * matured, market_cash=(settled - value) * matured)

    def _supplied_option(self, view: View, valuation: Valuation) -> Floats:
        """For one policy that is sure to reach maturity; NaN where none is supplied."""
        scenario = valuation.market.supposed
        then = np.maximum(scenario.observed_on(view.market), self.issued) if scenario else view.market
        supplied, _ = valuation.values.supplied("embedded_derivative", self.terms.position, then)
        if np.isnan(supplied).all():
            return supplied
        each = supplied / np.maximum(self.unshocked.reaching(then, then), 1e-12)
        running = ~np.isnan(each) & (self.ends > view.market)
        if scenario and len(own := np.flatnonzero(running & (view.market >= scenario.date))):
            loose, left = valuation.if_available(), scenario.share_left(view.market, self.maturity)[own]
            before, now = (
                self.option_model(own, then, then, loose.unshocked()),
                self.option_model(own, view.market, view.assumed, loose),
            )
            each[own] = np.maximum(scenario.follow(each[own], before, now, left, self.terms.position[own]), 0)
        return each

    # The host.

    def host(self, gone: Floats, valuation: Valuation, contract: Any = slice(None)) -> Floats:
        """For one policy: H(t) = H(0) × (G ÷ H(0)) ^ (t ÷ T)"""
        at_issue = self._host_at_issue(valuation)[contract]
        return at_issue * (self.guarantee[contract] / np.where(at_issue > 0, at_issue, np.nan)) ** gone

    @remembered
    def _host_at_issue(self, valuation: Valuation) -> Floats:
        count = self.terms.count
        return (self._to_the_cent(count * self.terms.premium, valuation) - self.option_at_issue(valuation)) / count

    def early_benefits(self, lives: Survivors) -> Floats:
        charge = by_year(self.at_issue.surrender_charge, self.steps.policy_year)
        return at_dates(self.guaranteed(self.steps.years[1:]) * (lives.deaths + lives.lapses * (1 - charge)))

    @remembered
    def booked(self, on: Dates, valuation: Valuation) -> dict[str, Floats]:
        def benefit(contract: Ints, exits: Exits) -> Floats:
            day = exits.event.date
            charge = by_year(self.at_issue.surrender_charge, self.steps.year_ended_or_running(day, contract))
            value = self.guaranteed(self.steps.elapsed(day, contract), contract)
            return exits.policies * value * (1 - charge * (exits.event.event != "death"))

        terms, (contract, exits) = self.terms, self.exits_by(on)
        matured = self.maturity <= on
        in_force, guarantees = (
            self.in_force(on) * ~matured,
            self.in_force(on) * matured * self.guarantee,
        )
        released = benefits = np.zeros(len(self))
        if not self.actual:
            lives, past, gone = self.past(on), self.steps.dates <= on, self.steps.years * 12 / self.term_months
            released = summed(at_dates(lives.deaths + lives.lapses) * self.host(gone, valuation), past)
            benefits = summed(self.early_benefits(lives), past)
        at_exit = self.host(self.term_gone(exits.event.date, contract), valuation, contract)
        return {
            "deposits": terms.count * terms.premium,
            "option_at_issue": self.option_at_issue(valuation),
            "host": in_force * self.host(self.term_gone(on), valuation),
            "option_cost": self.option_at_issue(valuation) * in_force / terms.count,
            "option_released": self.option_at_issue(valuation) * (1 - self.in_force(on) / terms.count),
            "guarantee_paid": guarantees,
            "index_credit_paid": self._to_the_cent(guarantees + self.index_credits(on, valuation), valuation)
            - self._to_the_cent(guarantees, valuation),
            "host_released": released + total_by(contract, exits.policies * at_exit, len(self)),
            "benefits_paid": benefits + self.paid_on_exits(on, benefit, valuation),
            "acquisition_costs": terms.count * terms.premium * self.at_issue.commission / 100,
        }

    def dac(self, view: View, valuation: Valuation) -> Value:
        """Each policy's commission runs off in a straight line, and at once when the policy ends."""
        each, count = self.terms.premium * self.at_issue.commission / 100, self.in_force(view.known)
        opening = count * each * (1 - self.term_gone(view.known))
        closing = (count if self.actual else self.in_force(view.on)) * each * (1 - self.term_gone(view.on))
        return Value(closing, loading=opening - closing)

    def statutory_reserve(self, view: View, valuation: Valuation) -> Value:
        """As historical cost."""
        before, now = (self.booked(dates, valuation) for dates in (view.known, view.on))
        interest = np.sum([now[name] - before[name] for name in ("host", "guarantee_paid", "host_released")], axis=0)
        opening, closing = (each["host"] + each["option_cost"] for each in (before, now))
        return self.account(view, valuation, opening, closing, interest)

    # Fair value.

    @remembered
    def _lives(self, known: Dates, assumed: Dates) -> Survivors:
        return survivors(self.in_force(known), self.ahead(self.decrements(assumed, True), known))

    def reaching(self, known: Dates, assumed: Dates) -> Floats:
        """Those who are expected to reach maturity."""
        return self._lives(known, assumed).in_force[-1]

    def expected(self, view: View, valuation: Valuation) -> Projection:
        return self.guarantees(self._lives(view.known, view.assumed), valuation)

    def best_estimate(self, on: Dates, rate: float, valuation: Valuation) -> Projection:
        flows = self.guarantees(self.survivors_after(on, on), valuation)
        option = self.value("embedded_derivative", View.at(on), valuation).amount
        payoff = option * (1 + rate) ** (days_ahead(on, self.maturity) / 360)
        return flows._replace(paid=flows.paid + at_dates(self.steps.last * payoff))

    def guarantees(self, lives: Survivors, valuation: Valuation) -> Projection:
        """The flows without the index credit."""
        steps = self.steps
        guarantees = at_dates(steps.last * lives.in_force[1:] * self.guarantee)

        def statutory_reserve() -> Floats:
            each = (
                self.host(steps.years * 12 / self.term_months, valuation)
                + self.option_at_issue(valuation) / self.terms.count
            )
            return lives.in_force * each * (steps.number < steps.count)

        return Projection(steps.dates, self.early_benefits(lives) + guarantees, statutory_reserve=statutory_reserve)

    def beside_the_flows(self, view: View, valuation: Valuation) -> Value:
        return self.value("embedded_derivative", view._replace(own_credit=np.zeros(len(self))), valuation)

    def surrender_value(self, on: Dates, valuation: Valuation) -> Floats:
        charge = by_year(self.at_issue.surrender_charge, self.steps.year_ended_or_running(on))
        return self.in_force(on) * self.guaranteed(self.steps.elapsed(on)) * (1 - charge) * (self.ends > on)

    def facts(self, on: Dates, valuation: Valuation) -> dict[str, Floats]:
        a_year = 12 / self.term_months
        return super().facts(on, valuation) | {
            "book_yield": 100 * (self.host(a_year, valuation) / self.host(a_year * 0, valuation) - 1)
        }

    def _to_the_cent(self, amounts: Floats, valuation: Valuation) -> Floats:
        return np.where(np.isnan(amounts), np.nan, valuation.money(self.terms, amounts) / 10**valuation.decimals)


class IndexedAnnuityBlock(PolicyBlock):
    kind = "indexed-annuity"
    tables = (IndexedAnnuityTerms,)
    product = IndexedAnnuityProduct
    supplied_measures = (*PolicyBlock.supplied_measures, "embedded_derivative")
    cohort_type = IndexedAnnuities

    def load(self) -> None:
        terms = self.with_products(self.inputs.rows(IndexedAnnuityTerms))
        months = np.rint(terms.term * 12).astype(np.int64)
        odd = (self.setting_at_issue(terms, terms.issue_date, "step") == "year") & (months % 12 > 0)
        message = "{product} has yearly steps, which cannot take a term of {term} years"
        self.inputs.problems.flag(terms, odd, "term", message, 'Set step = "month" in books.toml.')
        self.take(terms[~odd], months[~odd])
