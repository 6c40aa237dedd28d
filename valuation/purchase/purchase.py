"""An acquisition, as the positions in its portfolios meet it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from fairbook_valuation.arrays import Names, names
from fairbook_valuation.contracts.cohort import Cohort
from fairbook_valuation.contracts.deferred_annuities import DeferredAnnuities
from fairbook_valuation.contracts.funding_agreements import FundingAgreements
from fairbook_valuation.contracts.indexed_annuities import IndexedAnnuities
from fairbook_valuation.contracts.projected import ProjectedBlocks
from fairbook_valuation.contracts.term_life import TermLife
from fairbook_valuation.instruments.security import Security
from fairbook_valuation.purchase.acquired import Acquired
from fairbook_valuation.purchase.acquired_annuities import AcquiredAnnuities
from fairbook_valuation.purchase.acquired_contracts import (
    AcquiredAgreements,
    AcquiredBlocks,
    AcquiredIndexedAnnuities,
    AcquiredTermLife,
)
from fairbook_valuation.purchase.terms import Acquisition

_ACQUIRED: dict[type[Cohort], Any] = {
    DeferredAnnuities: AcquiredAnnuities,
    TermLife: AcquiredTermLife,
    IndexedAnnuities: AcquiredIndexedAnnuities,
    FundingAgreements: AcquiredAgreements,
    ProjectedBlocks: AcquiredBlocks,
}


@dataclass(frozen=True)
class Purchase:
    terms: Acquisition
    allocated: Mapping[str, int] = field(default_factory=dict)
    """By position, in minor units: its VOBA, or if negative what was added to its reserve."""

    @property
    def date(self) -> np.datetime64:
        return np.datetime64(self.terms.date)

    def designations(self, security: Security, held_as: Names) -> Names:
        """That of the position comes before that of its security, and that before its table's."""
        given = self.terms.designation
        if not given or not security.designations:
            return held_as
        return names(
            given.get(position) or given.get(name) or given.get(security.lots.table) or before
            for position, name, before in zip(security.lots.position, security.name, held_as, strict=True)
        )

    def acquire(self, cohort: Cohort) -> Acquired:
        terms = {each.name: getattr(cohort, each.name) for each in fields(cohort) if each.init}
        allocated = np.array([self.allocated.get(name, 0) for name in cohort.terms.position.tolist()], dtype=float)
        return _ACQUIRED[type(cohort)](
            **terms, acquisition=self.terms, allocated=allocated / 10**cohort.inputs.decimals
        )
