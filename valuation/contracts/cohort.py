"""What every kind of contract can tell the close: what it has booked, and what each measure makes of it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import wraps
from typing import Any, ClassVar, NamedTuple, Self, TypeVar, cast

import numpy as np

from fairbook_valuation.arrays import Columns, Contents, Dates, Floats, Names
from fairbook_valuation.contracts.products import Product, ProductHistory
from fairbook_valuation.contracts.steps import summed
from fairbook_valuation.instruments.instrument import Inputs, Valuation
from fairbook_valuation.market.scenario import Scenario
from fairbook_valuation.rows import Cell, Positions, Rate, required


@dataclass(frozen=True)
class Contracts(Positions):
    product: Names = required(Cell.TEXT, "A `[products.NAME]` in books.toml")


@dataclass(frozen=True)
class IssuedContracts(Contracts):
    issue_date: Dates = required(Cell.DATE, "The day on which the first money is received")


class View(NamedTuple):
    """What a valuation takes as known. A close has every date the same; a rollforward moves them one at a time."""

    on: Dates
    known: Dates
    """Experience is as it happened up to this date, and as expected after it."""
    assumed: Dates
    market: Dates
    own_credit: Floats

    @classmethod
    def at(cls, dates: Dates, own_credit: Floats | None = None) -> "View":
        return cls(dates, dates, dates, dates, np.zeros(len(dates)) if own_credit is None else own_credit)


class Projection(NamedTuple):
    """Expected cash flows. Only those after the view's `known` count."""

    dates: Dates
    paid: Floats
    received: Floats | float = 0.0
    loading: Floats | float = 0.0
    """What the measure counts as paid beyond the cash: a margin, or the part of a premium that it does not use."""
    statutory_reserve: Callable[[], Floats] | None = None
    """Just after each date's flows. Only the cost of capital and an appraisal ask for it."""


class Value(NamedTuple):
    """A measure under a view, in currency units. A liability is positive, and so is DAC."""

    amount: Floats
    paid: Floats | float = 0.0
    """The net cash that was expected to go out between `known` and `on`."""
    loading: Floats | float = 0.0
    """What else was expected to leave the measure in that time."""
    margin: Floats | float = 0.0
    """The part of the amount that is a risk margin or a floor."""
    market_cash: Floats | float = 0.0
    """What the market added to the cash that was expected."""
    behind: Callable[[], tuple[Projection, Floats]] | None = None
    """The flows, and the present value of each."""


def discounted(flows: Projection, view: View, present: Callable[[], Floats]) -> Value:
    """The value of the flows ahead, given the present value of each."""
    amount = summed(present(), flows.dates > view.on)
    value = Value(amount, behind=lambda: (flows, present()))
    if (view.known < view.on).any():
        due = (flows.dates > view.known) & (flows.dates <= view.on)
        return value._replace(
            paid=summed(flows.paid - flows.received, due), loading=summed(np.asarray(flows.loading), due)
        )
    return value


F = TypeVar("F", bound=Callable[..., Any])


def remembered(method: F) -> F:
    """A rollforward asks for the same projection many times."""

    def key(argument: Any) -> Any:
        if isinstance(argument, np.ndarray):
            return Contents(argument)
        if isinstance(argument, tuple):
            return tuple(map(key, argument))
        if isinstance(argument, Valuation):
            return argument.market.insists, argument.market.scenario is None
        return argument

    @wraps(method)
    def recalled(self: "Cohort", *arguments: Any) -> Any:
        asked = (method.__qualname__, key(arguments))
        if (answer := self.memory.get(asked)) is None:
            answer = self.memory[asked] = method(self, *arguments)
        return answer

    return cast(F, recalled)


@dataclass(frozen=True)
class Cohort(Columns, ABC):
    """Contracts of one product that were issued under the same settings."""

    net_cash: ClassVar[Mapping[str, int]]
    """The booked amounts that are the liability's cash: +1 for what is paid, and −1 for what is received."""
    measures: ClassVar[tuple[str, ...]] = ("fair_value", "statutory_reserve", "tax_reserve")
    """Each is a method that takes a view and gives a Value."""
    booked_from_flows: ClassVar[tuple[str, ...]] = ()
    """Booked balances that have such a method too, for the sake of the flows behind them."""
    model_level: ClassVar[int] = 3

    terms: Contracts
    issued: Dates
    ends: Dates
    history: ProductHistory
    """From the settings at issue on."""
    inputs: Inputs
    before_shock: "Cohort | None" = field(default=None, kw_only=True, repr=False)
    """The same contracts, where a shock has changed their assumptions."""
    memory: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.terms)

    @property
    def at_issue(self) -> Any:
        """The contract's terms are these, whatever changes later."""
        return self.history.versions[0]

    def assumptions(self, dates: Dates) -> Any:
        """No view has contracts of one cohort under different settings, so any of its dates will do."""
        return self.history.on(dates.max().astype(date))

    def changes_between(self, since: Dates, on: Dates) -> bool:
        return self.assumptions(since) is not self.assumptions(on)

    def rate(self, setting: str, dates: Dates, valuation: Valuation, assumed: Dates | None = None) -> Floats:
        """A setting that is a number or a series, as a decimal; NaN if it is not set."""
        value = getattr(self.assumptions(dates if assumed is None else assumed), setting)
        if isinstance(value, int | float):
            return valuation.market.moved(np.full(len(self), value / 100), dates, setting)
        return valuation.market.rate(self.terms, rate_of([value])[np.zeros(len(self), dtype=np.int64)], dates, setting)

    @property
    def unshocked(self) -> Self:
        return cast(Self, self.before_shock or self)

    def under(self, scenario: Scenario, valuation: Valuation) -> Self:
        if not scenario.assumptions(self.at_issue):
            return self
        return replace(self, history=self.history.changed(valuation.day, scenario.assumptions), before_shock=self)

    def check(self, valuation: Valuation) -> None:
        """Flags what cannot be known to be wrong until the contracts are issued."""

    def before_rounding(self, figure: str, amounts: Floats) -> None:
        """Told of each measure, step or disclosure, so that a shortcut can see whether it is sure of the cent."""

    def warn(self, facts: Mapping[str, Floats], needs: frozenset[str], valuation: Valuation) -> None:
        """Of results that are booked as they are, but may come of a slip."""

    @abstractmethod
    def booked(self, on: Dates, valuation: Valuation) -> dict[str, Floats]:
        """Cash to date, and any balances that follow from it alone."""

    def cash_of(self, measure: str) -> Mapping[str, int]:
        return {} if measure in ("dac", "voba") else self.net_cash

    @remembered
    def value(self, measure: str, view: View, valuation: Valuation) -> Value:
        return getattr(self, measure)(view, valuation)

    def paid_between(self, view: View, valuation: Valuation) -> Floats:
        """The net cash that really went out between `known` and `on`."""
        before, now = self.booked(view.known, valuation), self.booked(view.on, valuation)
        return np.sum([sign * (now[name] - before[name]) for name, sign in self.net_cash.items()], axis=0)

    def account(self, view: View, valuation: Valuation, opening: Floats, closing: Floats, interest: Floats) -> Value:
        """A measure that looks back, as a fund does. It has no expectation to differ from."""
        paid = self.paid_between(view, valuation)
        return Value(closing, paid, opening + interest - paid - closing)

    def tax_reserve(self, view: View, valuation: Valuation) -> Value:
        statutory, share = self.value("statutory_reserve", view, valuation), self.at_issue.tax_reserve_percent / 100
        if share == 1:
            return statutory
        return Value(
            share * statutory.amount, statutory.paid, share * (statutory.paid + statutory.loading) - statutory.paid
        )

    def required_capital(self, on: Dates, statutory_reserve: Floats) -> Floats:
        return np.maximum(statutory_reserve, 0) * self.assumptions(on).required_capital / 100

    def facts(self, on: Dates, valuation: Valuation) -> dict[str, Floats]:
        """What is reported of a contract in force, and is no money."""
        return {}

    def disclosures(self, view: View, valuation: Valuation) -> dict[str, Floats]:
        """Amounts that are reported and not posted."""
        return {}


def rate_of(settings: list[float | str | None]) -> Rate:
    number = [value / 100 if isinstance(value, int | float) else np.nan for value in settings]
    series = [value if isinstance(value, str) else "" for value in settings]
    return Rate(np.array(number, dtype=float), np.array(series, dtype=object))


def is_elected(product: Product) -> str:
    return "/elected" if product.fair_value_option else ""
