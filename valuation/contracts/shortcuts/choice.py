"""Which cohorts have a shortcut."""

from dataclasses import fields
from typing import Any

from fairbook_valuation.contracts.cohort import Cohort
from fairbook_valuation.contracts.deferred_annuities import DeferredAnnuities
from fairbook_valuation.contracts.indexed_annuities import IndexedAnnuities
from fairbook_valuation.contracts.shortcuts.deferred_annuities import QuickDeferredAnnuities
from fairbook_valuation.contracts.shortcuts.indexed_annuities import QuickIndexedAnnuities
from fairbook_valuation.contracts.shortcuts.shortcut import Shortcut
from fairbook_valuation.contracts.shortcuts.term_life import QuickTermLife
from fairbook_valuation.contracts.term_life import TermLife

# By exact type, since a subclass such as an acquired cohort has formulas of its own.
_SHORTCUTS: dict[type[Cohort], Any] = {
    TermLife: QuickTermLife,
    DeferredAnnuities: QuickDeferredAnnuities,
    IndexedAnnuities: QuickIndexedAnnuities,
}


def shortcut_for(cohort: Cohort) -> Shortcut | None:
    """For a cohort whose block says that it has one, and not under a shock or a forecast."""
    if type(cohort) not in _SHORTCUTS:
        return None
    given = {each.name: getattr(cohort, each.name) for each in fields(cohort) if each.init}
    return _SHORTCUTS[type(cohort)](**given, model=cohort)
