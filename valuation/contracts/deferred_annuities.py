"""Single premium deferred annuities: SFAS 97's DAC, and fair value after Freedman and Hansen (2008)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from fairbook_valuation.arrays import Bools, Dates, Floats
from fairbook_valuation.contracts import hull_white, margins
from fairbook_valuation.contracts.annuity_fund import (
    Account,
    DeferredAnnuityProduct,
    DeferredAnnuityTerms,
    Discount,
    FundRates,
    Funds,
    FundStep,
    run,
)
from fairbook_valuation.contracts.cohort import Projection, Value, View, remembered
from fairbook_valuation.contracts.lives import PolicyBlock
from fairbook_valuation.contracts.products import by_year
from fairbook_valuation.contracts.steps import at_dates, pick, summed
from fairbook_valuation.instruments.instrument import Valuation

_SCENARIO_CELLS = 2**15


class Guarantee(NamedTuple):
    time_value: Floats
    """What scenarios add to the guarantee's value on the forward rates."""
    standard_error: Floats
    tail_margin: Floats


@dataclass(frozen=True)
class DeferredAnnuities(Funds):
    net_cash = {"deposits": -1, "benefits_paid": 1, "expenses_paid": 1}  # noqa: RUF012
    measures = ("dac", *Funds.measures)
    shadowed: ClassVar[str] = "dac"

    # Historical cost.

    def dac(self, view: View, valuation: Valuation) -> Value:
        """k × PV of future gross profits, at the credited rate."""
        if not self.at_issue.commission:
            return Value(np.zeros(len(self)))
        if any(self.assumptions(dates).earned_rate is None for dates in (self.issued, view.assumed)):
            message = "{product} has no earned_rate, so the gross profits that amortize its commission are unknown"
            remedy = "Set earned_rate under [products.{product}] in books.toml."
            valuation.problems.flag(self.terms, np.arange(len(self)) == 0, "product", message, remedy)
        return self.amortized(view, valuation)

    # What is amortized on gross profits, and how they are valued. An acquisition gives these other meanings.

    def to_amortize(self, valuation: Valuation) -> Floats:
        return self.booked(self.issued, valuation)["acquisition_costs"]

    def profit_discount(self, assumed: Dates) -> Discount:
        return Discount(
            1 / self.accumulation(assumed), lambda dates, contract: 1 / self.accumulation_on(dates, assumed, contract)
        )

    def profit_spread(self, assumed: Dates, valuation: Valuation) -> Floats:
        return self.spread(assumed)

    @remembered
    def amortization_ratio(self, known: Dates, assumed: Dates, valuation: Valuation) -> Floats:
        """k = commission ÷ PV of all gross profits. Above 1 the rest is written off."""
        profits = self.lifetime_profits(known, assumed, self.spread(assumed), self.profit_discount(assumed), valuation)
        return self.to_amortize(valuation) / np.maximum(profits, self.to_amortize(valuation))

    def amortized(self, view: View, valuation: Valuation, beside: tuple[Floats | float, ...] = (0.0, 0.0)) -> Value:
        """`beside` has the value of any other gross profits to come, on `known` and on the view's date."""
        ratio = self.amortization_ratio(view.known, view.assumed, valuation)
        profits = self.share_of_profits(ratio, view, valuation)
        earned, unbounded = profits.loading + beside[0] - beside[1], profits.amount + ratio * beside[1]
        balance = np.clip(unbounded, 0, self._with_interest(view.on, view.assumed, valuation))
        return Value(balance, loading=ratio * earned * (unbounded >= 0), behind=profits.behind)

    def share_of_profits(self, ratio: Floats, view: View, valuation: Valuation) -> Value:
        """k × PV of the gross profits ahead. Its loading is all that was expected to be earned since `known`."""
        known, assumed, discount = view.known, view.assumed, self.profit_discount(view.assumed)
        spread = self.profit_spread(assumed, valuation)
        before, ahead = (self.profits_ahead(known, assumed, day, spread, valuation) for day in (known, view.on))
        flows = Projection(self.steps.dates, np.zeros(self.steps.dates.shape), 0.0, at_dates(ratio * ahead))
        present = flows.loading * discount.at_dates / discount.on(view.on, slice(None))
        return Value(summed(present), loading=summed(before - ahead), behind=lambda: (flows, present))

    def _with_interest(self, on: Dates, assumed: Dates, valuation: Valuation) -> Floats:
        return self.to_amortize(valuation) / self.profit_discount(assumed).on(on, slice(None))

    def warn(self, facts: Mapping[str, Floats], needs: frozenset[str], valuation: Valuation) -> None:
        super().warn(facts, needs, valuation)
        on = valuation.on(self.terms)
        if "dac" in needs and self.at_issue.commission:
            fresh = valuation.is_first_seen(
                np.maximum(self.issued, np.datetime64(max(day for day in self.history.dates if day <= on[0])))
            )
            losing = self.expects_a_loss(fresh, on, valuation.if_available())
            message = "{position} expects a negative gross profit, which makes a poor base for amortizing DAC"
            valuation.problems.flag(self.terms, losing, "", message, "Check the rates of {product}.", warning=True)

    def expects_a_loss(self, asked: Bools, on: Dates, valuation: Valuation) -> Bools:
        return asked & (self.profits_ahead(on, on, on, self.spread(on), valuation) < 0).any(axis=0)

    # Statutory value.

    def statutory_reserve(self, view: View, valuation: Valuation) -> Value:
        """A part of the fund: the product's percentage, or else the cash surrender value."""
        before, now = (self.booked(dates, valuation) for dates in (view.known, view.on))
        interest = sum(now[name] - before[name] for name in ("fund", "benefits_paid", "charges"))
        interest -= now["beyond_fund"] - before["beyond_fund"]
        opening, closing = (
            self._statutory_share(self.steps.year_ended_or_running(dates)) for dates in (view.known, view.on)
        )
        return self.account(view, valuation, opening * before["fund"], closing * now["fund"], closing * interest)

    @property
    def statutory_shares(self) -> Floats:
        """Just after each date."""
        return self._statutory_share(np.concatenate([[[0]], self.steps.policy_year]))

    def _statutory_share(self, policy_year: Any) -> Floats:
        product = self.at_issue
        if product.statutory_reserve is None:
            return 1 - by_year(product.surrender_charge, policy_year)
        return by_year(product.statutory_reserve, policy_year)

    # Fair value.

    def expected(self, view: View, valuation: Valuation) -> Projection:
        return self._credited_as(
            self.assumptions(view.assumed).crediting, True, view.known, view.assumed, view.market, valuation
        )

    @remembered
    def _credited_as(
        self, crediting: str, guaranteed: bool, known: Dates, assumed: Dates, market: Dates, valuation: Valuation
    ) -> Projection:
        product, start = self.assumptions(assumed), self.account_on(known, valuation)
        credited = self.rates_credited(crediting, guaranteed, known, assumed, market, valuation)
        rates = self.rates(known, assumed, credited, True)
        steps = self.projected(start, rates)
        service = steps.opening * rates.ahead * product.service_margin / 100 * self.step_months / 12
        return self._as_flows(steps, known, valuation)._replace(loading=at_dates(service))

    def rates_credited(
        self, crediting: str, guaranteed: bool, known: Dates, assumed: Dates, market: Dates, valuation: Valuation
    ) -> Floats:
        """For each step. A rate already declared runs to the next anniversary."""
        product, declared = self.assumptions(assumed), self.credited(assumed)
        if crediting == "declared":
            return declared
        reset = self._forwards(assumed, market, valuation) + self._over_forward(product, crediting)
        if guaranteed:
            cost = product.option_cost / 100 if crediting == "risk-free" else 0
            reset = np.maximum(reset + cost, self.at_issue.guaranteed_rate / 100)
        year = self.steps.policy_year[:, 0]
        return np.where(self.anniversaries[year] >= known, reset[year], declared)

    @remembered
    def unguaranteed(self, crediting: str, view: View, valuation: Valuation) -> Floats:
        flows = self._credited_as(crediting, False, view.on, view.on, view.on, valuation)
        return self.present_value(flows, view, valuation).amount

    def best_estimate(self, on: Dates, rate: float, valuation: Valuation) -> Projection:
        return self._as_flows(self.steps_ahead(on, on, valuation), on, valuation)

    def _as_flows(self, steps: FundStep, known: Dates, valuation: Valuation) -> Projection:
        def statutory_reserve() -> Floats:
            start, ahead = self.account_on(known, valuation), self.steps.dates > known
            funds = np.where(ahead, at_dates(steps.in_force * steps.fund), start.in_force * start.fund_at_step)
            return funds * self.statutory_shares

        return Projection(self.steps.dates, at_dates(steps.benefits + steps.expenses), 0.0, 0.0, statutory_reserve)

    def _forwards(self, assumed: Dates, market: Dates, valuation: Valuation) -> Floats:
        """For each policy year."""
        factors = self.spots(self.assumptions(assumed).curve, market, self.anniversaries, valuation).discount()
        return factors[:-1] / factors[1:] - 1

    @staticmethod
    def _over_forward(product: DeferredAnnuityProduct, crediting: str) -> float:
        return ((product.asset_spread if crediting == "asset-yield" else 0) - product.pricing_spread) / 100

    def surrender_value(self, on: Dates, valuation: Valuation) -> Floats:
        charge = by_year(self.at_issue.surrender_charge, self.steps.year_ended_or_running(on))
        return self.booked(on, valuation)["fund"] * (1 - charge)

    def beside_the_flows(self, view: View, valuation: Valuation) -> Value:
        return Value(self._guarantee(view.market, valuation).time_value * (self.ends > view.on))

    def tail_margin(self, view: View, valuation: Valuation) -> Floats:
        return self._guarantee(view.market, valuation).tail_margin * (self.ends > view.on)

    @remembered
    def _guarantee(self, on: Dates, valuation: Valuation) -> Guarantee:
        """Scenarios run on yearly steps, whatever the product's, since rates reset yearly."""
        product, guarantee = self.assumptions(on), Guarantee(*np.zeros((3, len(self))))
        if not product.has_scenarios:
            return guarantee
        yearly, start = replace(self, step_months=12), self.account_on(on, valuation)
        view = View.at(on, self.rate("own_credit", on, valuation))
        rates = yearly.rates(on, on, yearly.credited(on), True)
        rates = rates._replace(expense=rates.expense + rates.ahead * product.service_margin / 100)
        rates = FundRates(*np.broadcast_arrays(*rates))
        forwards, discount = (
            yearly._forwards(on, on, valuation),
            yearly.discount(yearly.steps.dates[1:], view.own_credit, view, valuation),
        )
        resets = rates.ahead & (yearly.anniversaries[:-1] >= on) & (product.crediting != "declared")
        done, part = yearly.steps.place(on)
        months, reset = (
            np.ceil((1 - part) * 12 - 1e-9).astype(np.int64) * (part > 0),
            yearly.steps.number - done - (part > 0),
        )

        def values(own: slice, paths: hull_white.Scenarios) -> Floats:
            """With the guarantee and without it, by contract and scenario."""
            floors = np.array([self.at_issue.guaranteed_rate / 100, -1])[:, None, None]
            years = range(done[own].min(), len(resets))

            def rates_of(year: int) -> FundRates:
                row = FundRates(*(each[year, own, None] for each in rates))
                rate = (1 + forwards[year, own, None]) * paths.growth[months[own], np.maximum(reset[year, own], 0)] - 1
                rate = np.maximum(rate + self._over_forward(product, product.crediting), floors)
                return row._replace(growth=np.where(resets[year, own, None], 1 + rate, row.growth))

            total = np.zeros((2, len(months[own]), paths.growth.shape[-1]))
            for year, step in zip(
                years, run(Account(*(each[own, None] for each in start)), map(rates_of, years)), strict=True
            ):
                factors = (discount[year, own] * rates.ahead[year, own])[:, None]
                total += (
                    (step.benefits + step.expenses)
                    * factors
                    * paths.discount[months[own], np.maximum(reset[year + 1, own], 0)]
                )
            return total

        paths = hull_white.scenarios(
            product.rate_volatility / 100, product.mean_reversion / 100, product.scenarios, product.seed
        )
        on_forwards = values(slice(None), hull_white.scenarios(0.0, 0.0, 2, 0))
        size = max(_SCENARIO_CELLS // product.scenarios, 1)
        for own in (slice(first, first + size) for first in range(0, len(self), size)):
            guaranteed, plain = values(own, paths)
            guarantee.time_value[own] = (guaranteed - plain).mean(axis=1) - (on_forwards[0] - on_forwards[1])[own, 0]
            guarantee.standard_error[own] = hull_white.standard_error(guaranteed - plain)
            if product.margin in ("quantile", "cte"):
                owner = np.repeat(np.arange(len(plain)), product.scenarios)
                guarantee.tail_margin[own] = margins.tail_margin(
                    owner, guaranteed.ravel(), len(plain), product.margin, product.confidence
                )
        return guarantee

    def disclosures(self, view: View, valuation: Valuation) -> dict[str, Floats]:
        """Fair value's three parts, and what the shadow adjustment of DAC needs."""
        product, value = self.assumptions(view.on), self.value("fair_value", view, valuation)
        pass_through, as_credited = (
            self.unguaranteed(each, view, valuation) for each in ("risk-free", product.crediting)
        )
        shadowed = product.shadow_dac and self.to_amortize(valuation).any()
        fund, none = self.booked(view.on, valuation)["fund"] * (self.to_amortize(valuation) > 0), np.zeros(len(self))
        ceiling = self._with_interest(view.on, view.on, valuation) * (self.ends > view.on)
        return {
            "pass_through": pass_through,
            "declared_rate_guarantee": as_credited - pass_through,
            "minimum_guarantee": value.amount - value.margin - as_credited,
            "standard_error": self._guarantee(view.on, valuation).standard_error,
            "shadowed_fund": fund if shadowed else none,
            "shadowed_share": fund * self.amortization_ratio(view.on, view.on, valuation) if shadowed else none,
            "shadowed_balance": self.value(self.shadowed, View.at(view.on), valuation).amount if shadowed else none,
            "shadowed_ceiling": ceiling if shadowed else none,
        }

    def facts(self, on: Dates, valuation: Valuation) -> dict[str, Floats]:
        return super().facts(on, valuation) | {"book_yield": 100 * self.credited_on(on)}

    def credited_on(self, on: Dates) -> Floats:
        return pick(self.credited(on), np.minimum(self.steps.place(on)[0], self.steps.count - 1))


class DeferredAnnuityBlock(PolicyBlock):
    kind = "deferred-annuity"
    tables = (DeferredAnnuityTerms,)
    product = DeferredAnnuityProduct
    events = (*PolicyBlock.events, "withdrawal")
    cohort_type = DeferredAnnuities

    def load(self) -> None:
        terms = self.with_products(self.inputs.rows(DeferredAnnuityTerms))
        self.take(terms, 12 * self.setting_at_issue(terms, terms.issue_date, "term").astype(np.int64))
