"""Discount curves, from par yields or spot rates, for many dates at once."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fairbook_valuation.arrays import Columns, Dates, Floats, Ints
from fairbook_valuation.dates import DAYS_IN_YEAR, add_months, days_by
from fairbook_valuation.roots import solve_rate

_FAR = 2**18  # Days; beyond any cash flow.
_MANY = 4096  # Dates on one curve, beyond which it may pay to work out each day once.
_TENOR = re.compile(r"(\d{1,9}(?:\.\d+)?)\s*(d|days?|w|wks?|weeks?|m|mos?|months?|y|yrs?|years?)", re.IGNORECASE)


class Tenor(NamedTuple):
    months: float
    days: int = 0

    @classmethod
    def parse(cls, text: str) -> "Tenor | None":
        """Reads 7D, 2W, 3M, 10Y and Treasury's "1 Mo", "1.5 Month" and "30 Yr"."""
        match = _TENOR.fullmatch(text.strip())
        if not match:
            return None
        count, unit = float(match[1]), match[2][0].lower()
        tenor = cls(0, round(count * {"d": 1, "w": 7}[unit])) if unit in "dw" else cls(count * {"m": 1, "y": 12}[unit])
        return tenor if 0 < tenor.length <= 1800 else None

    @property
    def length(self) -> float:
        """In months, near enough to put tenors in order."""
        return self.months + self.days / 30.4

    def __str__(self) -> str:
        if self.days:
            return f"{self.days}D"
        return f"{self.months / 12:g}Y" if self.months % 12 == 0 else f"{self.months:g}M"

    def after(self, dates: Dates) -> Dates:
        whole = add_months(dates, int(self.months))
        next_month = (add_months(dates, int(self.months) + 1) - whole).astype(np.int64)
        return whole + (self.days + np.rint(self.months % 1 * next_month)).astype("m8[D]")


class Pillars:
    """The log discount factors of several curves, log-linear between pillars, with the last spot rate extended."""

    def __init__(self, days: Ints, log_discount: Floats) -> None:
        """One row per curve, with NaN where it has no pillar. A row of NaN gives NaN at every date."""
        curves = np.arange(len(days))
        known = ~np.isnan(log_discount) & (days > 0)
        last = np.where(known, days, 0).argmax(axis=1)
        far = log_discount[curves, last] / np.maximum(days[curves, last], 1) * (_FAR - 1)
        keys = np.concatenate([(curves[:, None] * _FAR + days)[known], curves * _FAR, (curves + 1) * _FAR - 1])
        self._keys, first = np.unique(keys, return_index=True)
        self._values = np.concatenate([log_discount[known], far * 0, far])[first]
        self._slopes = np.diff(self._values) / np.diff(self._keys)

    def log_discount(self, curve: Ints, days: Ints) -> Floats:
        key = curve * _FAR + np.maximum(days, 0)
        before = np.searchsorted(self._keys, key, side="right") - 1
        return self._values[before] + self._slopes[before] * (key - self._keys[before])


@dataclass(frozen=True)
class Curves(Columns):
    """A curve for each position, as it stood on that position's valuation date."""

    date: Dates
    day_count: Ints
    curve: Ints
    pillars: Pillars

    def years_and_log_discount(self, dates: Dates) -> tuple[Floats, Floats]:
        days = days_by(self.day_count, self.date, dates)
        return days / DAYS_IN_YEAR[self.day_count], self.pillars.log_discount(self.curve, days)

    def years_and_spot(self, dates: Dates) -> tuple[Floats, Floats]:
        """Time to each date, and the annually compounded spot rate."""
        if dates.size > _MANY and (self.curve == self.curve[0]).all() and (self.date == self.date[0]).all():
            days = dates.view(np.int64)
            if 2 * (span := days.max() - (first := days.min()) + 1) < dates.size:
                years, spot = self[:1]._years_and_spot(np.arange(first, first + span).view("M8[D]"))
                return years.take(days := days - first), spot.take(days)
        return self._years_and_spot(dates)

    def _years_and_spot(self, dates: Dates) -> tuple[Floats, Floats]:
        years, log_discount = self.years_and_log_discount(dates)
        return years, np.expm1(-log_discount / np.where(years > 0, years, 1))

    def discount(self, dates: Dates, spread: Floats | float = 0.0) -> Floats:
        """(1 + spot + spread) ^ −t"""
        years, spot = self.years_and_spot(dates)
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.exp(-years * np.log1p(spot + spread))


def rolled_forward(days: Ints, log_discount: Floats, later: Ints) -> tuple[Ints, Floats]:
    """The pillars of the curves that these imply so many days later. A last one far off keeps the rate beyond them."""
    pillars, curve, far = Pillars(days, log_discount), np.arange(len(days)), np.full(len(days), _FAR // 2)
    days, log_discount = np.column_stack([days, far]), np.column_stack([log_discount, pillars.log_discount(curve, far)])
    return days - later[:, None], log_discount - pillars.log_discount(curve, later)[:, None]


def pillar_days(dates: Dates, day_count: Ints, tenors: Sequence[Tenor]) -> Ints:
    return np.stack([days_by(day_count, dates, tenor.after(dates)) for tenor in tenors], axis=1)


def from_spot_rates(days: Ints, day_count: Ints, rates: Floats) -> Floats:
    """Log discount factors at the pillars, from annually compounded rates."""
    return -np.log1p(rates) * days / DAYS_IN_YEAR[day_count][:, None]


def from_par_yields(dates: Dates, day_count: Ints, tenors: Sequence[Tenor], yields: Floats) -> Floats:
    """Log discount factors at the pillars, bootstrapped from Treasury's par yields; `tenors` are in order.

    Below a year a yield is simple interest. From a year on, a bond that pays half of it every six months is at par.
    """
    days = pillar_days(dates, day_count, tenors)
    half_years = np.arange(1, max(int(tenors[-1].months) // 6, 1) + 1)
    coupon_days = days_by(day_count[:, None], dates[:, None], add_months(dates[:, None], 6 * half_years))
    at_coupons = np.zeros(coupon_days.shape)
    at_pillars = np.full(yields.shape, np.nan)
    last_days, last = np.zeros(len(dates), dtype=np.int64), np.zeros(len(dates))

    for column, tenor in enumerate(tenors):
        quoted = np.flatnonzero(~np.isnan(yields[:, column]))
        coupons = int(tenor.months) // 6
        par_yield, span = yields[quoted, column], days[quoted, column] - last_days[quoted]
        # Coupons since the last pillar are discounted at one forward rate, which is what we solve for.
        beyond = np.maximum(coupon_days[quoted, :coupons] - last_days[quoted, None], 0) / 365
        settled = np.where(beyond > 0, last[quoted, None], at_coupons[quoted, :coupons])
        if tenor.months < 12:
            forward = (last[quoted] + np.log1p(par_yield * tenor.length / 12)) / (span / 365)
        else:
            payments = np.repeat(par_yield[:, None] / 2, coupons, axis=1)
            payments[:, -1] += 1
            forward = _forward_at_par(payments * np.exp(settled), beyond)
        at_coupons[quoted, :coupons] = settled - forward[:, None] * beyond
        last[quoted] -= forward * span / 365
        last_days[quoted] = days[quoted, column]
        at_pillars[quoted, column] = last[quoted]
    at_pillars[np.isnan(last)] = np.nan
    return at_pillars


def _forward_at_par(payments: Floats, years: Floats) -> Floats:
    def value_and_slope(forward: Floats) -> tuple[Floats, Floats]:
        values = payments * np.exp(-forward[:, None] * years)
        return values.sum(axis=1), -(values * years).sum(axis=1)

    return solve_rate(value_and_slope, np.ones(len(payments)))
