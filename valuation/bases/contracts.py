"""The entries for contracts.

Every basis books a kind's cash in the same way, and then takes the liability to its own measure. Premiums for
insurance are revenue (SFAS 60). Deposits are not, and repayments no expense (SFAS 97, paragraph 15).
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from fairbook_valuation.bases.treatment import Gains, Rule, Treatment, less

LIABILITY, REMEASUREMENT, EMBEDDED = "contract_liabilities", "contract_liabilities_adjustment", "embedded_derivatives"


@dataclass(frozen=True)
class Kind:
    cash: tuple[Rule, ...]
    received: str
    cost: str
    """The liability at historical cost."""
    cost_steps: Mapping[str, str] = field(default_factory=dict)
    """Where the rules for cash already build that liability: its rollforward. Otherwise it is a measure."""
    reserve_changes: str = "reserve_changes"
    accrued: str = ""
    """What is owed beside every measure."""
    defers_costs: bool = True
    has_voba: bool = True
    cost_policy: str = "at amortized cost"

    @property
    def booked(self) -> str:
        return self.cost if self.cost_steps else ""


_ANNUITY_INTEREST = "host + guarantee_paid + host_released + option_at_issue - deposits"
_INDEX_CREDITS = "index_credit_paid + option_cost + option_released - option_at_issue"
_AGREEMENT_INTEREST = "amortized_cost + accrued_interest + interest_paid + principal_paid - deposits"
_FUND_INTEREST = "fund + benefits_paid - beyond_fund + charges - deposits"

# fmt: off
#    movement                 amount                 debit              credit
_ACQUISITION = Rule("Acquisition costs", "acquisition_costs", "commissions", "cash")
_EXPENSES = Rule("Expenses", "expenses_paid", "policy_expenses", "cash")
_DAC = (
    Rule("Costs deferred",      "acquisition_costs",                  "dac",               "costs_deferred"),
    Rule("DAC amortized",       "acquisition_costs - dac",            "dac_amortization",  "dac"),
)
_VOBA = Rule("VOBA amortized",  "-voba",                              "voba_amortization", "voba")
_HOST = (
    Rule("Interest credited",   _ANNUITY_INTEREST,                    "interest_credited", LIABILITY),
    Rule("Early exits",         "benefits_paid - host_released",      "benefits",          LIABILITY),
    Rule("Payouts",             "guarantee_paid + benefits_paid",     LIABILITY,           "cash"),
    _ACQUISITION,
)
_BIFURCATED = (
    Rule("Deposits",            "deposits - option_at_issue",         "cash",              LIABILITY),
    Rule("Deposits",            "option_at_issue",                    "cash",              EMBEDDED),
    *_HOST,
    Rule("Embedded derivative remeasured", "embedded_derivative + index_credit_paid - option_at_issue",
                                                            "embedded_derivative_changes", EMBEDDED),
    Rule("Payouts",             "index_credit_paid",                  EMBEDDED,            "cash"),
)
KINDS = {
    "funding-agreement": Kind(
        (
            Rule("Deposits",            "deposits",                       "cash",              LIABILITY),
            Rule("Interest credited",   _AGREEMENT_INTEREST,              "interest_credited", LIABILITY),
            Rule("Payouts",             "interest_paid + principal_paid", LIABILITY,           "cash"),
        ),
        "deposits",
        "amortized_cost",
        {"interest": _AGREEMENT_INTEREST, "benefits_and_releases": "-interest_paid - principal_paid"},
        accrued="accrued_interest",
        defers_costs=False,
        has_voba=False,
    ),
    "indexed-annuity": Kind(
        (
            Rule("Deposits",            "deposits",                       "cash",              LIABILITY),
            *_HOST,
            Rule("Early exits",         "option_released",                LIABILITY,           "benefits"),
            Rule("Index credits",       _INDEX_CREDITS,                   "index_credits",     LIABILITY),
            Rule("Payouts",             "index_credit_paid",              LIABILITY,           "cash"),
        ),
        "deposits",
        "host + option_cost",
        {
            "interest": _ANNUITY_INTEREST,
            "benefits_and_releases": "-guarantee_paid - host_released - option_released - index_credit_paid",
            "market_rates": _INDEX_CREDITS,
        },
    ),
    "deferred-annuity": Kind(
        (
            Rule("Deposits",            "deposits",                       "cash",              LIABILITY),
            Rule("Interest credited",   _FUND_INTEREST,                   "interest_credited", LIABILITY),
            Rule("Loads and charges",   "charges",                        LIABILITY,           "policy_charges"),
            Rule("Paid beyond the fund", "beyond_fund",                   "benefits",          LIABILITY),
            Rule("Payouts",             "benefits_paid",                  LIABILITY,           "cash"),
            _ACQUISITION,
            _EXPENSES,
        ),
        "deposits",
        "fund",
        {"interest": _FUND_INTEREST, "benefits_and_releases": "beyond_fund - benefits_paid - charges"},
        cost_policy="at the account balance",
    ),
    "term-life": Kind(
        (
            Rule("Premiums",            "premiums",                       "cash",              "premiums"),
            Rule("Benefits",            "benefits_paid",                  "benefits",          "cash"),
            _ACQUISITION,
            _EXPENSES,
        ),
        "premiums",
        "reserve",
        cost_policy="at the reserve on locked-in assumptions",
    ),
    "projected/insurance": Kind(
        (
            Rule("Premiums",            "received",                       "cash",              "premiums"),
            Rule("Benefits",            "benefits_paid",                  "benefits",          "cash"),
        ),
        "received",
        "reserve",
        defers_costs=False,
    ),
    "projected/deposit": Kind(
        (
            Rule("Deposits",            "received",                       "cash",              LIABILITY),
            Rule("Payouts",             "benefits_paid",                  LIABILITY,           "cash"),
        ),
        "received",
        "reserve",
        reserve_changes="interest_credited",
        defers_costs=False,
    ),
}
# fmt: on

_DAC_STEPS = {
    "balance": "dac",
    "deferred": "acquisition_costs",
    "interest": "dac_interest",
    "amortization": "dac_released + dac_at_issue - acquisition_costs",
    "experience": "dac_experience",
    "assumption_changes": "dac_assumptions + dac_market",
}
_VOBA_STEPS = {
    "balance": "voba",
    "interest": "voba_interest",
    "amortization": "voba_released",
    "experience": "voba_experience",
    "assumption_changes": "voba_assumptions + voba_market",
}
_POLICIES = {
    "purchase_reserve": "at the reserve on the purchase basis",
    "fair_value": "at fair value through income, with own credit in other comprehensive income",
    "statutory_reserve": "at the statutory reserve",
    "tax_reserve": "at the tax reserve",
}


def contract(name: str, method: str, elected: bool) -> Treatment:
    """`method` is the basis's entry for the kind. Only `sfas133` follows an election of the fair value option."""
    kind = KINDS[name]
    if method == "sfas133" and elected:
        policy = "at fair value through income, by election (SFAS 159)"
        return replace(_measured(kind, "fair_value", "liability_changes"), policy=policy, gains=Gains.INCOME)
    if method in ("cost", "sfas133"):
        at_cost = _bifurcated(kind) if (name, method) == ("indexed-annuity", "sfas133") else _at_cost(kind)
        return _with_dac(at_cost) if kind.defers_costs else at_cost
    if method != "fair-value":
        return _measured(kind, f"{method}_reserve", kind.reserve_changes)
    in_income = _measured(kind, "fair_value", "liability_changes")
    own_credit = Rule("Own credit", "own_credit_gain", "liability_changes", "oci_own_credit")
    marked = {**in_income.marked, "oci": "-own_credit_gain"}
    return replace(in_income, gains=Gains.OCI, rules=(*in_income.rules, own_credit), marked=marked)


def acquired(name: str) -> Treatment:
    """A contract that was in force at an acquisition. The excess over a fund or a host runs off against interest."""
    kind = KINDS[name]
    treatment = _measured(kind, "purchase_reserve", "interest_credited" if kind.booked else kind.reserve_changes)
    if name == "indexed-annuity":
        treatment = _bifurcated_from_purchase(kind, treatment.rollforwards["liability"])
    treatment = replace(
        treatment,
        shown={**treatment.shown, "amortized_cost": "purchase_reserve"},
        book_yield="purchase_yield",
    )
    if not kind.has_voba:
        return treatment
    return replace(
        treatment,
        policy=f"{treatment.policy}, with the value of business acquired",
        rules=(*treatment.rules, _VOBA),
        carried={**treatment.carried, "voba": "voba"},
        rollforwards={**treatment.rollforwards, "voba": _VOBA_STEPS},
    )


def _bifurcated_from_purchase(kind: Kind, host_steps: Mapping[str, str]) -> Treatment:
    plain, excess = _bifurcated(kind), "purchase_reserve - host"
    option_steps = _steps_of("embedded_derivative") | {
        "balance": "embedded_derivative",
        "interest": "embedded_derivative_interest",
        "benefits_and_releases": "embedded_derivative_released",
    }
    steps = {step: f"{amount} + {option_steps.get(step, '')}" for step, amount in host_steps.items()}
    return replace(
        plain,
        rules=(*plain.rules, Rule("Liability remeasured", excess, "interest_credited", REMEASUREMENT)),
        carried={**plain.carried, REMEASUREMENT: less(excess)},
        shown={"carrying_amount": steps["balance"]},
        rollforwards={"liability": steps},
    )


def _built_by_cash(kind: Kind) -> str:
    """The liability that the kind's rules for cash leave, beside what is accrued."""
    signed = (
        rule.amount if rule.credit == LIABILITY else less(rule.amount) for rule in kind.cash if LIABILITY in rule[2:]
    )
    return kind.booked or " + ".join(signed)


def _measured(kind: Kind, measure: str, expense: str) -> Treatment:
    """Where there is a fund or a host, the measure's difference from it has an account of its own."""
    excess, account = f"{measure} {less(_built_by_cash(kind))}", REMEASUREMENT if kind.booked else LIABILITY
    carried = {LIABILITY: less(f"{kind.booked or measure} + {kind.accrued}")}
    steps = _steps_of(measure) | {
        "balance": f"{measure} + {kind.accrued}",
        "new_business": f"{measure}_at_issue - received_at_issue",
        "premiums": kind.received,
        "interest": f"{measure}_interest + {kind.accrued}",
        "benefits_and_releases": f"{measure}_released - {kind.received} + received_at_issue",
    }
    paid = " + ".join(rule.amount for rule in kind.cash if rule.credit == "cash" and rule is not _ACQUISITION)
    marked = {"value": steps["balance"], "level": "level", "acquired": kind.received, "disposed": paid}
    beside = {"fair_value": {"own_credit": "-own_credit_gain"}}.get(measure, {})
    return Treatment(
        _POLICIES.get(measure, kind.cost_policy),
        Gains.NOWHERE,
        (*kind.cash, Rule("Liability remeasured", excess, expense, account)),
        carried | ({REMEASUREMENT: less(excess)} if kind.booked else {}),
        {"amortized_cost": kind.cost, "carrying_amount": measure},
        "book_yield",
        {"liability": steps | beside},
        marked if measure == "fair_value" else {},
    )


def _steps_of(measure: str) -> dict[str, str]:
    names = {
        "experience": "experience",
        "assumption_changes": "assumptions",
        "market_rates": "market",
        "supplied_values": "supplied",
    }
    return {step: f"{measure}_{name}" for step, name in names.items()}


def _at_cost(kind: Kind) -> Treatment:
    if not kind.booked:
        return _measured(kind, kind.cost, kind.reserve_changes)
    owed = f"{kind.cost} + {kind.accrued}"
    steps = {"balance": owed, "premiums": kind.received, **kind.cost_steps}
    shown = dict.fromkeys(("amortized_cost", "carrying_amount"), kind.cost)
    return Treatment(
        kind.cost_policy, Gains.NOWHERE, kind.cash, {LIABILITY: less(owed)}, shown, "book_yield", {"liability": steps}
    )


def _bifurcated(kind: Kind) -> Treatment:
    steps = _steps_of("embedded_derivative") | {
        "balance": "host + embedded_derivative",
        "new_business": "embedded_derivative_at_issue - option_at_issue",
        "premiums": "deposits",
        "interest": f"{_ANNUITY_INTEREST} + embedded_derivative_interest",
        "benefits_and_releases": "embedded_derivative_released - guarantee_paid - host_released",
    }
    return Treatment(
        "the host at amortized cost, and the embedded derivative at fair value through income",
        Gains.INCOME,
        _BIFURCATED,
        {LIABILITY: "-host", EMBEDDED: "-embedded_derivative"},
        {"amortized_cost": kind.cost, "carrying_amount": steps["balance"]},
        "book_yield",
        {"liability": steps},
        {
            "value": "embedded_derivative",
            "level": "embedded_level",
            "acquired": "option_at_issue",
            "disposed": "index_credit_paid",
        },
    )


def _with_dac(treatment: Treatment) -> Treatment:
    return replace(
        treatment,
        policy=f"{treatment.policy}, with acquisition costs deferred",
        rules=(*treatment.rules, *_DAC),
        carried={**treatment.carried, "dac": "dac"},
        rollforwards={**treatment.rollforwards, "dac": _DAC_STEPS},
    )
