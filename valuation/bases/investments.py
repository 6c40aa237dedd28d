"""The entries for bonds, loans, equities, options and swaps."""

from dataclasses import replace
from typing import NamedTuple

from fairbook_valuation.bases.treatment import Gains, Rule, Treatment


class Accounts(NamedTuple):
    cost: str
    adjustment: str


ACCOUNTS = {
    "bond": {
        Gains.NOWHERE: Accounts("bonds_at_cost", "bonds_at_cost_adjustment"),
        Gains.OCI: Accounts("bonds_available_for_sale", "bonds_available_for_sale_adjustment"),
        Gains.INCOME: Accounts("bonds_at_fair_value", "bonds_at_fair_value_adjustment"),
    },
    "loan": dict.fromkeys(Gains, Accounts("loans", "loans_adjustment")),
    "equity": dict.fromkeys(Gains, Accounts("equities", "equities_adjustment")),
}

POLICIES = {
    Gains.NOWHERE: "at cost",
    Gains.OCI: "at fair value through other comprehensive income",
    Gains.INCOME: "at fair value through income",
}


def security(kind: str, gains: Gains, cost: str) -> Treatment:
    """A bond, loan or share. `cost` names the measure of cost that the basis amortizes and relieves."""
    account, adjustment = ACCOUNTS[kind][gains]
    unrealized, realized = f"fair_value - {cost}", f"proceeds - {cost}_sold - {cost}_impaired"
    # fmt: off
    rules = [
        #    movement                    amount                   debit                credit
        Rule("Purchases",                "purchases",             account,             "cash"),
        Rule("Accrued interest bought",  "interest_bought",       "accrued_interest",  "cash"),
        Rule("Interest earned",          "interest_earned",       "accrued_interest",  "interest_income"),
        Rule("Interest received",        "interest_received",     "cash",              "accrued_interest"),
        Rule("Amortization",             f"{cost}_amortization",  account,             "interest_income"),
        Rule("Tax-exempt interest",      "exempt_interest",       "interest_income",   "tax_exempt_interest"),
        Rule("Dividends",                "dividends",             "cash",              "dividend_income"),
        Rule("Repayments",               "principal",             "cash",              account),
        Rule("Sales",                    "proceeds",              "cash",              "realized_gains"),
        Rule("Sales",                    f"{cost}_sold",          "realized_gains",    account),
        Rule("Impairments",              f"{cost}_impaired",      "impairment_losses", account),
        Rule("Transfers",                f"{cost}_transferred",   account,             "transfers"),
        Rule("Transfers",                "interest_transferred",  "accrued_interest",  "transfers"),
        Rule("Gains kept at transfer",   f"{cost}_stepped_up",    account,             "unrealized_gains"),
    ]
    rules += {
        Gains.NOWHERE: [],
        Gains.OCI: [
            Rule("Unrealized gains",     unrealized,              adjustment,          "oci_investments"),
            Rule("Gains reclassified",   realized,  "oci_investments_reclassified",    "oci_investments"),
        ],
        Gains.INCOME: [
            Rule("Unrealized gains",     unrealized,              adjustment,          "unrealized_gains"),
        ],
    }[gains]
    # fmt: on
    marked = gains is not Gains.NOWHERE
    carried = {account: cost, "accrued_interest": "accrued_interest"} | ({adjustment: unrealized} if marked else {})
    shown = {"amortized_cost": cost, "carrying_amount": "fair_value" if marked else cost}
    moves = {"value": "fair_value", "acquired": "purchases", "disposed": "proceeds + principal"}
    moves |= {"level": "level", "redesignated": "value_transferred", "oci": unrealized * (gains is Gains.OCI)}
    policy = POLICIES[gains] if marked or kind == "equity" else "at amortized cost"
    return Treatment(policy, gains, tuple(rules), carried, shown, f"{cost}_yield", marked=moves if marked else {})


def designated(kind: str, gains: Gains) -> Treatment:
    """A security under its own designation, which also follows it through transfers (SFAS 115, paragraph 15)."""
    plain, adjustment = security(kind, gains, "designated_cost"), ACCOUNTS[kind][gains].adjustment
    rules, carried, shown = list(plain.rules), dict(plain.carried), dict(plain.shown)
    if gains is Gains.OCI:
        rules.append(
            Rule("Gains reclassified", "recycled_at_transfer", "oci_investments_reclassified", "oci_investments")
        )
    if gains is Gains.NOWHERE:
        rules += [
            Rule("Gains frozen at transfer", "frozen_at_transfer", adjustment, "oci_investments"),
            Rule(
                "Frozen gains run off", "frozen_at_transfer - frozen_gain", "oci_investments_reclassified", adjustment
            ),
        ]
        carried[adjustment] = "frozen_gain"
        shown["carrying_amount"] = "designated_cost + frozen_gain"
    marked = (
        {**plain.marked, "oci": f"{plain.marked['oci']} - gain_transferred"} if gains is Gains.OCI else plain.marked
    )
    return replace(plain, rules=tuple(rules), carried=carried, shown=shown, marked=marked)


def derivative(gains: Gains, *, results_together: bool = False) -> Treatment:
    """An option or a swap, which is an asset or a liability by its own sign.

    Under SFAS 133 all its results go to one line. Before that, a settlement is a realized gain like any other.
    """
    account, marked = "derivative_assets", gains is not Gains.NOWHERE
    interest, realized = ("derivative_gains",) * 2 if results_together else ("swap_interest", "realized_gains")
    value, owed = ("fair_value", "owed_at_fair_value") if marked else ("original_cost", "owed_at_cost")
    unrealized = "fair_value - original_cost"
    # fmt: off
    rules = [
        #    movement                amount                           debit      credit
        Rule("Premiums",             "purchases + interest_bought",   account,   "cash"),
        Rule("Interest earned",      "interest_earned",               account,   interest),
        Rule("Interest received",    "interest_received",             "cash",    account),
        Rule("Amortization",         "original_cost_amortization",    account,   interest),
        Rule("Settlements",          "proceeds",                      "cash",    realized),
        Rule("Settlements",          "original_cost_sold",            realized,  account),
    ]
    rules += {
        Gains.NOWHERE: [],
        Gains.OCI: [
            Rule("Unrealized gains",     unrealized,                      account,   "oci_options"),
            Rule("Gains reclassified",   "proceeds - original_cost_sold", "oci_options_reclassified", "oci_options"),
        ],
        Gains.INCOME: [
            Rule("Unrealized gains",     unrealized,                      account,   "derivative_gains"),
        ],
    }[gains]
    # fmt: on
    rules.append(Rule("Shown as liabilities", owed, account, "derivative_liabilities"))
    carried = {account: f"{value} + accrued_interest + {owed}", "derivative_liabilities": f"-{owed}"}
    shown = {"amortized_cost": "original_cost", "carrying_amount": value}
    moves = {"value": "fair_value + accrued_interest", "level": "level", "oci": unrealized * (gains is Gains.OCI)}
    moves |= {"acquired": "purchases + interest_bought", "disposed": "proceeds + interest_received"}
    return Treatment(POLICIES[gains], gains, tuple(rules), carried, shown, marked=moves if marked else {})
