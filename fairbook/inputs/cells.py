"""Columns of text, which stay in Arrow until they are read as something."""

from typing import Any

import numpy as np
import pyarrow.compute as pc

from fairbook_valuation.arrays import Bools

Texts = Any
"""An Arrow array of strings."""


def as_bools(flags: Any) -> Bools:
    return np.array(flags.to_numpy(zero_copy_only=False), dtype=bool)


def filled(texts: Texts) -> Bools:
    return as_bools(pc.not_equal(texts, ""))


def matching(texts: Texts, pattern: str) -> Bools:
    return as_bools(pc.match_substring_regex(texts, pattern))


def shown(texts: Texts, index: int) -> str:
    """A cell, short enough for a message."""
    text = texts[index].as_py()
    return text if len(text) <= 60 else f"{text[:60]}…"
