"""How one position's measure comes about, for an explanation."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fairbook_valuation.arrays import Dates, Floats

ACCRUED = "Less accrued interest"


class Working(NamedTuple):
    """The present values and what is beside them add up to the measure. Amounts are in currency units."""

    method: str
    inputs: Mapping[str, float] = {}
    """The rates and prices that went in, by label."""
    dates: Dates = np.zeros(0, dtype="M8[D]")
    flows: Mapping[str, Floats] = {}
    """By the heading of their column."""
    factors: Floats | None = None
    present: Floats = np.zeros(0)
    beside: Mapping[str, float] = {}

    def times(self, units: float) -> "Working":
        return self._replace(
            flows={heading: units * each for heading, each in self.flows.items()},
            present=units * self.present,
            beside={label: units * amount for label, amount in self.beside.items()},
        )


def discounting(
    method: str, inputs: Mapping[str, float], dates: Dates, flows: Floats, factors: Floats, accrued: float
) -> Working:
    return Working(method, inputs, dates, {"Cash flow": flows}, factors, flows * factors, {ACCRUED: -accrued})
