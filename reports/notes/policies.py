"""The accounting policies, from the rules and the settings that the close stored."""

from collections import defaultdict
from dataclasses import replace

from fairbook_ledger.accounts import LOT_KINDS
from fairbook_ledger.records import REOPENED
from fairbook_reports.listing import DESIGNATIONS, KINDS
from fairbook_reports.notes.sources import exhibit
from fairbook_reports.selection import Selection, long_date
from fairbook_reports.table import Column, Kind, Row, Table

_QUALIFIERS = {key: label.lower() for key, label in DESIGNATIONS.items()} | {
    "elected": "under the fair value option",
    "acquired": "acquired",
    "insurance": "of insurance",
    "deposit": "of deposit",
}
_HEDGES = {"fair-value": "Fair value hedges", "cash-flow": "Cash flow hedges"}
_AMORTIZED = {
    "term-life": "on premiums for term life",
    "deferred-annuity": "on gross profits for deferred annuities",
    "indexed-annuity": "in a straight line for indexed annuities",
}
_COST = {"fifo": "first in, first out", "average": "at average cost"}


def policies(selection: Selection) -> Table:
    """A kind whose classes are all treated alike has one row."""
    by_kind: defaultdict[str, dict[str, str]] = defaultdict(dict)
    for close in range(selection.first, selection.last + 1):
        groups = (group for group in selection.ledger.groups(close) if selection.basis in group.bases)
        held = {group.position_class for group in groups if selection.covers(group.portfolio)}
        for position_class, treatment in selection.tables(close).items():
            kind, *parts = position_class.split("/")
            name = (
                _HEDGES[parts[0]] if kind == "hedge" else ", ".join((KINDS[kind], *map(_QUALIFIERS.__getitem__, parts)))
            )
            if position_class in held and (kind != "hedge" or treatment["rules"]):
                by_kind[kind][name] = treatment["policy"]
    rows = []
    for kind in (each for each in KINDS if by_kind[each]):
        own = by_kind[kind]
        named = {KINDS[kind]: next(iter(own.values()))} if len(set(own.values())) == 1 and kind != "hedge" else own
        rows += [
            Row(name, {"label": name, "policy": policy[0].upper() + policy[1:]})
            for name, policy in sorted(named.items())
        ]
    table = exhibit("How positions are carried", selection, [Column("policy", "Policy", Kind.TEXT)], rows)
    return replace(table, zeros=True)


def policy_text(selection: Selection) -> list[str]:
    close, basis, settings = selection.close, selection.bases[selection.basis], selection.close.settings
    kinds = {name.partition("/")[0] for name in basis.table}
    accounts = {rule[side] for each in basis.table.values() for rule in each["rules"] for side in ("debit", "credit")}
    whose = f"the portfolio {selection.portfolio} of {close.company}" if selection.portfolio else close.company
    text = [f"These are the statements of {whose}, in {close.currency}, on this basis: {basis.title}."]
    if kinds.intersection(LOT_KINDS):
        text.append(
            "Investments are recorded on the day of settlement. Premium and discount amortize at a level yield, to the "
            f"worst call. Sales relieve the lots named, and otherwise {_COST[settings['cost_method']]}."
        )
    text.append(
        "Fair value is a value supplied for the date, or else a quote no more than "
        f"{settings['stale_days']} days old, or else a model's. A position changes level at the end of a period."
    )
    if "dac" in accounts and (methods := [method for kind, method in _AMORTIZED.items() if kind in kinds]):
        text.append(f"Acquisition costs that are deferred amortize {'; '.join(methods)}.")
    if "voba" in accounts:
        text.append(
            "The value of business acquired amortizes on gross profits for deferred annuities, on premiums for term "
            "life, on a straight line for indexed annuities, and otherwise on the flows expected at the purchase. It "
            "is written down where it cannot be recovered."
        )
    for _, each in selection.acquisitions(since=0):
        text.append(
            f"The portfolio{'s' * (len(each.portfolios) > 1)} {', '.join(each.portfolios)} changed hands on "
            f"{long_date(each.date)}, and the purchase basis applies from then."
        )
    if selection.acquisitions():
        text.append(
            "The statements keep the predecessor and the successor apart. The notes add their results together."
        )
    if selection.acquisitions(since=0):
        steps = "two steps" if settings["goodwill_test"] == "two-step" else "one step"
        text.append(f"Goodwill is not amortized. It is tested for impairment in {steps}.")
    for reopening in (each for each in selection.ledger.supersessions if each.cause == REOPENED):
        reported = selection.ledger.as_of(reopening.after_close).closes[max(reopening.first_period, 1) :]
        if ends := [each.period.end for each in reported if selection.start <= each.period.end <= selection.end]:
            text.append(
                f"The books were reopened on {long_date(reopening.made_at)}, and the figures for {long_date(ends[0])} "
                f"and after may differ from those first reported. The reason was: {reopening.reason}"
            )
    tax = settings["tax"]
    deferred = f"Deferred tax is provided at {tax['rate']:g}% on every difference from the tax basis but goodwill."
    losses = "give a current benefit" if tax["losses"] == "refund" else "are carried forward"
    text.append(
        f"{deferred if basis.name in settings['deferred_tax'] else 'No deferred tax is provided.'} Tax losses {losses}."
    )
    return text
