"""Flows that are the product of an amount, a column for the life and a column for the issue date.

A table here has a row for each kind of contract and a column for each step, and flows fall at the ends of steps.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import product
from math import isqrt
from typing import NamedTuple

import numpy as np

from fairbook_valuation.arrays import Alike, Floats, Ints

_PRODUCTS_AT_ONCE = 2**18  # BLAS starts no threads for so few.
CELLS_AT_ONCE = 2**15  # They stay in the cache.
_SPARE_PAIRS = 6  # A matrix product is about so many times as quick as taking its pairs one by one.


@dataclass(frozen=True)
class Table:
    """For one life at issue, the flow of each step."""

    flows: Floats
    _tails: dict[float, Floats] = field(default_factory=dict, init=False, repr=False)

    def tails(self, force: float) -> Floats:
        """The commutation column: from each step on, Σ flow × exp(−force × steps from issue). It ends with 0."""
        if force not in self._tails:
            self._tails[force] = tails = np.zeros((len(self.flows), self.flows.shape[1] + 1))
            present = self.flows * np.exp(-force * np.arange(1, tails.shape[1]))
            np.cumsum(present[:, ::-1], axis=1, out=tails[:, -2::-1])
        return self._tails[force]


class Term(NamedTuple):
    """scale × table[row] × by_calendar[calendar]"""

    scale: Floats
    table: Table
    row: Ints
    by_calendar: Floats | None = None


@dataclass(frozen=True, eq=False)
class Stream:
    """The running step is each contract's own, since part of it may have gone. The later ones are shared."""

    calendars: Alike
    running: Ints
    """Each contract's running step: after maturity, its number of steps."""
    first: Floats
    later: tuple[Term, ...]
    every: Ints | None = None
    """If given, only so many steps apart does each contract have a flow."""

    def plus(self, other: "Stream") -> "Stream":
        return Stream(self.calendars, self.running, self.first + other.first, self.later + other.later)

    def times(self, count: Floats | float) -> "Stream":
        later = tuple(term._replace(scale=term.scale * count) for term in self.later)
        return replace(self, first=self.first * count, later=later)

    def weighted(self, weights: Floats) -> "Stream":
        """`weights` are by calendar."""
        later = (
            term._replace(by_calendar=weights if term.by_calendar is None else weights * term.by_calendar)
            for term in self.later
        )
        return replace(self, first=self.first * self._in_running_step(weights), later=tuple(later))

    def _in_running_step(self, weights: Floats) -> Floats:
        first, calendar = self.calendars
        running, steps = self.running[first], weights.shape[1]
        return np.where(running < steps, weights[np.arange(len(first)), np.minimum(running, steps - 1)], 0)[calendar]

    def at_level_rate(self, force: float, done: Ints) -> Floats:
        """The value at issue of the flows after `done` steps, given the force of interest over one step."""
        total = np.where(done <= self.running, self.first * np.exp(-force * np.arange(1, done.max() + 2))[done], 0)
        start = np.maximum(done, self.running + 1)
        for term in self.later:
            assert term.by_calendar is None
            tails = term.table.tails(force)
            total += term.scale * tails.take(term.row * tails.shape[1] + np.minimum(start, tails.shape[1] - 1))
        return total

    def parts(self, weights: Floats) -> Iterator[Floats]:
        """They add up to Σ flow × weight. `weights` are by calendar, and zero after maturity."""
        (first, calendar), steps = self.calendars, weights.shape[1]
        yield self.first * self._in_running_step(weights)
        weights = np.where(np.arange(steps) > self.running[first, None], weights, 0)
        if len(used := np.flatnonzero(weights.any(axis=0))):
            span = slice(used[0], used[-1] + 1)
            for term in self.later:
                own = weights[:, span] if term.by_calendar is None else weights[:, span] * term.by_calendar[:, span]
                yield term.scale * _paired(term.table.flows[:, span], term.row, own, calendar)


def _paired(left: Floats, left_row: Ints, right: Floats, right_row: Ints) -> Floats:
    """The scalar product of each pair of rows."""
    if len(left) * len(right) <= _SPARE_PAIRS * len(left_row):
        every_pair, side = np.empty((len(right), len(left))), max(isqrt(_PRODUCTS_AT_ONCE // left.shape[1]) // 8 * 8, 8)
        for across, down in product(range(0, len(left), side), range(0, len(right), side)):
            rows, columns = slice(down, down + side), slice(across, across + side)
            np.matmul(right[rows], left[columns].T, out=every_pair[rows, columns])
        return every_pair.take(right_row * len(left) + left_row)
    size = max(CELLS_AT_ONCE // left.shape[1], 1)
    pieces = (slice(start, start + size) for start in range(0, len(left_row), size))
    return np.concatenate([np.vecdot(left[left_row[own]], right[right_row[own]]) for own in pieces])
