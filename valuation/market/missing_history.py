"""What a company can supply in place of market data from before its books start."""

_BY_HEDGE = "For a hedge designated then, give its hedge_adjustment or deferred_gain in values.csv, dated {opening}."
_DEBT = (
    "Or give the lot a spread, or for {opening} a quote or a fair_value in values.csv, to which a blank spread is "
    f"calibrated. An event of that day can give its price. {_BY_HEDGE}"
)
_FIXING = "Of the fixings before {opening}, only that of the period still running is needed, unless a "
_RISK_PREMIUM = "Or give its fair_value for {opening} in values.csv, or its product a risk_premium."
_OWN_CREDIT = "For own credit at issue, give its own_credit_gain for {opening} in values.csv."
_OPTION = "For its option at issue, fill in index_at_issue and option_value."

# A hedge sees a funding agreement as a bond.
_INSTEAD = {
    ("bonds", "curve"): _DEBT,
    ("bonds", "series"): f"{_FIXING}spread is calibrated or a hedge designated on an earlier day. {_DEBT}",
    ("loans", "curve"): _DEBT,
    ("loans", "series"): f"An event of that day can give its price. {_BY_HEDGE}",
    ("options", "series"): "Or give the price of its event.",
    ("swaps", "curve"): _BY_HEDGE,
    ("swaps", "series"): f"{_FIXING}hedge was designated on an earlier day. {_BY_HEDGE}",
    ("funding_agreements", "curve"): f"{_RISK_PREMIUM} {_BY_HEDGE}",
    ("funding_agreements", "series"): f"The fixing of the period still running is needed. {_OWN_CREDIT} {_BY_HEDGE}",
    ("indexed_annuities", "curve"): f"{_RISK_PREMIUM} {_OPTION}",
    ("indexed_annuities", "series"): f"{_RISK_PREMIUM} {_OWN_CREDIT} {_OPTION}",
    **{
        (table, source): remedy
        for table in ("term_life", "deferred_annuities", "projected_contracts")
        for source, remedy in (("curve", _RISK_PREMIUM), ("series", f"{_RISK_PREMIUM} {_OWN_CREDIT}"))
    },
}


def instead_of_history(table: str, source: str, opening: object) -> str:
    return _INSTEAD.get((table, source), "").format(opening=opening)
