"""Discounting at a spread that differs for each contract, as a calibrated margin needs. No factor can be shared."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fairbook_valuation.arrays import Floats, Ints
from fairbook_valuation.contracts.shortcuts.streams import CELLS_AT_ONCE, Stream

_MOST_STEPS = 12
_LOWEST, _HIGHEST = -0.5, 20.0
# Halley's method cubes the error, so single precision comes near enough for one step in double to finish.
_LAST_STEPS = ((np.float32, 1e-2), (np.float64, 2e-7))


def factors(years: Floats, growth: Floats) -> Floats:
    """growth ^ −t"""
    with np.errstate(all="ignore"):
        logs = np.log(growth)
        logs *= years
        return np.exp(np.negative(logs, out=logs), out=logs)


class Piece(NamedTuple):
    """A few contracts, and the steps at which they can have flows."""

    own: Ints
    steps: slice

    def of(self, table: Floats, row: Ints) -> Floats:
        rows = row[self.own]
        first, last = rows.min(), rows.max()
        if last - first < len(rows):
            return np.ascontiguousarray(table[first : last + 1, self.steps]).take(rows - first, axis=0)
        return table[rows, self.steps]

    def flows(self, stream: Stream, done: Ints) -> Floats:
        """Those after `done` steps."""
        flows: Any = None
        for term in stream.later:
            each = self.of(term.table.flows, term.row)
            each *= term.scale[self.own, None]
            if term.by_calendar is not None:
                each *= self.of(term.by_calendar, stream.calendars.kind)
            flows = each if flows is None else flows + each
        # Only the first few steps can have gone.
        running = stream.running[self.own, None]
        start = np.maximum(done[self.own, None], running)
        early = np.arange(self.steps.start, min(start.max() + 1, self.steps.stop), self.steps.step)
        head = np.where(early == running, stream.first[self.own, None], flows[:, : len(early)])
        flows[:, : len(early)] = np.where(early >= start, head, 0)
        return flows


def pieces(every: Ints | None, done: Ints, count: Ints) -> Iterator[Piece]:
    """For the steps after `done` of `count`. Contracts that have none left are in no piece."""
    every = np.ones_like(done) if every is None else every
    for gap in np.unique(every):
        contracts, size = np.flatnonzero((every == gap) & (done < count)), max(CELLS_AT_ONCE * gap // count.max(), 1)
        for own in (contracts[start : start + size] for start in range(0, len(contracts), size)):
            yield Piece(own, slice(done[own].min() // gap * gap + gap - 1, count[own].max(), gap))


def solve_spread(flows: Floats, years: Floats, growth: Floats, target: Floats) -> tuple[Floats, Floats]:
    """The spread at which each row's Σ flow × (growth + spread) ^ −t meets its target, and the duration there.

    Both are NaN if it is not found quickly.
    """
    spread, duration = np.full(len(target), 0.04), np.full(len(target), np.nan)
    with np.errstate(all="ignore"):
        for precision, small in _LAST_STEPS:
            open_ = np.flatnonzero(~np.isnan(spread + target))
            given: list[Any] = [each.astype(precision, copy=False) for each in (flows, years, growth)]
            for _ in range(_MOST_STEPS):
                own = slice(None) if len(open_) == len(target) else open_
                step, duration[own] = _halley(
                    target[own], spread[own].astype(precision), *(each[own] for each in given)
                )
                spread[own] = np.clip(spread[own] + step, _LOWEST, _HIGHEST)
                if not len(open_ := open_[np.abs(step) * np.maximum(duration[own] / 10, 0.3) >= small]):
                    break
            spread[open_] = np.nan
    return np.where(np.isnan(duration), np.nan, spread), duration


def _halley(target: Floats, spread: Floats, flows: Floats, years: Floats, growth: Floats) -> tuple[Floats, Floats]:
    """A step on the logarithm of the value, which is nearly straight in the spread."""
    growth = growth + spread[:, None]
    present = factors(years, growth)
    value = np.vecdot(present, flows)
    present *= flows
    present *= (time := years / growth)
    duration = present.sum(axis=1) / value
    np.divide(present, growth, out=growth)
    bend = (np.vecdot(present, time) + growth.sum(axis=1)) / value - duration**2
    newton = np.log(value / target) / duration
    return newton / np.maximum(1 - newton * bend / (2 * duration), 0.25), duration
