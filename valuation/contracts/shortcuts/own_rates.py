"""Discounting at a spread that differs for each contract, as a calibrated margin needs. No factor can be shared."""

from typing import Any

import numpy as np

from fairbook_valuation.arrays import Floats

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


def solve_spread(flows: Floats, years: Floats, growth: Floats, target: Floats) -> tuple[Floats, Floats]:
    """The spread at which each row's Σ flow × (growth + spread) ^ −t meets its target, and the duration there.

    Both are NaN if it is not found quickly.
    """
    spread, duration = np.full(len(target), 0.04), np.full(len(target), np.nan)
    with np.errstate(all="ignore"):
        for precision, small in _LAST_STEPS:
            open_ = np.flatnonzero(spread + target == spread + target)
            for _ in range(_MOST_STEPS):
                own = slice(None) if len(open_) == len(target) else open_
                given = (each[own].astype(precision, copy=False) for each in (flows, years, growth, spread))
                step, duration[own] = _halley(target[own], *given)
                spread[own] = np.clip(spread[own] + step, _LOWEST, _HIGHEST)
                if not len(open_ := open_[np.abs(step) * np.maximum(duration[own] / 10, 0.3) >= small]):
                    break
            spread[open_] = np.nan
    return np.where(np.isnan(duration), np.nan, spread), duration


def _halley(target: Floats, *given: Any) -> tuple[Floats, Floats]:
    """A step on the logarithm of the value, which is nearly straight in the spread."""
    flows, years, growth, spread = given
    growth = growth + spread[:, None]
    present = factors(years, growth)
    value = np.vecdot(present, flows)
    present *= flows
    present /= growth
    duration = np.vecdot(present, years) / value
    present *= years
    present /= growth
    bend = np.vecdot(present, years + 1) / value - duration**2
    newton = np.log(value / target) / duration
    return newton / np.maximum(1 - newton * bend / (2 * duration), 0.25), duration
