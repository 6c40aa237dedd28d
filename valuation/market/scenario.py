"""A market that is supposed: moved at once on a closed date, or carried forward from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from fairbook_valuation.arrays import Bools, Dates, Floats, Names
from fairbook_valuation.dates import actual_days


@dataclass(frozen=True)
class Scenario:
    """A shock if `ahead` is None, and otherwise a forecast. Moves are decimals."""

    date: np.datetime64
    ahead: Literal["forward", "constant", "given"] | None = None
    """Where later curves come from. With `given`, all later market data is the user's own."""
    rates: tuple[tuple[float, float], ...] = ()
    """Added to the curves' own rates: tenors in months, each with its move."""
    added: Mapping[str, float] = field(default_factory=dict)
    """To each `spread`, `own_credit` and `volatility`."""
    index: float = 0
    equities: float = 0
    growth: float = 0
    """Of indexes and shares, each year after the date."""
    mortality: float = 0
    lapses: float = 0
    indexes: frozenset[str] = frozenset()
    """The series that are indexes."""
    units: Mapping[str, float] = field(default_factory=dict)
    """Those held on the date, of the lots that had a supplied value."""
    held: set[str] = field(default_factory=set)
    """It gathers the positions whose value no model could move."""
    failed: set[str] = field(default_factory=set)
    """It gathers the hedges that it makes fail their test."""

    @property
    def supposes_market(self) -> bool:
        return self.ahead != "given"

    def observed_on(self, dates: Dates) -> Dates:
        return np.minimum(dates, self.date) if self.supposes_market else dates

    def rate_moves(self, months: list[float]) -> Floats:
        """Straight between the tenors given, and level beyond them."""
        tenors, moves = zip(*sorted(self.rates or ((0, 0),)), strict=True)
        return np.interp(months, tenors, moves)

    def grown(self, move: float, dates: Dates) -> Floats:
        years = actual_days(self.date, dates) / 365
        return np.where(years >= 0, (1 + move) * (1 + self.growth) ** np.maximum(years, 0), 1)

    def share_left(self, on: Dates, ends: Dates) -> Floats:
        """Of the time from the date to each end."""
        return np.clip(actual_days(on, ends) / np.maximum(actual_days(self.date, ends), 1), 0, 1)

    def follow(self, value: Floats, then: Floats, now: Floats, left: Floats, positions: Names) -> Floats:
        """Moves a value from elsewhere as its model has moved. Its gap to the model closes as time runs out."""
        unmodelled: Bools = ~np.isnan(value) & np.isnan(then + now)
        self.held.update(positions[unmodelled].tolist())
        return np.where(unmodelled, value, value + (now - then) - (value - then) * (1 - left))

    def assumptions(self, product: Any) -> dict[str, Any]:
        """A product's settings that a shock changes."""
        moves = {"mortality_percent": self.mortality, "lapse": self.lapses}
        return {
            name: tuple(each * (1 + move) for each in getattr(product, name))
            for name, move in moves.items()
            if move and hasattr(product, name)
        }
