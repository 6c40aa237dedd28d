"""Fair value, for any contract that can project its cash flows: the curve, own credit, and the product's margin."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import ClassVar, NamedTuple

import numpy as np

from fairbook_valuation.arrays import Bools, Dates, Floats, repeated
from fairbook_valuation.contracts import margins
from fairbook_valuation.contracts.cohort import Cohort, Projection, Value, View, discounted, remembered
from fairbook_valuation.contracts.steps import summed
from fairbook_valuation.instruments.instrument import Valuation
from fairbook_valuation.market.curves import Curves
from fairbook_valuation.roots import solve_rate

_EXTREME_RISK_PREMIUM = 100


class Spots(NamedTuple):
    """Time from the curve's date to some others, and the spot rate to each."""

    years: Floats
    rate: Floats

    def discount(self, spread: Floats | float = 0.0) -> Floats:
        """(1 + spot + spread) ^ −t"""
        with np.errstate(all="ignore"):
            return np.exp(-np.maximum(self.years, 0) * np.log1p(self.rate + spread))


@dataclass(frozen=True)
class FairValued(Cohort):
    premiums_bear_the_risk_premium: ClassVar[bool] = False
    """Otherwise a contract with nothing more to receive has it taken off the rate that discounts its payments."""
    single_premium: ClassVar[bool] = False

    @abstractmethod
    def expected(self, view: View, valuation: Valuation) -> Projection:
        """The flows as a buyer would project them, with any explicit margins."""

    def best_estimate(self, on: Dates, rate: float, valuation: Valuation) -> Projection:
        """The flows without margins, as an appraisal projects them. An option's payoff is its value grown at `rate`."""
        return self.expected(View.at(on), valuation)

    def earned_rate(self, assumed: Dates) -> Floats | float:
        """What the assets behind each step are expected to earn; NaN if the product does not say."""
        return np.nan

    def beside_the_flows(self, view: View, valuation: Valuation) -> Value:
        """What is valued apart, such as an option."""
        return Value(np.zeros(len(self)))

    def tail_margin(self, view: View, valuation: Valuation) -> Floats:
        """For a kind that has scenarios."""
        raise NotImplementedError

    def floor(self, view: View, valuation: Valuation) -> Floats | None:
        return None

    def fair_value(self, view: View, valuation: Valuation) -> Value:
        value, beside = self.expected_value(view, valuation), self.beside_the_flows(view, valuation)
        method = self.assumptions(view.assumed).margin
        margin: Floats | float = 0.0
        if method == "calibrated":
            # Shown as a margin, so that its release is not taken for interest.
            margin = value.amount - self.without_risk_premium(view, valuation)
            value = value._replace(amount=value.amount - margin)
        elif method == "cost-of-capital":
            margin = self._at_cost_of_capital(self.expected(view, valuation), view, valuation) - value.amount
        elif method in ("quantile", "cte"):
            margin = self.tail_margin(view, valuation)
        amount = value.amount + beside.amount
        if (floor := self.floor(view, valuation)) is not None:
            margin = np.maximum(margin, floor - amount)
        paid = value.paid + beside.paid
        return value._replace(amount=amount + margin, paid=paid, margin=margin, market_cash=beside.market_cash)

    def expected_value(self, view: View, valuation: Valuation) -> Value:
        return self.present_value(self.expected(view, valuation), view, valuation)

    def without_risk_premium(self, view: View, valuation: Valuation) -> Floats:
        flows = self.expected(view, valuation)
        factors = self.discount(flows.dates, view.own_credit, view, valuation)
        return summed((flows.paid + flows.loading - flows.received) * factors, flows.dates > view.on)

    def present_value(self, flows: Projection, view: View, valuation: Valuation) -> Value:
        """Payments at spot + own credit. Receipts at the same, or with a calibrated margin at spot + R."""
        paid_at = received_at = view.own_credit
        if self.assumptions(view.assumed).margin == "calibrated":
            risk_premium, on_receipts = self.risk_premium(view, valuation), self._on_receipts(valuation)
            paid_at = view.own_credit - np.where(on_receipts, 0, risk_premium)
            received_at = np.where(on_receipts, risk_premium, paid_at)

        def present() -> Floats:
            values = (flows.paid + flows.loading) * self.discount(flows.dates, paid_at, view, valuation)
            if np.any(flows.received):
                values -= flows.received * self.discount(flows.dates, received_at, view, valuation)
            return values

        return discounted(flows, view, present)

    def discount(self, dates: Dates, spread: Floats | float, view: View, valuation: Valuation) -> Floats:
        """To the view's date. A curve from before that date is rolled forward along its own rates."""
        curve = self.assumptions(view.assumed).curve
        factors = self._factors_on(curve, view.market, dates, spread, valuation)
        if (view.market == view.on).all():
            return factors
        return factors / self.spots(curve, view.market, view.on, valuation).discount(spread)

    @remembered
    def _factors_on(self, curve: str, on: Dates, dates: Dates, spread: Floats | float, valuation: Valuation) -> Floats:
        return self.spots(curve, on, dates, valuation).discount(spread)

    @remembered
    def curves(self, curve: str, on: Dates, valuation: Valuation) -> Curves:
        return valuation.market.curves(self.terms, repeated(curve, len(self)), on)

    @remembered
    def spots(self, curve: str, on: Dates, dates: Dates, valuation: Valuation) -> Spots:
        return Spots(*self.curves(curve, on, valuation).years_and_spot(dates))

    def risk_premium(self, view: View, valuation: Valuation) -> Floats:
        """R: as the product gives it, or else as solved at issue."""
        if self.assumptions(view.assumed).risk_premium is not None:
            return self.rate("risk_premium", view.market, valuation, view.assumed)
        return self.unshocked._solved_at_issue(valuation.unshocked())

    def facts(self, on: Dates, valuation: Valuation) -> dict[str, Floats]:
        calibrated = self.assumptions(on).margin == "calibrated"
        return {"risk_premium": 100 * self.risk_premium(View.at(on), valuation)} if calibrated else {}

    def capital_ahead(self, flows: Projection, view: View, valuation: Valuation) -> tuple[Floats, Floats, Floats]:
        """The statutory reserve, the tax reserve and required capital, just after each date's flows."""
        assert flows.statutory_reserve is not None
        reserve = flows.statutory_reserve()
        return reserve, reserve * self.at_issue.tax_reserve_percent / 100, self.required_capital(view.assumed, reserve)

    def _at_cost_of_capital(self, flows: Projection, view: View, valuation: Valuation) -> Floats:
        product, ahead = self.assumptions(view.assumed), flows.dates[1:] > np.maximum(flows.dates[:-1], view.on)
        dates = np.maximum(flows.dates, view.on)
        spots = self.spots(product.curve, view.market, dates, valuation)
        factors, years = spots.discount(view.own_credit), np.diff(spots.years, axis=0)
        reserve, tax_reserve, capital = (each[:-1] * ahead for each in self.capital_ahead(flows, view, valuation))
        path = margins.CapitalPath(
            outflow=(flows.paid + flows.loading - flows.received)[1:] * ahead,
            statutory_reserve=reserve,
            tax_reserve=tax_reserve,
            required_capital=capital,
            debt=capital * product.debt / 100,
            interest=factors[:-1] / factors[1:] - 1,
            cost_of_capital=(1 + product.cost_of_capital / 100) ** years - 1,
            cost_of_debt=(1 + (product.cost_of_debt or 0) / 100) ** years - 1,
            tax_rate=self.tax_rate(view.assumed),
        )
        if product.cost_of_capital_method == "indirect":
            return margins.indirect(path, ahead.argmax(axis=0))
        return margins.direct(path) if product.cost_of_capital_method == "direct" else margins.truncated(path)

    def tax_rate(self, dates: Dates) -> Floats:
        """As enacted by each date."""
        tax = self.inputs.tax
        days = sorted({date.min, *(change.enacted for change in tax.changes)})
        rates = np.minimum([float(tax.enacted(day)) for day in days], 0.999)
        return rates[np.searchsorted(np.array(days, dtype="M8[D]"), dates, side="right") - 1]

    def changes_between(self, since: Dates, on: Dates) -> bool:
        return super().changes_between(since, on) or bool((self.tax_rate(since) != self.tax_rate(on)).any())

    def warn(self, facts: Mapping[str, Floats], needs: frozenset[str], valuation: Valuation) -> None:
        if "risk_premium" in facts and "fair_value" in needs:
            valuation.problems.flag(
                self.terms,
                (np.abs(facts["risk_premium"]) > _EXTREME_RISK_PREMIUM) & valuation.is_first_seen(self.issued),
                "",
                "{position} needs a risk premium of {percent}% to show no gain at issue",
                "Check its premium, and the assumptions and expenses of {product}.",
                warning=True,
                percent=np.round(facts["risk_premium"]),
            )

    def _issue_view(self, valuation: Valuation) -> View:
        return View.at(self.issued, self.rate("own_credit", self.issued, valuation))

    @remembered
    def _on_receipts(self, valuation: Valuation) -> Bools:
        if self.premiums_bear_the_risk_premium or self.single_premium:
            return np.full(len(self), self.premiums_bear_the_risk_premium)
        flows = self.expected(View.at(self.issued), valuation.if_available())
        return summed(np.asarray(flows.received), flows.dates > self.issued) > 0

    def _kept_at_issue(self, view: View, valuation: Valuation) -> Floats:
        """The first day's cash, less what is valued apart from the flows."""
        booked = self.booked(self.issued, valuation)
        kept = -sum(sign * booked[name] for name, sign in self.net_cash.items()) - booked.get("acquisition_costs", 0)
        return kept - self.beside_the_flows(view, valuation).amount

    @remembered
    def _solved_at_issue(self, valuation: Valuation) -> Floats:
        """The R at which the contract is worth the cash that it brought in: no gain on day one."""
        view, on_receipts = self._issue_view(valuation), self._on_receipts(valuation)
        flows, kept = self.expected(view, valuation), self._kept_at_issue(view, valuation)
        spots, ahead = self.spots(self.at_issue.curve, self.issued, flows.dates, valuation), flows.dates > self.issued
        payments = (flows.paid + flows.loading) * ahead
        target = np.where(on_receipts, summed(payments * spots.discount(view.own_credit)) - kept, kept)
        amounts = np.where(on_receipts, flows.received * ahead, payments)

        def value_and_slope(spread: Floats) -> tuple[Floats, Floats]:
            values = amounts * spots.discount(spread)
            return summed(values), -summed(values * spots.years / (1 + spots.rate + spread))

        spread = solve_rate(value_and_slope, np.where(target > 0, target, np.nan), floor=-1.0)
        valuation.problems.flag(
            self.terms,
            np.isnan(spread) & ~np.isnan(target),
            "",
            "no risk premium gives {position} no gain at issue: its first day's cash of {kept} cannot be matched",
            "Check its premium and assumptions, or set risk_premium or another margin under [products.{product}].",
            kept=np.round(kept, 2),
        )
        return np.where(on_receipts, spread, view.own_credit - spread)
