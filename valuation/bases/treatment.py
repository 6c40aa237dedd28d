"""The form of a basis's table."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from typing import Any, NamedTuple

from fairbook_ledger.accounts import STANDARD_CHART


def terms(amount: str) -> dict[str, int]:
    """Reads a sum of subledger amounts, such as "fair_value - amortized_cost", as each name's sign."""
    signs: Counter[str] = Counter()
    for operators, name in re.findall(r"([+\s-]*)(\w+)", amount):
        signs[name] += (-1) ** operators.count("-")
    return {name: sign for name, sign in signs.items() if sign}


def less(amount: str) -> str:
    """The sum with every sign turned."""
    return " ".join(
        f"{'-' if sign > 0 else '+'} {name}" for name, sign in terms(amount).items() for _ in range(abs(sign))
    )


def amount_of(amount: str, totals: Mapping[str, int]) -> int:
    return sum(sign * totals[name] for name, sign in terms(amount).items())


class Rule(NamedTuple):
    """Debits one account and credits another with the period's change in an amount. A fall reverses the two."""

    movement: str
    amount: str
    debit: str
    credit: str


class Gains(Enum):
    """Where changes in fair value go."""

    NOWHERE = "nowhere"
    OCI = "oci"
    INCOME = "income"


@dataclass(frozen=True)
class Treatment:
    policy: str
    """The accounting policy, in a phrase."""
    gains: Gains
    rules: tuple[Rule, ...]
    carried: Mapping[str, str]
    """What each balance sheet account must come to, debits positive. The close proves the rules against it."""
    shown: Mapping[str, str] = field(default_factory=dict)
    """The amounts behind the `positions` report's columns."""
    book_yield: str = ""
    rollforwards: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """For the liability and for DAC: the amount that is its `balance`, and those whose changes are its steps."""
    marked: Mapping[str, str] = field(default_factory=dict)
    """If it is carried at fair value: that `value`, the fact with its `level`, and what else than income moves it."""

    def __post_init__(self) -> None:
        accounts = {*self.carried, *(account for rule in self.rules for account in (rule.debit, rule.credit))}
        if unknown := accounts - STANDARD_CHART.keys():
            raise ValueError(f"The treatment {self.policy!r} names accounts that the chart lacks: {sorted(unknown)}")

    @cached_property
    def needs(self) -> frozenset[str]:
        amounts: Iterable[str] = (*(rule.amount for rule in self.rules), *self.carried.values())
        steps = (amount for each in self.rollforwards.values() for amount in each.values())
        return frozenset(name for amount in (*amounts, *steps) for name in terms(amount))

    def stored(self) -> dict[str, Any]:
        """As a close keeps it, so that its entries can be split by position whatever becomes of this code."""
        return {
            "policy": self.policy,
            "gains": self.gains.value,
            "rules": [rule._asdict() | {"amount": terms(rule.amount)} for rule in self.rules],
            "carried": {account: terms(amount) for account, amount in self.carried.items()},
            "shown": {column: terms(amount) for column, amount in self.shown.items()},
            "book_yield": self.book_yield,
            "marked": terms(self.marked.get("value", "")),
            "rollforwards": {
                name: {step: terms(amount) for step, amount in steps.items()}
                for name, steps in self.rollforwards.items()
            },
        }
