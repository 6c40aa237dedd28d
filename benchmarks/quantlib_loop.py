"""The peer: QuantLib's yield, amortized cost and price for each bond in turn, with no files and no ledger."""

import numpy as np
import pandas as pd
import QuantLib as ql
from books import CLOSE, SPOT_RATES


def check(ours: np.ndarray, lots: pd.DataFrame) -> None:
    """That amortized cost and fair value agree with QuantLib's, to a cent on each bond."""
    np.testing.assert_allclose(ours, np.array(prices(lots)) * lots[["face"]].to_numpy() / 100, rtol=0, atol=0.01)


def prices(lots: pd.DataFrame) -> list[tuple[float, float]]:
    today, actual, calendar = ql.DateParser.parseISO(CLOSE), ql.Actual365Fixed(), ql.NullCalendar()
    ql.Settings.instance().evaluationDate = today
    rates = {today + ql.Period(tenor): rate / 100 for tenor, rate in SPOT_RATES.items()}
    factors = [(1 + rate) ** -actual.yearFraction(today, day) for day, rate in rates.items()]
    curve = ql.DiscountCurve([today, *rates], [1.0, *factors], actual)
    day_counts = {"30/360": ql.Thirty360(ql.Thirty360.USA), "ACT/ACT": ql.ActualActual(ql.ActualActual.ISMA)}

    found = []
    for lot in lots.itertuples():
        bought, maturity = ql.DateParser.parseISO(lot.purchase_date), ql.DateParser.parseISO(lot.maturity)
        rule = (calendar, ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, ql.Date.isEndOfMonth(maturity))
        schedule = ql.Schedule(bought - 400, maturity, ql.Period(ql.Semiannual), *rule)
        bond = ql.FixedRateBond(0, 100, schedule, [lot.coupon / 100], day_counts[lot.day_count], ql.Unadjusted)
        compounding = (day_counts[lot.day_count], ql.Compounded, ql.Semiannual)
        book_yield = bond.bondYield(ql.BondPrice(lot.price, ql.BondPrice.Clean), *compounding, bought, 1e-12)
        value = ql.BondFunctions.cleanPrice(bond, curve, lot.spread / 100, actual, ql.Compounded, ql.Annual, today)
        found.append((bond.cleanPrice(book_yield, *compounding, today), value))
    return found
