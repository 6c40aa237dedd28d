"""The statement of cash flows, by the indirect method, from the entries themselves (SFAS 95 and 97)."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from fairbook_ledger.accounts import PRETAX_INCOME, Chart, Section
from fairbook_ledger.records import EVERY_BASIS, Entry, Line
from fairbook_reports.selection import Selection
from fairbook_reports.statements import Figures, for_span
from fairbook_reports.table import Column, Role, Row, Table, heading, total

_ADJUSTMENTS = {
    "investment_amortization": "Amortization and accretion of investments",
    "investment_gains": "Net (gains) losses on investments",
    "derivative_gains": "Net (gains) losses on derivatives and hedged items",
    "interest_credited": "Interest and index credits added to contract balances",
    "policy_charges": "Charges taken from contracts",
    "contract_liabilities": "Change in reserves and remeasurement of contracts",
    "costs_deferred": "Acquisition costs deferred",
    "dac_amortization": "Amortization of deferred acquisition costs",
    "voba_amortization": "Amortization of value of business acquired",
    "goodwill_impairment": "Impairment of goodwill",
    "deferred_tax": "Deferred income tax",
    "accrued_interest": "Change in accrued investment income",
    "accrued_swap_interest": "Change in accrued interest on swaps",
    "current_tax": "Change in current income tax",
    "working_capital": "Change in other assets and liabilities",
}
_KINDS = {"bond": "bonds", "loan": "loans", "equity": "equity securities"}
_INVESTING = {
    **{
        f"{kind}_{flow}": f"{label} {name}"
        for kind, name in _KINDS.items()
        for flow, label in (
            ("purchases", "Purchases of"),
            ("sales", "Sales and calls of" if kind == "bond" else "Sales of"),
            ("repayments", "Repayments of"),
        )
        if (kind, flow) != ("equity", "repayments")
    },
    "derivative_premiums": "Derivatives bought, net of those written",
    "derivative_settlements": "Derivatives sold and settled",
    "manual_investments": "Investments entered by hand, net",
}
_FINANCING = {
    "deposits": "Deposits to contracts",
    "payouts": "Withdrawals and maturities of contracts",
    "debt": "Debt issued (repaid)",
    "capital": "Capital contributed (returned)",
    "dividends": "Dividends",
    "between_portfolios": "Transfers between portfolios",
}
_FLOW_OF_MOVEMENT = {
    **{
        (kind, movement): f"{kind}_{movement.lower()}"
        for kind in _KINDS
        for movement in ("Purchases", "Sales", "Repayments")
    },
    **{
        (kind, movement): f"derivative_{movement.lower()}"
        for kind in ("option", "swap")
        for movement in ("Premiums", "Settlements")
    },
}
_INVESTED = (
    "bonds_at_cost",
    "bonds_available_for_sale",
    "bonds_at_fair_value",
    "equities",
    "loans",
    "derivative_assets",
    "derivative_liabilities",
)
_GAINS = ("realized_gains", "unrealized_gains", "derivative_gains")
_BETWEEN = "due_between_portfolios"
# A hedge's other movements only take a derivative's result from one line, or period, to another.
_OF_HEDGED_ITEM = ("Amortization", "Sales", "Impairments")
# By the statement line of an income account, or of the asset or liability that a manual entry moves.
_ADJUSTMENT_OF_LINE = {
    **dict.fromkeys(("realized_gains", "unrealized_gains"), "investment_gains"),
    **dict.fromkeys(
        ("benefits", "reserve_changes", "embedded_derivative_changes", "liability_changes"), "contract_liabilities"
    ),
    **dict.fromkeys(("embedded_derivatives",), "contract_liabilities"),
    "investment_income": "investment_amortization",
    "commissions": "costs_deferred",
    "current_tax_payable": "current_tax",
}


def cash_flows(selection: Selection) -> Table:
    return for_span("Statement of cash flows", selection, _by_owner, _rows)


def _by_owner(selection: Selection) -> dict[str, Counter[str]]:
    chart, owners = selection.chart, defaultdict[str, Counter[str]](Counter)
    for entry in selection.entries("subledger", "manual", "tax", "goodwill"):
        owners[selection.owner_of(entry)].update(_flows(entry, chart))
    for stage in selection.stages():
        for group in (each for each in stage.groups if each.kind == "loan" and not stage.is_purchase):
            interest = stage.change(group, {"interest_in_principal": 1})
            owners[selection.owner_of(group)].update(investment_amortization=interest, loan_repayments=-interest)
    for (basis, portfolio, key), amount in selection.ledger.balances(selection.first - 1).items():
        if basis == selection.basis and selection.covers(portfolio) and chart[key].line == "cash":
            owners["predecessor" if portfolio in selection.bought else "not_acquired"]["opening_cash"] += amount
    figures = {"amount": Counter[str]()}
    for own in owners.values():
        figures["amount"].update(own)
    if selection.bought:
        owners["successor"]["opening_cash"] = owners["predecessor"].total()
        figures |= {owner: owners[owner] for owner in ("predecessor", "successor", "not_acquired")}
    return figures


def _flows(entry: Entry, chart: Chart) -> Counter[str]:
    """Its net income, what of that is no operating cash, and its other cash. They add up to its change in cash."""
    flows: Counter[str] = Counter()
    manual = entry.source == "manual"
    for lines in [entry.lines] if manual else zip(entry.lines[::2], entry.lines[1::2], strict=True):
        cash = sum(line.amount for line in lines if chart[line.account].line == "cash")
        income = [line for line in lines if chart[line.account].section in (*PRETAX_INCOME, Section.TAX)]
        flows["net_income"] -= sum(line.amount for line in income)
        others = [line for line in lines if line not in income and chart[line.account].line != "cash"]
        for name, amount in (
            _of_manual(entry, others, income, cash, chart) if manual else _of_pair(entry, others, income, cash, chart)
        ):
            flows[name] += amount
    return flows


def _of_pair(
    entry: Entry, others: list[Line], income: list[Line], cash: int, chart: Chart
) -> Iterator[tuple[str, int]]:
    kind = entry.subject.partition("/")[0]
    of_contract = entry.movement.lower() if entry.product and entry.movement in ("Deposits", "Payouts") else None
    if flow := of_contract or _FLOW_OF_MOVEMENT.get((kind, entry.movement)):
        yield flow, cash
        cash = 0
    if entry.movement in ("Interest earned", "Interest received", "Accrued interest bought"):
        yield (
            "accrued_swap_interest" if kind == "swap" else "accrued_interest",
            cash + sum(line.amount for line in income),
        )
    elif kind == "hedge" and entry.movement not in _OF_HEDGED_ITEM:
        yield "derivative_gains", sum(line.amount for line in income)
    elif others or not cash:
        yield from ((_adjustment(chart[line.account].line), line.amount) for line in income)


def _of_manual(
    entry: Entry, others: list[Line], income: list[Line], cash: int, chart: Chart
) -> Iterator[tuple[str, int]]:
    """An entry that moves no cash only adjusts income, by way of the balances that it moves.

    What one portfolio pays for another counts as the other's cash, so that the company's transfers come to nothing.
    """
    between = [line for line in others if line.account == _BETWEEN and entry.basis == EVERY_BASIS]
    yield from (("between_portfolios", -line.amount) for line in between)
    others, cash = [line for line in others if line not in between], cash + sum(line.amount for line in between)
    invested = any(chart[line.account].line in _INVESTED for line in others)
    on_investments = "manual_investments" if cash else "investment_amortization"
    for line in others if cash or income else ():
        account = chart[line.account]
        if account.line in _INVESTED:
            yield on_investments, -line.amount
        elif cash and (account.section is Section.EQUITY or account.line == "debt"):
            yield {"debt": "debt", "retained_earnings": "dividends"}.get(account.line, "capital"), -line.amount
        else:
            yield _adjustment(account.line), -line.amount
    for line in (each for each in income if invested and chart[each.account].line in _GAINS):
        yield from ((on_investments, -line.amount), (_adjustment(chart[line.account].line), line.amount))


def _adjustment(line: str) -> str:
    return line if line in _ADJUSTMENTS else _ADJUSTMENT_OF_LINE.get(line, "working_capital")


def _rows(figures: Figures, columns: Sequence[Column]) -> list[Row]:
    def lines(labels: dict[str, str]) -> list[Row]:
        return [
            Row(key, {"label": label} | {name: each[key] for name, each in figures.items()})
            for key, label in labels.items()
        ]

    rows, nets = [], []
    for key, labels in (
        ("operating", {"net_income": "Net income (loss)"} | _ADJUSTMENTS),
        ("investing", _INVESTING),
        ("financing", _FINANCING),
    ):
        own = [row._replace(quoted=row.key == "net_income") for row in lines(labels)]
        nets.append(total(key, f"Net cash from (used in) {key} activities", own, columns, Role.SUBTOTAL))
        rows += [heading(f"{key.capitalize()} activities"), *own, nets[-1]]
    change = total("change_in_cash", "Net increase (decrease) in cash", nets, columns, Role.SUBTOTAL)
    (opening,) = lines({"opening_cash": "Cash at the beginning"})
    return [
        *rows,
        change,
        opening._replace(quoted=True),
        total("closing_cash", "Cash at the end", [change, opening], columns, Role.TOTAL),
    ]
