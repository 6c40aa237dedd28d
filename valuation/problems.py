"""Faults in the input, each with its place and its remedy. They are collected, so that users see all at once."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from string import Formatter
from typing import Any

import numpy as np

from fairbook_valuation.arrays import Bools
from fairbook_valuation.rows import Rows

SHOWN_OF_A_KIND = 50


@dataclass(frozen=True)
class Problem:
    """One fault. `row` and `column` are None and "" where it concerns a whole file."""

    file: str
    row: int | None
    column: str
    message: str
    remedy: str = ""
    text: str = ""
    """The row as it stands in the file."""

    def __str__(self) -> str:
        place = ", ".join(filter(None, (self.file, f"row {self.row}" if self.row else "", self.column)))
        return "\n  ".join(
            filter(None, (f"{place}: {self.message}" if place else self.message, self.text, self.remedy))
        )


class Problems:
    def __init__(self) -> None:
        self._found: dict[bool, dict[tuple[Any, ...], Problem]] = {False: {}, True: {}}
        self._cells: defaultdict[tuple[str, str], set[int]] = defaultdict(set)
        self._of_a_kind: Counter[tuple[bool, str, str, str]] = Counter()
        self._warned: defaultdict[tuple[str, str], set[int]] = defaultdict(set)

    def __bool__(self) -> bool:
        return bool(self._found[False])

    @property
    def errors(self) -> list[Problem]:
        return self._listed(warning=False)

    @property
    def warnings(self) -> list[Problem]:
        return self._listed(warning=True)

    def add(self, problem: Problem, *, warning: bool = False) -> None:
        self._found[warning].setdefault((problem.file, problem.row, problem.column, problem.message), problem)

    def flag(
        self, rows: Rows, where: Bools, column: str, message: str, remedy: str, /, *, warning: bool = False, **more: Any
    ) -> None:
        """Records a fault in the chosen rows, at most one for a cell.

        The message and remedy are templates over the rows' columns and over `more`: arrays, functions of the index,
        or plain values.
        """
        if not where.any():
            return
        seen = self._warned[rows.file, message] if warning else self._cells[rows.file, column]
        kind = (warning, rows.file, column, message)
        for index, row in zip(np.flatnonzero(where).tolist(), rows.row[where].tolist(), strict=True):
            if row in seen:
                continue
            seen.add(row)
            self._of_a_kind[kind] += 1
            if self._of_a_kind[kind] <= SHOWN_OF_A_KIND:
                texts = (_filled(template, rows, index, more) for template in (message, remedy))
                self.add(Problem(rows.file, row, column, *texts), warning=warning)

    def sound(self, rows: Rows) -> Bools:
        """The rows in which nothing has been flagged."""
        flagged = [row for (file, _), cells in self._cells.items() if file == rows.file for row in cells]
        return ~np.isin(rows.row, flagged)

    def _listed(self, warning: bool) -> list[Problem]:
        listed = sorted(self._found[warning].values(), key=lambda problem: (problem.file, problem.row or 0))
        return listed + [
            Problem(file, None, column, f"{count - SHOWN_OF_A_KIND:,} more rows have the same fault as those above.")
            for (is_warning, file, column, _), count in self._of_a_kind.items()
            if is_warning == warning and count > SHOWN_OF_A_KIND
        ]


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A remedy for a name that is not known: the nearest, or else what there is."""
    choices = list(dict.fromkeys(known))
    lowered = {choice.lower(): choice for choice in choices[:5000]}
    if near := get_close_matches(word.lower(), lowered, n=1, cutoff=0.7):
        return f"Did you mean {lowered[near[0]]}?"
    if not choices:
        return ""
    return f"Use one of: {', '.join(choices[:25])}{', …' if len(choices) > 25 else '.'}"


def plain(value: Any, digits: int = 12) -> str:
    """A value as a user would write it."""
    if isinstance(value, float):
        return np.format_float_positional(value, precision=digits, fractional=False, trim="-")
    return str(value)


def _filled(template: str, rows: Rows, index: int, more: dict[str, Any]) -> str:
    def value(name: str) -> str:
        source = more[name] if name in more else getattr(rows, name)
        return plain(source(index) if callable(source) else source[index] if isinstance(source, np.ndarray) else source)

    return template.format(**{name: value(name) for _, name, _, _ in Formatter().parse(template) if name}).strip()
