"""Risk-based capital by the NAIC's covariance formula of 2001, and its marginal weights (Zeppetella, 2002)."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import hypot

import numpy as np

from fairbook_valuation.arrays import Dates, Floats, Names
from fairbook_valuation.problems import Problems
from fairbook_valuation.rows import Cell, Rows, optional, required

COMPONENTS = ("C0", "C1o", "C1cs", "C2", "C3a", "C3b", "C4a", "C4b")
ADJUSTMENT = "adjustment"
_UNDER_THE_ROOT = (("C1o", "C3a"), ("C1cs",), ("C2",), ("C3b",), ("C4b",))


@dataclass(frozen=True)
class CapitalCharges(Rows):
    table = "capital"
    identity = ("date", "portfolio", "component", "item")

    date: Dates = optional(Cell.DATE, "The closing date on which the row holds; blank for every one")
    portfolio: Names = optional(Cell.TEXT, "Blank for an amount of the whole company, or a factor of every portfolio")
    component: Names = required(
        Cell.TEXT, "The risk, or `adjustment` for what is added to statutory capital", choices=(*COMPONENTS, ADJUSTMENT)
    )
    item: Names = optional(Cell.TEXT, "What the report calls it")
    amount: Floats = optional(Cell.MONEY, "The charge, or with a `factor` what that applies to")
    base: Names = optional(
        Cell.TEXT, "In place of an amount: a statutory statement line, a product's reserve or a position"
    )
    factor: Floats = optional(Cell.PERCENT, "The charge on the amount or the base", at_least=0, at_most=1000)
    tax_factor: Floats = optional(Cell.PERCENT, "The part of the charge that tax takes off", 0, at_least=0, at_most=100)

    def check(self, problems: Problems) -> None:
        given, based = ~np.isnan(self.amount), self.base != ""
        problems.flag(
            self, given == based, "amount", "the row needs either an amount or a base", "Fill in one of them."
        )
        problems.flag(self, based & np.isnan(self.factor), "factor", "a base needs its factor", "Give it in percent.")


def risk_based_capital(charges: Mapping[str, float]) -> float:
    """C0 + C4a + √((C1o + C3a)² + C1cs² + C2² + C3b² + C4b²)"""
    return charges["C0"] + charges["C4a"] + hypot(*_terms(charges))


def marginal_weights(charges: Mapping[str, float]) -> dict[str, float]:
    """What one more unit of each component adds: its term over the root, or 1 outside it."""
    root = hypot(*_terms(charges))
    terms = zip(_UNDER_THE_ROOT, _terms(charges), strict=True)
    return {"C0": 1, "C4a": 1} | {name: term / root if root else 1 for names, term in terms for name in names}


def _terms(charges: Mapping[str, float]) -> list[float]:
    return [sum(charges[name] for name in names) for names in _UNDER_THE_ROOT]
