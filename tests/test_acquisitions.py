"""Acquisitions, goodwill, appraisals and capital, with figures worked by hand. Tax is 35% unless a test says so."""

import copy
from datetime import date
from decimal import Decimal
from random import Random

import pytest
from generated import END, GeneratedBooks
from support import BOND_HEADER, amounts, flat_curve, query, settings, write_books

from fairbook import InputError, ReportError

DAYS = [f"{year}-{day}" for year in range(2019, 2024) for day in ("03-31", "06-30", "09-30", "12-31")]
BOND = f"{BOND_HEADER}\nb,2019-12-31,1000000,100,4,2023-12-31,1,30/360"
CURVE = flat_curve(dict.fromkeys(DAYS, 3), "treasury")
RATES = {"asset_yield": 5, "liability_rate": 4, "target_crediting_rate": 3}
FULL_ALLOWANCE = 'losses = "carry-forward"\n[[tax.valuation_allowance]]\ndate = 2019-12-31\npercent = 100\n'


def deal(day="2020-06-30", portfolios=("general",), name="deal", **given):
    lines = [f'name = "{name}"', f"date = {day}", f"portfolios = {list(portfolios)}"]
    return "\n".join(["[[acquisitions]]", *lines, *(f"{key} = {value!r}" for key, value in given.items()), ""])


def journal(*entries):
    """Each is a date, a portfolio, the accounts to debit and credit, an amount, and perhaps its bases."""
    rows = ["date,entry,portfolio,account,debit,credit,bases"]
    for number, (day, portfolio, debit, credit, amount, *bases) in enumerate(entries):
        start, listed = f"{day},J{number},{portfolio}", " ".join(bases)
        rows += [f"{start},{debit},{amount},,{listed}", f"{start},{credit},,{amount},{listed}"]
    return "\n".join(rows)


def quotes(security, steps):
    """At every quarter's end. Each price holds from its date."""
    rows = (
        f"{day},{security},{steps[max(each for each in steps if each <= day)]}" for day in DAYS if day >= min(steps)
    )
    return "\n".join(["date,security,price", *rows])


def books_with(folder, more, frequency="year", tax=35, top="", bases=("pgaap", "sfas133", "statutory"), **tables):
    return write_books(folder, settings("2020-01-01", frequency, bases, tax, top, more), **tables)


def shares(folder, more, portfolios=("general",), prices=None, **options):
    """Each portfolio opens with 1,000 shares that cost 100."""
    lots = (f"in-{name},{name},S,2019-12-31,1000,100" for name in portfolios)
    equities = "\n".join(["position,portfolio,security,purchase_date,shares,price", *lots])
    market = quotes("S", {"2019-12-31": 100} | (prices or {}))
    return books_with(folder, more, equities=equities, market_prices=market, **options)


def annuities(folder, more, portfolios=("general",), entries=(), **options):
    """Each portfolio opens with 1,100,000 of cash and a fund of 1,000,000, which is paid out after three years."""
    product = '[products.spda]\nkind = "deferred-annuity"\nstep = "year"\nterm = 3\ncredited_rate = 3\n'
    product += "earned_rate = 5\ncommission = 2\n"
    policies = (f"of-{name},{name},spda,2019-12-31,1000000" for name in portfolios)
    cash = (("2019-12-31", name, "cash", "contributed_capital", 1_100_000) for name in portfolios)
    tables = {
        "deferred_annuities": "\n".join(["position,portfolio,product,issue_date,premium", *policies]),
        "journal": journal(*cash, *entries),
    }
    return books_with(folder, more + product, **tables | options)


# Those annuities on 2020-12-31, by Koltisko's formulas. The assets earn their market yield, so MV is the fund.
FUND = 1_030_000
FALLS = (FUND - 1.03 * FUND, 1.03 * FUND)
AFTER_TAX_ASSETS = 0.65 * FUND + 0.35 * (FALLS[0] / 1.05 + FALLS[1] / 1.05**2)
AFTER_TAX_LIABILITIES = 0.65 * FUND * 1.03**2 / 1.04**2 + 0.35 * (FALLS[0] / 1.04 + FALLS[1] / 1.04**2)
VOBA = (AFTER_TAX_ASSETS - AFTER_TAX_LIABILITIES) / 0.65
SURPLUS = 1_100_000 + 0.35 * 30_000 - FUND
VALUE = SURPLUS + 0.65 * VOBA


def near(amount, within=0.02):
    return pytest.approx(Decimal(str(amount)), abs=Decimal(str(within)))


def sheet(books, **options):
    return amounts(books, "balance-sheet", **{"basis": "pgaap"} | options)


def income(books, column="amount", **options):
    return amounts(books, "income-statement", column, **{"basis": "pgaap"} | options)


def bought(books, **options):
    return amounts(books, "purchase-price", "purchase_basis", **options)


def warnings_of(books, day):
    return [str(each) for each in books.close(day).warnings]


# What holds for any books.

FIRST, SECOND, PRICE = date(2021, 12, 31), date(2022, 5, 17), 20_000_000


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    """The books, the same without acquisitions, and what made them. One falls on a close, and one within a period."""
    made = GeneratedBooks(Random(3))
    days = zip((FIRST, SECOND), made.acquisitions, strict=True)
    made.acquisitions = [(day, given | {"price": PRICE}) for day, (_, given) in days]
    for _, row in made.tables["journal"]:
        row["bases"] = row["bases"].replace("sfas133", "sfas133 pgaap")
    unsold = copy.copy(made)
    unsold.acquisitions = []
    both = [each.write(tmp_path_factory.mktemp("books"), "year") for each in (made, unsold)]
    for books in both:
        books.close(END)
    return *both, made


def test_equity_equals_the_price_just_after_an_acquisition(generated):
    books, _, made = generated
    (portfolio,) = made.acquisitions[0][1]["portfolios"]
    for after in (sheet(books, date=FIRST, portfolio=portfolio), bought(books, acquisition="second")):
        assert after["total_assets"] - after["total_liabilities"] == after["contributed_capital"] == PRICE
        assert [after[line] for line in ("dac", "aoci", "retained_earnings", "opening_equity")] == [0] * 4


def test_pgaap_equals_sfas133_before_an_acquisition(generated):
    books, unsold, made = generated
    (portfolio,) = made.acquisitions[0][1]["portfolios"]
    assert sheet(books, date="2020-12-31") == sheet(books, date="2020-12-31", basis="sfas133")
    before = amounts(books, "purchase-price", "before", acquisition="first")
    assert before == sheet(books, date=FIRST, portfolio=portfolio, basis="sfas133")
    stored = "SELECT close, portfolio, account, balance FROM balances WHERE basis = ? ORDER BY 1, 2, 3"
    assert query(unsold, stored, "pgaap") == query(unsold, stored, "sfas133")


def test_no_other_basis_moves(generated):
    books, unsold, _ = generated
    for table in ("balances", "workings"):
        others = f"SELECT * FROM {table} WHERE basis <> 'pgaap'"
        assert sorted(query(books, others)) == sorted(query(unsold, others))


def test_voba_runs_off_to_zero(generated):
    books, _, _ = generated
    rolled = books.report("voba", start="2021-01-01")["total"]
    assert bought(books)["voba"] > 0
    assert rolled["opening"] == rolled["closing"] == sheet(books)["voba"] == 0
    charged = income(books, start="2021-01-01")
    assert charged["voba_amortization"] - charged["oci_shadow_voba"] == rolled["acquisition"]


def test_the_reset_is_no_income(generated):
    books, _, made = generated
    assert income(books, date=FIRST) == income(books, date=FIRST, basis="sfas133")
    assert not any(income(books, "successor", date=FIRST).values())

    portfolios = made.acquisitions[1][1]["portfolios"]
    dividends = sum(
        Decimal(str(row["debit"]))
        for day, row in made.tables["journal"]
        if row["account"] == "dividends" and day > SECOND and "general" in portfolios
    )
    equity = sum(sheet(books, portfolio=name)["total_equity"] for name in portfolios)
    assert equity == PRICE + income(books, "successor", start="2022-01-01")["comprehensive_income"] - dividends


# The day of the purchase.


@pytest.mark.parametrize(
    ("day", "frequency", "price"),
    [("2019-12-31", "year", 100), ("2020-06-30", "year", 120), ("2020-06-30", "quarter", 120)],
    ids=["opening day", "within a period", "last day of a period"],
)
def test_shares_restart_at_fair_value_and_keep_their_tax_basis(tmp_path, day, frequency, price):
    sale = "date,position,event,price\n2021-03-31,in-general,sale,150"
    prices = {"2020-03-31": 120, "2020-12-31": 130}
    books = shares(tmp_path, deal(day, price=200_000), prices=prices, frequency=frequency, events=sale)
    books.close("2021-12-31")
    deferred = 350 * (price - 100)
    assert bought(books)["deferred_tax_liability"] == deferred
    assert bought(books)["goodwill"] == 200_000 - 1000 * price + deferred
    assert sheet(books, date="2020-12-31")["aoci"] == 650 * (130 - price)
    later = income(books, start="2021-01-01")
    assert (later["realized_gains"], later["net_income"]) == (1000 * (150 - price), 650 * (150 - price))
    assert later["current_tax"] == 17_500


@pytest.mark.parametrize(
    ("designation", "line"),
    [
        ("htm", "bonds_at_cost"),
        ({"bonds": "htm", "b": "trading"}, "bonds_at_fair_value"),
        ({}, "bonds_available_for_sale"),
    ],
)
def test_a_bond_takes_a_new_yield_and_the_buyers_designation(tmp_path, designation, line):
    given = ", ".join(f'{key} = "{value}"' for key, value in designation.items()) if designation != "htm" else ""
    more = deal("2021-12-31") + ("designation = 'htm'" if designation == "htm" else f"designation = {{ {given} }}")
    at_six_percent = round(4 / 1.06 + 104 / 1.06**2, 8)
    market = quotes("b", {"2019-12-31": 100, "2021-12-31": at_six_percent})
    books = books_with(tmp_path, more, bonds=BOND, market_prices=market)
    books.close("2022-12-31")
    assert bought(books)[line] == near(10_000 * at_six_percent)
    assert income(books)["investment_income"] == near(0.06 * 10_000 * at_six_percent)


def test_two_acquisitions_on_one_day_and_a_portfolio_bought_twice_in_one_period(tmp_path):
    more = deal("2020-03-31", ["a"], "one", price=150_000) + deal("2020-03-31", ["b"], "two", price=160_000)
    more += deal("2020-09-30", ["a"], "again", price=200_000)
    prices = {"2020-03-31": 110, "2020-09-30": 120, "2020-12-31": 140}
    books = shares(tmp_path, more, ["a", "b", "c"], prices)
    books.close("2020-12-31")
    assert amounts(books, "goodwill", "closing") == {"one": 0, "two": 53_500, "again": 87_000, "total": 140_500}
    assert books.report("goodwill")["one"]["eliminated"] == -43_500
    owners = [income(books, each)["oci_holding_gains"] for each in ("predecessor", "successor", "not_acquired")]
    assert owners == [20_000 + 10_000, 20_000 + 30_000, 40_000]


def test_closing_period_by_period_gives_the_ledger_of_one_run(tmp_path):
    more = deal("2020-05-15", **RATES, price=500_000) + deal("2021-03-31", name="again", **RATES)
    at_once, stepwise = (annuities(tmp_path / name, more, frequency="quarter") for name in "ab")
    at_once.close("2021-06-30")
    for day in DAYS[4:10]:
        stepwise.close(day)
    for table in ("balances", "workings"):
        assert sorted(query(stepwise, f"SELECT * FROM {table}")) == sorted(query(at_once, f"SELECT * FROM {table}"))


# VOBA.


def test_voba_makes_equity_the_value_and_runs_off_with_gross_profits(tmp_path):
    books = annuities(tmp_path, deal("2020-12-31", **RATES))
    books.close("2022-12-31")
    after = sheet(books, date="2020-12-31")
    assert (after["voba"], after["deferred_tax_liability"]) == (near(VOBA), near(0.35 * VOBA))
    assert (after["total_equity"], after["goodwill"], after["dac"]) == (near(VALUE), 0, 0)
    assert books.appraise(acquisition="deal", date="2020-12-31").amount("direct_value") == near(VALUE)
    # The two years' gross profits have the same present value at 3%.
    assert sheet(books, date="2021-12-31")["voba"] == near(1.03 * VOBA / 2)
    assert books.report("voba-amortization", date="2020-12-31").amount("total", "year_2") == near(1.03 * VOBA / 2)
    assert sheet(books)["voba"] == 0


def test_a_negative_voba_is_added_to_the_reserve_and_runs_off_in_a_straight_line(tmp_path):
    liabilities = 0.65 * FUND * 1.03**2 / 1.02**2 + 0.35 * (FALLS[0] / 1.02 + FALLS[1] / 1.02**2)
    added = (liabilities - AFTER_TAX_ASSETS) / 0.65
    books = annuities(tmp_path, deal("2020-12-31", **RATES | {"liability_rate": 2}))
    books.close("2022-12-31")
    after = sheet(books, date="2020-12-31")
    assert (after["voba"], after["contract_liabilities"]) == (0, near(FUND + added))
    assert after["total_equity"] == near(SURPLUS - 0.65 * added)
    assert sheet(books, date="2021-12-31")["contract_liabilities"] == near(1.03 * FUND + added / 2)
    assert sheet(books)["contract_liabilities"] == 0


@pytest.mark.parametrize(
    ("price", "voba", "goodwill"),
    [(2 * SURPLUS, 0, 0), (2 * SURPLUS + 6500, 5000, 0), (300_000, VOBA, 300_000 / 2 - VALUE)],
    ids=["all of it", "a bargain", "a premium"],
)
def test_a_bargain_reduces_each_portfolios_voba_and_a_premium_is_goodwill(tmp_path, price, voba, goodwill):
    books = annuities(tmp_path, deal("2020-12-31", ["a", "b"], price=price, **RATES), ["a", "b"])
    books.close("2020-12-31")
    assert sheet(books)["total_equity"] == price
    for name in "ab":
        own = sheet(books, portfolio=name)
        assert (own["voba"], own["goodwill"]) == (near(voba), near(goodwill))


def test_a_contract_written_later_is_new_business_with_dac(tmp_path):
    policies = "position,product,issue_date,premium\nold,spda,2019-12-31,1000000\nnew,spda,2021-12-31,500000"
    books = annuities(tmp_path, deal("2020-12-31", **RATES), deferred_annuities=policies)
    books.close("2021-12-31")
    assert (sheet(books)["dac"], sheet(books)["voba"]) == (10_000, near(1.03 * VOBA / 2))


# Tax across the purchase.


@pytest.mark.parametrize(
    ("enacted", "deferred", "successors_tax"), [("2020-03-01", 4200, 0), ("2020-09-01", 7000, -2800)]
)
def test_a_rate_change_in_the_period_belongs_to_the_owner_of_its_day(tmp_path, enacted, deferred, successors_tax):
    cut = f"[[tax.changes]]\nenacted = {enacted}\neffective = 2021-01-01\nrate = 21\n"
    sale = "date,position,event,price\n2021-03-31,in-general,sale,120"
    books = shares(tmp_path, cut + deal(price=200_000), prices={"2020-03-31": 120}, events=sale)
    books.close("2021-12-31")
    assert bought(books)["deferred_tax_liability"] == deferred
    assert income(books, "successor", date="2020-12-31")["income_tax"] == successors_tax
    # No tax that was stranded in the predecessor's AOCI comes back at the sale.
    assert income(books)["net_income"] == sheet(books)["aoci"] == 0


def test_a_rate_known_at_the_purchase_gives_the_successor_no_income(tmp_path):
    cut = "[[tax.changes]]\nenacted = 2019-06-01\neffective = 2020-07-01\nrate = 21\n"
    earned = journal(("2020-03-01", "general", "cash", "other_income", 100_000))
    books = shares(tmp_path, cut + deal(price=300_000), journal=earned)
    books.close("2020-12-31")
    assert income(books, "successor")["net_income"] == 0


@pytest.mark.parametrize("frequency", ["quarter", "year"])
def test_a_predecessors_loss_offsets_what_other_portfolios_had_earned_by_then(tmp_path, frequency):
    entries = journal(
        ("2020-03-01", "general", "operating_expenses", "cash", 40_000),
        ("2020-03-01", "other", "cash", "other_income", 40_000),
    )
    books = shares(tmp_path, FULL_ALLOWANCE + deal(price=200_000), frequency=frequency, journal=entries)
    books.close("2020-12-31")
    assert income(books, "successor", start="2020-01-01")["net_income"] == 0
    assert bought(books)["goodwill"] == 200_000 - (100_000 - 40_000 + 14_000)


def test_the_companys_allowance_is_still_its_setting_just_after_an_acquisition(tmp_path):
    """Each portfolio then has a deferred tax asset of 35,000."""
    more = "[[tax.valuation_allowance]]\ndate = 2019-12-31\namount = 10000\n" + deal("2020-12-31", ["a"])
    accrual = journal(("2020-03-01", "general", "operating_expenses", "accrued_expenses", 100_000, "pgaap", "sfas133"))
    bond = f"{BOND_HEADER},portfolio,designation\nb,2019-12-31,1000000,100,4,2023-12-31,1,30/360,a,htm"
    market = quotes("b", {"2019-12-31": 100, "2020-12-31": 90})
    books = books_with(tmp_path, more, bonds=bond, market_prices=market, journal=accrual)
    books.close("2020-12-31")
    assert sheet(books)["deferred_tax_asset"] == 70_000 - 10_000


# Investments and manual entries across the purchase.


def test_a_lot_with_supplied_values_warns_if_it_has_none_on_the_day(tmp_path):
    """The model has it near par, so goodwill is some 260,000 too low."""
    values = "\n".join(["date,position,measure,amount", *(f"{day},b,fair_value,600000" for day in DAYS[3:7])])
    more, curve = deal("2020-08-14", price=2_000_000), f"{CURVE}\n2020-08-14,treasury,1Y,3"
    books = books_with(tmp_path, more, "quarter", bonds=BOND, values=values, market_curves=curve)
    assert [each for each in warnings_of(books, "2020-09-30") if "2020-08-14" in each]


def test_a_hedges_adjustment_amortizes_at_the_buyers_yield(tmp_path):
    """A bond acquired at 70 earns what it would have if it had been bought at 70, and hedged from that day."""
    rates = {day: 3 if day < "2020-06" else 3.2 if day < "2021" else 7 for day in DAYS}
    market = {
        "market_curves": flat_curve(rates, "treasury"),
        "market_series": "\n".join(["date,F", *(f"{day},{rate}" for day, rate in rates.items())]),
        "market_prices": quotes("b", {"2020-12-31": 70}),
        "swaps": "position,trade_date,maturity,notional,pay,fixed_rate,index,fixed_frequency,floating_frequency,"
        "floating_day_count\nw,2019-12-31,2025-12-31,1100000,fixed,3,F,1,1,30/360",
    }
    earned = []
    for more, day, price in ((deal("2020-12-31"), "2019-12-31", 100), ("", "2020-12-31", 70)):
        bond = f"{BOND_HEADER},spread\nb,{day},1000000,{price},3,2025-12-31,1,30/360,0"
        hedge = f"position,type,swap,item,start_date,end_date\nh,fair-value,w,b,{day},2021-12-31"
        books = books_with(tmp_path / day, more, bonds=bond, hedges=hedge, **market)
        books.close("2022-12-31")
        earned.append(income(books)["investment_income"])
    assert earned[0] == near(earned[1], 1)


def impaired_at(folder, price):
    """Its two costs are 100 and, in pgaap, 80."""
    event = f"date,position,event,price\n2020-12-31,in-general,impairment,{price}"
    return shares(folder, deal(), prices={"2020-06-30": 80, "2020-12-31": price}, events=event)


@pytest.mark.parametrize(("price", "in_pgaap", "in_sfas133"), [(70, -10_000, -30_000), (90, 0, -10_000)])
def test_an_impairment_writes_down_each_cost_that_is_above_it(tmp_path, price, in_pgaap, in_sfas133):
    books = impaired_at(tmp_path, price)
    assert bool(warnings_of(books, "2020-12-31")) == (in_pgaap == 0)
    assert [income(books, basis=each)["realized_gains"] for each in ("pgaap", "sfas133")] == [in_pgaap, in_sfas133]


def test_an_impairment_above_both_costs_is_still_refused(tmp_path):
    with pytest.raises(InputError, match="not below"):
        impaired_at(tmp_path, 150).close("2020-12-31")


def test_time_under_water_runs_from_the_purchase(tmp_path):
    books = shares(tmp_path, deal("2021-06-30"), prices={"2020-03-31": 90, "2021-09-30": 85})
    books.close("2021-12-31")
    (lot,) = books.report("watch-list").rows
    assert (lot["unrealized_loss"], lot["since"]) == (5000, date(2021, 12, 31))


def test_a_manual_entry_on_the_day_adjusts_the_purchase_basis(tmp_path):
    entry = journal(("2020-06-30", "general", "operating_expenses", "accrued_expenses", 10_000, "pgaap"))
    books = shares(tmp_path, deal(price=200_000), journal=entry)
    books.close("2020-12-31")
    assert (sheet(books)["goodwill"], income(books, "successor")["net_income"]) == (106_500, 0)


def test_amortizing_manual_dac_that_the_purchase_removed_does_not_pass_in_silence(tmp_path):
    entries = journal(
        ("2020-03-01", "general", "old_dac", "cash", 1000), ("2020-09-01", "general", "old_charge", "old_dac", 400)
    )
    accounts = "account,line\nold_dac,dac\nold_charge,dac_amortization"
    books = shares(tmp_path, deal(), journal=entries, accounts=accounts)
    assert warnings_of(books, "2020-12-31") or sheet(books)["dac"] == 0


def test_an_entry_for_sfas133_does_not_miss_pgaap_in_silence(tmp_path):
    entry = journal(("2020-03-01", "general", "operating_expenses", "accrued_expenses", 1000, "sfas133"))
    books = shares(tmp_path, deal("2021-06-30"), journal=entry)
    assert warnings_of(books, "2020-12-31") or sheet(books) == sheet(books, basis="sfas133")


# Goodwill.


def unit_values(unit="deal", **by_year):
    """Each keyword is a year, with the unit's fair value and net assets at its end."""
    rows = (
        f"{year[1:]}-12-31,{unit},{measure},{amount}"
        for year, pair in by_year.items()
        for measure, amount in zip(("fair_value", "net_assets"), pair, strict=True)
        if amount is not None
    )
    return "\n".join(["date,position,measure,amount", *rows])


@pytest.mark.parametrize(
    ("test", "fair_value", "net_assets", "loss"),
    [
        ("two-step", 150_000, 140_000, 0),
        ("two-step", 140_000, 120_000, 30_000),
        ("two-step", 140_000, 80_000, 0),
        ("two-step", 90_000, 120_000, 50_000),
        ("one-step", 160_000, None, 0),
        ("one-step", 140_000, 120_000, 10_000),
        ("one-step", 60_000, None, 50_000),
    ],
)
def test_goodwill_is_written_down_without_tax_and_never_back_up(tmp_path, test, fair_value, net_assets, loss):
    """The unit is carried at 150,000, of which 50,000 is goodwill."""
    values = unit_values(y2020=(fair_value, net_assets), y2021=(900_000, 100_000))
    books = shares(tmp_path, deal(price=150_000), top=f'goodwill_test = "{test}"', values=values)
    assert warnings_of(books, "2021-12-31") == []
    first = income(books, "successor", date="2020-12-31")
    assert (first["goodwill_impairment"], first["net_income"]) == (loss, -loss)
    assert sheet(books)["goodwill"] == books.report("goodwill").amount("deal", "closing") == 50_000 - loss


def test_acquisitions_that_share_a_unit_are_tested_together(tmp_path):
    more = deal("2020-03-31", ["a"], "one", price=130_000, reporting_unit="life")
    more += deal("2020-06-30", ["b"], "two", price=110_000, reporting_unit="life")
    books = shares(tmp_path, more, ["a", "b"], values=unit_values("life", y2020=(225_000, 205_000)))
    books.close("2020-12-31")
    assert [sheet(books, portfolio=name)["goodwill"] for name in "ab"] == [15_000, 5000]


def test_by_appraisal_the_goodwill_that_is_left_is_the_value_of_new_business(tmp_path):
    test = "[[acquisitions.tests]]\ndate = 2020-12-31\nasset_yield = 5\nliability_rate = 4\nnew_business = 25000\n"
    books = annuities(tmp_path, deal(price=500_000, **RATES) + test)
    books.close("2020-12-31")
    assert sheet(books)["goodwill"] == 25_000
    assert books.report("goodwill").amount("deal 2020-12-31", "fair_value") == near(VALUE + 25_000)


@pytest.mark.parametrize(
    ("price", "values", "expected"),
    [
        (150_000, {}, ["not been tested in the year to 2020-12-31", "not been tested in the year to 2021-12-31"]),
        (150_000, {"y2020": (900_000, None)}, ["not been tested in the year to 2021-12-31"]),
        (150_000, {"y2020": (900_000, None), "y2021": (None, 1)}, ["no fair_value on 2021-12-31"]),
        (100_000, {}, []),
    ],
)
def test_a_year_with_goodwill_and_no_test_warns(tmp_path, price, values, expected):
    books = shares(tmp_path, deal(price=price), values=unit_values(**values))
    warnings = warnings_of(books, "2021-12-31")
    assert len(warnings) == len(expected)
    assert all(words in each for words, each in zip(expected, warnings, strict=True))
    assert sheet(books)["goodwill"] == price - 100_000


def test_the_second_step_needs_net_assets_or_rates(tmp_path):
    with pytest.raises(InputError, match="net_assets are not supplied"):
        shares(tmp_path, deal(price=150_000), values=unit_values(y2020=(140_000, None))).close("2020-12-31")


# Bad input.


def without(setting):
    return {name: rate for name, rate in RATES.items() if name != setting}


@pytest.mark.parametrize(
    ("more", "setting", "words"),
    [
        (deal(portfolios=["genral"], **RATES), "portfolios", "no portfolio genral(?s:.*)Did you mean general"),
        (deal(portfolios=["later"], **RATES), "portfolios", "later is empty on 2020-06-30"),
        (deal(portfolios=["general", "later"], **RATES), "portfolios", "later is empty on 2020-06-30"),
        (deal(portfolios=[], **RATES), "portfolios", "portfolios"),
        *((deal(**without(each)), each, "missing, and of-general in deferred_annuities.csv") for each in RATES),
        (deal("2020-12-31", price=80_499.99, **RATES), "price", "80,499.99 is too low.* 80,500.00"),
        (deal("2019-12-30", **RATES), "date", "before the opening balances"),
        (deal(**RATES) + deal(name="again", **RATES), "portfolios", "acquired twice on 2020-06-30"),
        (deal(**RATES) + deal("2020-09-30", **RATES), "name", "deal is taken"),
        (deal(**RATES) + 'designation = { bond = "htm" }\n', "designation", "Did you mean bonds"),
    ],
    ids=lambda value: value if value.isidentifier() else "",
)
def test_a_bad_acquisition_is_refused_and_nothing_is_booked(tmp_path, more, setting, words):
    books = annuities(tmp_path, more, entries=[("2020-10-01", "later", "cash", "contributed_capital", 1)])
    with pytest.raises(InputError, match=words) as caught:
        books.close("2021-12-31")
    assert [(each.file, each.column) for each in caught.value.problems] == [("books.toml", f"acquisitions.{setting}")]
    assert not annuities(tmp_path, "").status().closed


@pytest.mark.parametrize(
    "edited",
    [
        deal(price=150_001),
        deal(),
        deal("2020-09-30", price=150_000),
        deal(price=150_000, designation="trading"),
        deal(price=150_000) + deal("2020-09-30", name="backdated"),
        "",
    ],
    ids=["price", "no price", "date", "designation", "another", "gone"],
)
def test_a_booked_acquisition_cannot_be_edited(tmp_path, edited):
    shares(tmp_path, deal(price=150_000)).close("2020-12-31")
    with pytest.raises(InputError, match=r"acquisitions .* at the close"):
        shares(tmp_path, edited).close("2021-12-31")


# Appraisals and capital.


@pytest.fixture(scope="module")
def block(tmp_path_factory):
    """Tests only read it."""
    entries = [("2021-10-01", "later", "cash", "contributed_capital", 1)]
    capital = "component,amount,base,factor\nC3a,,spda,1\nC1cs,,cash,1"
    more = deal("2020-12-31", price=85_000, **RATES)
    books = annuities(tmp_path_factory.mktemp("block"), more, entries=entries, capital=capital)
    books.close("2021-12-31")
    return books


def test_the_value_at_a_hurdle_rate_and_the_irr_agree(block):
    earnings = (0.65 * 0.02 * FUND, 0.65 * 0.02 * 1.03 * FUND)
    value = SURPLUS + earnings[0] / 1.1 + earnings[1] / 1.1**2
    appraisal = block.appraise(date="2020-12-31", hurdle_rate=10, price=value)
    assert (appraisal.amount("free_surplus"), appraisal.amount("value")) == (SURPLUS, near(value))
    assert appraisal["irr"]["percent"] == pytest.approx(10)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"portfolios": ["genral"], "hurdle_rate": 10}, "no portfolio genral. Did you mean general"),
        ({"portfolios": ["later"], "hurdle_rate": 10}, "later is empty on 2020-12-31"),
        ({"asset_yield": 5}, "needs --hurdle-rate, or both --asset-yield and --liability-rate"),
        ({"hurdle_rate": float("nan")}, "hurdle rate must be between"),
        ({"acquisition": "dael"}, "no acquisition dael"),
        ({"hurdle_rate": 10, "price": SURPLUS - 1}, "no IRR"),
    ],
)
def test_a_bad_appraisal_is_refused_and_nothing_is_booked(block, options, words):
    entries = query(block, "SELECT COUNT(*) FROM entries")
    with pytest.raises(ReportError, match=words):
        block.appraise(date="2020-12-31", **options)
    assert query(block, "SELECT COUNT(*) FROM entries") == entries


def test_earnings_with_several_irrs_are_refused_with_each(tmp_path):
    """−100 + 230 ÷ (1 + r) − 132 ÷ (1 + r)² is zero at 10% and at 20%."""
    flows = zip(range(2019, 2023), (1_000_000, -1_140_000, 230_000, -132_000), strict=True)
    rows = (f"c,{year}-12-31,{amount},0" for year, amount in flows)
    books = books_with(
        tmp_path,
        '[products.p]\nkind = "projected"\n',
        tax=0,
        projected_contracts="position,product\nc,p",
        cash_flows="\n".join(["position,date,amount,statutory_reserve", *rows]),
        journal=journal(("2019-12-31", "general", "cash", "contributed_capital", 1_140_000)),
    )
    books.close("2020-12-31")
    with pytest.raises(ReportError, match=r"several IRRs: 10\.00%, 20\.00%"):
        books.appraise(hurdle_rate=10, asset_yield=5, price=100_000)


def test_an_acquisitions_price_is_not_set_against_another_days_earnings_in_silence(block):
    """Either the appraisal is of the acquisition's day, or it has no IRR, or it names that day."""
    appraisal = block.appraise(acquisition="deal")
    page = " ".join(appraisal.render("table").decode().split())
    assert appraisal["irr"]["percent"] is None or "December 31, 2020" in page or "2020-12-31" in page


def test_an_appraisal_does_not_depend_on_whether_pgaap_is_kept(tmp_path):
    """The loss of 2020 is carried forward, under a full allowance."""
    values = []
    for bases in (["sfas133"], ["sfas133", "pgaap"]):
        books = annuities(tmp_path / bases[-1], FULL_ALLOWANCE, bases=bases)
        books.close("2020-12-31")
        values.append(books.appraise(hurdle_rate=10).amount("free_surplus"))
    assert values[0] == values[1]


def test_capital_combines_its_components_and_can_be_the_appraisals(block):
    required = (10_300**2 + 11_000**2) ** 0.5
    report = block.report("capital", date="2020-12-31")
    assert report.amount("risk_based_capital") == near(required)
    assert report["C3a"]["weight"] == pytest.approx(10_300 / required, abs=1e-4)
    assert report["ratio"]["percent"] == pytest.approx(100 * SURPLUS / required)
    appraisal = block.appraise(date="2020-12-31", hurdle_rate=10, capital_ratio=250)
    assert appraisal.amount("required_capital") == near(2.5 * required)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("", "needs its components or factors"),
        ("2021-12-31,,C2,100,,", "no row for 2020-12-31"),
        (",,C2,,spdaa,1", "Did you mean spda"),
        (",,C2,,spda,", "needs its factor"),
        (",,C2,-100,,", "less than nothing"),
        (",genral,C2,100,,", "no portfolio genral"),
    ],
)
def test_bad_capital_rows_are_refused(tmp_path, row, words):
    books = annuities(tmp_path, "")
    books.close("2020-12-31")
    write_books(tmp_path, capital=f"date,portfolio,component,amount,base,factor\n{row}")
    with pytest.raises((InputError, ReportError), match=words):
        books.report("capital")


def test_a_base_that_statutory_books_never_use_does_not_vanish_from_capital(tmp_path):
    """The bond is available for sale, and the statutory balance sheet has it at cost."""
    capital = "component,amount,base,factor\nC1o,,bonds_available_for_sale,1\nC2,1000,,"
    books = books_with(tmp_path, "", bonds=BOND, market_curves=CURVE, capital=capital)
    books.close("2020-12-31")
    try:
        page = books.report("capital").render("table").decode()
    except (InputError, ReportError) as error:
        page = str(error)
    assert "bonds_available_for_sale" in page


def test_an_emptied_portfolio_does_not_stop_an_appraisal_of_the_whole_company(tmp_path):
    entries = [
        ("2020-01-05", "gone", "cash", "contributed_capital", 5),
        ("2020-02-05", "gone", "contributed_capital", "cash", 5),
    ]
    books = annuities(tmp_path, "", entries=entries, capital="component,amount\nC2,1000")
    books.close("2020-12-31")
    assert books.appraise(hurdle_rate=10, capital_ratio=200).amount("required_capital") == 2000


@pytest.mark.parametrize("form", ["table", "json", "xlsx", "html"])
def test_the_reports_of_an_acquisition_come_in_each_format(block, form):
    names = ("income-statement", "purchase-price", "voba", "voba-amortization", "goodwill", "projected-earnings")
    for name in names:
        assert block.report(name, start="2020-01-01").render(form)
