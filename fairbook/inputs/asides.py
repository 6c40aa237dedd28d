"""Telling totals and notes from data. What is in doubt stays data, and is refused if it is none."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fairbook.inputs.cells import Texts, filled, matching
from fairbook.inputs.text import key_of
from fairbook_valuation.arrays import Bools, Ints

_TOTAL = r"(?i)^(sum\b|[^\pL]*(grand|sub)[ -]?total)|\btotals?\b"
_AMOUNT = r"^(([A-Z]{3}|[-+($€£¥ ])*[\d.,'’ ]*\d[\d.,]*([A-Z]{3}|[-%)$€£¥ ])*|[-–—$ ]*)$"
_DATE_IN_DIGITS = r"^(\d{5}(\.\d*)?|\d{8}|\d+[. ]+\d+[. ]+\d+)$"
_DATE_HEADING = re.compile(r"date|maturity|expiry|as_of")
_NOTE_SIGN = re.compile(r"[*†‡¹²³]|# |\(\w\) |\[\d+\]|\d{1,2}[.)] +[^\W\d]|[^\W\d][^:,;|\t]{1,30}:( |$)")
_FIGURE = re.compile(r"[\W\d]*\d")
_MOST_FOOTNOTES = 200


def totals_and_notes(headings: Sequence[str], cells: Sequence[Texts], count: Ints) -> Bools:
    """`count` is the number of filled cells in each row."""
    label, place = _first_filled(cells)
    aside = _totals(headings, cells, label, place)
    width = sum(map(bool, headings))
    if width == 1:  # A row of one cell is then no sign of a note.
        return aside
    if (alone := count == 1).any():
        # A row that has come out in one cell still holds its delimiters.
        aside |= alone & matching(label, r"^\D.* |^[^\pL\pN]+$") & ~matching(label, r"(?s)([,;|\t].*){3}")
    last = np.flatnonzero(count)[::-1][:_MOST_FOOTNOTES]
    for index in last[~aside[last]].tolist():
        texts = [text for column in cells if (text := column[index].as_py())]
        if not _is_footnote(texts, width, set_apart=index > 0 and (count[index - 1] == 0 or aside[index - 1])):
            break
        aside[index] = True
    return aside


def _first_filled(cells: Sequence[Texts]) -> tuple[Texts, Ints]:
    label, place = cells[0], np.zeros(len(cells[0]), dtype=np.int64)
    for column in cells[1:]:
        blank = ~filled(label)
        if not blank.any():
            break
        label, place = pc.if_else(pa.array(blank), column, label), place + blank
    return label, place


def _totals(headings: Sequence[str], cells: Sequence[Texts], label: Texts, place: Ints) -> Bools:
    """A label and amounts. A row with a date is data, as a holding of Total Return Fund is."""
    totals = matching(label, _TOTAL)
    rows = np.flatnonzero(totals)
    for n, (heading, column) in enumerate(zip(headings, cells, strict=True) if len(rows) else ()):
        texts = column.take(rows)
        dated = matching(texts, _DATE_IN_DIGITS) & bool(_DATE_HEADING.search(key_of(heading)))
        totals[rows] &= (place[rows] == n) | (matching(texts, _AMOUNT) & ~dated)
    totals[rows] &= ~matching(label.take(rows), r"(?s)([,;|\t].*){3}")
    return totals


def _is_footnote(texts: list[str], width: int, set_apart: bool) -> bool:
    """For the rows below the last of the data. Commas that are not quoted split a note into several cells."""
    label, *rest = texts
    if label.endswith(":") and len(rest) == 1:
        return True
    if any(_FIGURE.match(text) and " " not in text for text in rest):
        return False
    sentence = label.count(" ") > 1 and texts[-1].endswith(".") and not label[0].isdigit()
    return bool(_NOTE_SIGN.match(label)) or sentence or (set_apart and width > 2 and not rest and label.isalpha())
