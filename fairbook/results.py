"""What `close`, `check` and `status` return."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from fairbook_valuation.problems import Problem


@dataclass(frozen=True)
class ClosedPeriod:
    start: date
    end: date
    net_income: Mapping[str, Decimal]
    """By basis."""
    equity: Mapping[str, Decimal]


@dataclass(frozen=True)
class CloseResult:
    periods: tuple[ClosedPeriod, ...]
    """Those that were closed, or in a dry run would be. Empty if all were closed already."""
    warnings: tuple[Problem, ...]
    bases_added: tuple[str, ...] = ()
    """Those that were filled in over the periods closed before."""


@dataclass(frozen=True)
class PeriodStatus:
    start: date
    end: date
    closed_at: datetime
    """In UTC."""
    closed_by: str
    positions: int
    """Those held at the end."""
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Status:
    company: str
    bases: tuple[str, ...]
    ledger: str
    closed: tuple[PeriodStatus, ...]
    next_close: date
