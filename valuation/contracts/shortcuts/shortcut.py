"""What the shortcuts share: the distinct lives and issue dates, and the way back to the model."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from fairbook_valuation.arrays import Alike, Bools, Dates, Floats, Ints, alike
from fairbook_valuation.contracts.cohort import Value, View, remembered
from fairbook_valuation.contracts.lives import Decrements, Lives, Survivors, survivors
from fairbook_valuation.contracts.shortcuts.doubts import Doubts
from fairbook_valuation.contracts.shortcuts.streams import Stream, Table
from fairbook_valuation.instruments.instrument import Valuation

_FEWEST_LEFT = 1e-200


class LifeTable(NamedTuple):
    """For each distinct life, from issue."""

    rates: Decrements
    lives: Survivors

    @classmethod
    def of(cls, rates: Decrements) -> "LifeTable":
        return cls(rates, survivors(np.ones(rates.death.shape[1]), rates))


class RunningStep(NamedTuple):
    """For one policy that is in force on a date."""

    number: Ints
    death: Floats
    lapse: Floats
    staying: Floats
    of_table: Floats
    """Those who stay, over the life table's survivors at the step's end. It scales all of the table's later flows."""


def table(by_step: Floats) -> Table:
    """From one of the model's matrices."""
    return Table(np.ascontiguousarray(by_step.T))


@dataclass(frozen=True)
class Shortcut(Lives):
    """It serves the views of a close, whose dates are the same for contracts that were issued on the same day."""

    exact: ClassVar[tuple[str, ...]] = ()
    """The figures that it works out just as the model does."""
    exact_balances: ClassVar[tuple[str, ...]] = ()
    """The measures of which that holds for the balance, but not for every step of the rollforward."""

    model: Any = field(kw_only=True, repr=False)
    """The same contracts, without the shortcut."""

    # The way back to the model.

    @cached_property
    def doubts(self) -> Doubts:
        return Doubts(self.steps.count, self.inputs.decimals)

    def before_rounding(self, figure: str, amounts: Floats) -> None:
        if figure not in ("cash", *self.exact):
            self.doubts.add(self.doubts.unsure(amounts))

    @remembered
    def value(self, measure: str, view: View, valuation: Valuation) -> Value:
        """Many balances on the day of issue are a half cent by their terms, so these do not wait for `doubts`."""
        value = super().value(measure, view, valuation)
        if measure in self.exact or (view.known < view.on).any():
            return value
        if measure in self.exact_balances:
            self.doubts.exact(value.amount)
            return value
        amount = self.from_model(
            self.doubts.unsure(value.amount),
            lambda model, own: model.value(measure, View._make(each[own] for each in view), valuation).amount,
        )
        if amount is None:
            return value
        self.doubts.exact(amount)
        return value._replace(amount=np.where(np.isnan(amount), value.amount, amount))

    def from_model(self, chosen: Bools, figure: Callable[[Any, Ints], Floats]) -> Floats | None:
        """NaN for the contracts that are not chosen."""
        if not len(own := np.flatnonzero(chosen & ~self.doubts.doubtful)):
            return None
        model, figures = self.model[own], np.full(len(self), np.nan)
        figures[own] = figure(model, own)
        model.memory.clear()
        return figures

    def finish(self) -> Bools:
        """The contracts that the model must measure again."""
        for cohort in (self.model, self.lives, self.calendars, *self._so_far.values()):
            cohort.memory.clear()
        return self.doubts.doubtful

    # What has happened. The model works it out, without the steps ahead.

    @cached_property
    def _so_far(self) -> dict[int, Any]:
        return {}

    def until(self, on: Dates) -> Any:
        horizon = int(self.steps.place(on)[0].max()) + 1
        if horizon not in self._so_far:
            self._so_far[horizon] = replace(self.model, horizon=horizon)
        return self._so_far[horizon]

    @remembered
    def booked(self, on: Dates, valuation: Valuation) -> dict[str, Floats]:
        return self.until(on).booked(on, valuation)

    def in_force(self, on: Dates) -> Floats:
        return (self.model if self.actual else self.until(on)).in_force(on)

    # Lives.

    @cached_property
    def lives(self) -> Any:
        """The model of one policy of each distinct life."""
        return self.model[self.same_life.first]

    def version_on(self, assumed: Dates) -> int:
        return sum(np.datetime64(day) <= assumed.max() for day in self.history.dates) - 1

    def lives_assume(self, version: int) -> Dates:
        return np.maximum(self.lives.issued, np.datetime64(self.history.dates[version]))

    @remembered
    def life_table(self, version: int, with_margins: bool) -> LifeTable:
        return LifeTable.of(self.lives.decrements(self.lives_assume(version), with_margins))

    def in_running_step(self, by_life: Floats, known: Dates, all_year: bool = False) -> Floats:
        """Each policy's cell of a matrix, and 0 after maturity. With `all_year`, it is a rate that falls all year."""
        done, part = self.steps.place(known)
        by_life = np.broadcast_to(by_life, (len(self.lives.steps.running), len(self.lives)))
        cells = np.where(done < self.steps.count, by_life[np.minimum(done, len(by_life) - 1), self.same_life.kind], 0)
        if all_year and self.actual and len(begun := np.flatnonzero((part > 0) & (cells != 0))):
            cells[begun] = self.rest_of_step(cells[begun], part[begun])
        return cells

    def running_step(self, life_table: LifeTable, known: Dates) -> RunningStep:
        (done, _), (rates, lives) = self.steps.place(known), life_table
        death = self.in_running_step(rates.death, known, True)
        lapse = self.in_running_step(rates.lapse, known, self.lapses_fall_all_year)
        staying, in_table = (1 - death) * (1 - lapse), self.in_running_step(lives.in_force[1:], known)
        # A table that has run out says nothing of a policy that has outlived it.
        going_on, left = (staying != 0) & (done < self.steps.count), in_table > _FEWEST_LEFT
        self.doubts.add((going_on & ~left) | np.isnan(lives.in_force[-1])[self.same_life.kind])
        return RunningStep(done, death, lapse, staying, staying / np.where(left, in_table, np.inf))

    # Issue dates.

    @cached_property
    def same_calendar(self) -> Alike:
        return alike(self.issued, self.term_months)

    @cached_property
    def calendars(self) -> Any:
        """The model of one policy of each distinct issue date and term."""
        return self.model[self.same_calendar.first]

    def by_calendar(self, values: Any) -> Any:
        first, kind = self.same_calendar
        assert np.array_equal(values[first].view(np.int64)[kind], values.view(np.int64))
        return values[first]

    @remembered
    def steps_after(self, on: Dates) -> Bools:
        """By calendar, the steps that end after the date."""
        steps, done = self.calendars.steps, self.by_calendar(self.steps.place(on)[0])
        return (done[:, None] <= steps.number[:-1].T) & (steps.count[:, None] > steps.number[:-1].T)

    def total(self, stream: Stream | None, weights: Any) -> Floats:
        parts = map(self.doubts.sized, stream.parts(weights.astype(float, copy=False))) if stream else ()
        return sum(parts, np.zeros(len(self)))
