"""A lot's cost, which differs by what has been allowed to change it."""

from dataclasses import dataclass

import numpy as np

from fairbook_valuation.arrays import Dates, Floats, Ints
from fairbook_valuation.instruments.instrument import Valuation
from fairbook_valuation.instruments.security import Priced, Security

ORIGINAL = "original_cost"
"""The purchase price, amortized. Nothing restarts it."""
AMORTIZED = "amortized_cost"
"""Restarts at fair value on an impairment."""
DESIGNATED = "designated_cost"
"""Restarts at fair value on an impairment, and on a transfer out of trading."""
FROZEN = "frozen_value"
"""As DESIGNATED, and also restarts on a transfer from available for sale to held to maturity."""

POSTED_COSTS = (ORIGINAL, AMORTIZED, DESIGNATED)


@dataclass
class _Start:
    date: Dates
    price: Floats


class CostBases:
    """Each cost of each lot, as the date and the price per unit from which it amortizes."""

    def __init__(self, security: Security, valuation: Valuation, cost: Ints) -> None:
        self._valuation = valuation
        price = cost / 10**valuation.decimals / security.units
        self._starts = {name: _Start(security.purchased.copy(), price.copy()) for name in (*POSTED_COSTS, FROZEN)}

    def restart(self, name: str, lot: Ints, on: Dates, price: Floats) -> None:
        self._starts[name].date[lot], self._starts[name].price[lot] = on, price

    def since(self, name: str) -> Dates:
        return self._starts[name].date

    def unfreeze(self, lot: Ints) -> None:
        start = self._starts[DESIGNATED]
        self.restart(FROZEN, lot, start.date[lot], start.price[lot])

    def prices(self, security: Security, lot: Ints, on: Dates) -> dict[str, Priced]:
        """Every cost of the given lots, whose terms are `security`. Each is worked out only where it differs."""
        prices: dict[str, Priced] = {}
        previous = ""
        for name, start in self._starts.items():
            since, price = start.date[lot], start.price[lot]
            if not previous:
                prices[name] = security.amortize(since, price, on, self._valuation)
            else:
                prices[name] = prices[previous]
                own = np.flatnonzero(
                    (since != self._starts[previous].date[lot]) | (price != self._starts[previous].price[lot])
                )
                if len(own):
                    prices[name] = Priced(prices[name].price.copy(), prices[name].rate.copy())
                    amortized = security[own].amortize(since[own], price[own], on[own], self._valuation)
                    prices[name].price[own], prices[name].rate[own] = amortized
            previous = name
        return prices
