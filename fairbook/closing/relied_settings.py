"""The settings and accounts that closed periods rest on."""

from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any

import numpy as np
from pydantic import BaseModel

from fairbook.inputs.accounts import Accounts
from fairbook.inputs.folder import Folder
from fairbook.inputs.settings_text import SETTINGS_FILE
from fairbook_ledger.accounts import Chart
from fairbook_ledger.records import Balances
from fairbook_valuation.bases.tables import TAX
from fairbook_valuation.instruments.events import Events
from fairbook_valuation.problems import Problem, plain
from fairbook_valuation.supplied import Values


def relied_settings(folder: Folder, through: date, curves: Iterable[str]) -> dict[str, str]:
    """Those that bear on the books up to a date. Defaults are left out, so that a new setting is no change."""
    settings, inputs = folder.settings, folder.inputs
    relied: dict[str, Any] = {
        name: getattr(settings, name) for name in ("currency", "start", "frequency", "year_end_month")
    }
    relied["bases"] = ", ".join(sorted(set(settings.bases) - {TAX}))

    def add(section: str, model: BaseModel, *left_out: str) -> None:
        given = model.model_dump(exclude_defaults=True, exclude=set(left_out))
        relied.update({f"{section}.{name}": value for name, value in given.items()})

    idle = ["loss_limit"] if settings.tax.losses == "refund" else []
    add("tax", settings.tax, "changes", "valuation_allowance", "stranded", *idle)
    for change in settings.tax.changes:
        if change.enacted <= through:
            relied["tax.stranded"] = settings.tax.stranded
            relied[f"tax.changes enacted {change.enacted}, effective {change.effective}"] = change.rate
    for allowance in settings.tax.valuation_allowance:
        if allowance.date <= through:
            add(
                " ".join(("tax.valuation_allowance", str(allowance.date), *allowance.bases)), allowance, "date", "bases"
            )
    bases = set(settings.bases)
    for name, own in reversed(settings.basis.items()):
        if name in bases:
            bases.update(own.references.values())
            add(f"basis.{name}", own, "title")
    values = inputs.rows(Values)
    for each in settings.booked_acquisitions:
        if each.date <= through:
            add(f"acquisitions {each.name}", each, "name", "tests", "portfolios", "designation")
            relied[f"acquisitions {each.name}.portfolios"] = ", ".join(sorted(each.portfolios))
            relied |= {f"acquisitions {each.name}.designation.{key}": value for key, value in each.designation.items()}
        for test in (tests := [test for test in each.tests if test.date <= through]):
            add(f"acquisitions {each.name}.tests {test.date}", test, "date")
        if tests or ((values.position == each.unit) & (values.date <= np.datetime64(through))).any():
            relied["goodwill_test"] = settings.goodwill_test
    for name in set(curves) & settings.curves.keys():
        add(f"curves.{name}", settings.curves[name])
    for instrument in inputs.instruments.values():
        relied |= instrument.relied_settings(through)
    events = inputs.rows(Events)
    if ((events.event == "sale") & (events.position == "") & (events.date <= np.datetime64(through))).any():
        relied["cost_method"] = settings.cost_method
    return {name: plain(value) for name, value in sorted(relied.items())}


def changed_settings(was: dict[str, str], now: dict[str, str]) -> Iterator[Problem]:
    for name in sorted({*was, *now}):
        if was.get(name) != now.get(name):
            message = f"it was {was.get(name, 'not set')} at the close, and is {now.get(name, 'not set')}"
            yield Problem(
                SETTINGS_FILE, None, name, message, "A close fills in a basis that is added." * (name == "bases")
            )


def changed_accounts(folder: Folder, was: Chart, balances: Balances) -> Iterator[Problem]:
    """An account that has been posted to may get another label or number, and nothing else."""
    accounts = folder.inputs.rows(Accounts)
    rows = dict(zip(accounts.account, accounts.row.tolist(), strict=True))
    for key in sorted({account for _, _, account in balances}):
        if key not in folder.chart:
            yield Problem(accounts.file, None, "", f"the account {key} has gone, but has been posted to")
        else:
            for column in ("line", "permanent"):
                if getattr(was[key], column) != getattr(folder.chart[key], column):
                    yield Problem(accounts.file, rows.get(key), column, f"it has changed since {key} was posted to")
