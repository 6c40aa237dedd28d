"""A closed period stays as it was closed."""

import pandas as pd
import pytest
from support import BOND_HEADER, flat_curve, places, query, refusal, settings, write_books

PRODUCT = '[products.notes]\nkind = "funding-agreement"\ncurve = "flat"\nown_credit = 1\n'
FILES = {
    "toml": settings(tax=21, more=PRODUCT),
    "bonds": f"{BOND_HEADER},curve,spread\na,2020-01-15,1000,99,5,2025-01-15,2,30/360,flat,1\n"
    "b,2020-02-15,2000,98,4,2025-02-15,2,30/360,flat,1",
    "funding_agreements": "position,product,issue_date,principal,rate,maturity,frequency,day_count\n"
    "f,notes,2020-03-31,500,3,2024-03-31,1,30/360",
    "events": "date,position,event,quantity,price\n2020-06-01,a,sale,100,99",
    "accounts": "account,line\nrent,operating_expenses",
    "journal": "date,entry,account,debit,credit\n2020-01-02,J,rent,10,\n2020-01-02,J,cash,,10",
    "market_curves": flat_curve({"2020-12-30": 3, "2021-12-31": 4}),
}


@pytest.fixture
def books(tmp_path):
    books = write_books(tmp_path, **FILES)
    books.close("2020-12-31")
    return books


def edited(name, old, new):
    assert old in FILES[name]
    return {name: FILES[name].replace(old, new)}


def added(name, rows):
    return {name: f"{FILES[name]}\n{rows}"}


# fmt: off
CHANGES = {
    "edited lot": (edited("bonds", "2000,98,", "2000,97,"), ("bonds.csv", 3, "price"), "it was 98 at the close, and is 97"),
    "edited rate": (edited("bonds", "99,5,", "99,5.5,"), ("bonds.csv", 2, "coupon"), "it was 5 at the close, and is 5.5"),
    "back-dated lot": (added("bonds", "c,2020-12-31,1,99,5,2025-01-15,2,30/360,flat,1"), ("bonds.csv", 4, ""), "this row is new"),
    "deleted event": ({"events": "date,position,event"}, ("events.csv", None, ""), "2020-06-01, a, sale has gone"),
    "event given again": (added("events", "2020-06-01,a,sale,100,99"), ("events.csv", 3, ""), "this row is new"),
    "event moved out": (edited("events", "2020-06-01", "2021-06-01"), ("events.csv", None, ""), "has gone"),
    "late value": ({"values": "date,position,measure,amount\n2020-12-31,a,fair_value,9"}, ("values.csv", 2, ""), "this row is new"),
    "late call schedule": ({"redemptions": "security,date,type,price\na,2023-01-15,call,100"}, ("redemptions.csv", 2, ""), "this row is new"),
    "edited curve": (edited("market_curves", "1Y,3", "1Y,3.1"), ("market/curves.csv", 2, ""), "had 1Y 3 at the close, and has 1Y 3.1"),
    "fresher curve": (added("market_curves", "2020-12-31,flat,1Y,9"), ("market/curves.csv", 4, ""), "has 1Y 9"),
    "deleted curve": (edited("market_curves", "2020-12-30", "2020-01-30"), ("market/", None, ""), "has gone"),
    "late quote": ({"market_prices": "date,security,price\n2020-12-31,a,90"}, ("market/prices.csv", 2, ""), "has price 90"),
    "tax rate": (edited("toml", "rate = 21", "rate = 35"), ("books.toml", None, "tax.rate"), "it was 21 at the close, and is 35"),
    "own credit": (edited("toml", "own_credit = 1", "own_credit = 2"), ("books.toml", None, "products.notes.own_credit"), "and is 2"),
    "curve's day count": (added("toml", '[curves.flat]\nday_count = "30/360"'), ("books.toml", None, "curves.flat.day_count"), "30/360"),
    "basis replaced": (edited("toml", '"sfas115"', '"sfas115-afs"'), ("books.toml", None, "bases"), "sfas115-afs"),
    "account moved": (edited("accounts", "operating_expenses", "other_assets"), ("accounts.csv", 2, "line"), "was posted to"),
}
# fmt: on


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_to_a_closed_period_is_refused(books, change):
    files, place, words = CHANGES[change]
    (problem,) = refusal(write_books(books.folder, **files))
    assert places([problem]) == [place]
    assert words in problem.message
    assert all(each in problem.remedy for each in ("closed through 2020-12-31", "--book-late", "reopen 2020-12-31"))


def test_a_late_entry_is_noticed_whatever_its_place_in_the_file(books):
    rows = "2021-05-01,K,rent,5,\n2021-05-01,K,cash,,5\n2020-03-01,L,rent,7,\n2020-03-01,L,cash,,7"
    write_books(books.folder, **added("journal", rows))
    assert places(refusal(books, "2020-12-31")) == [("journal.csv", 6, ""), ("journal.csv", 7, "")]


def test_order_form_labels_and_later_rows_are_no_change(books):
    before = books.compare().rows
    lots = pd.read_csv(books.folder / "bonds.csv")[::-1]
    lots.assign(portfolio="general", fees=0).to_parquet(books.folder / "bonds.parquet")
    (books.folder / "bonds.csv").unlink()
    later_rate = "[[tax.changes]]\nenacted = 2021-06-01\neffective = 2022-01-01\nrate = 25\n"
    write_books(
        books.folder,
        settings(
            tax=21, bases=["fair-value", "sfas133", "sfas115", "historical-cost", "tax"], more=PRODUCT + later_rate
        ),
        accounts="account,line,label,number\nrent,operating_expenses,Office rent,6100",
        events="date,position,event,quantity,price,reason\n2021-01-01,b,sale,,99,\n2020-06-01,a,sale,100,99,tax-law",
        **added("market_curves", "2020-06-30,flat,1Y,9\n2021-06-30,flat,30Y,9"),
    )
    assert [period.end.year for period in books.close("2021-12-31").periods] == [2021]
    assert books.compare(date="2020-12-31").rows == before


def test_a_quotes_day_is_part_of_what_a_close_rested_on(tmp_path):
    shares = "position,purchase_date,shares,price\ne,2020-01-15,5,9"
    write_books(tmp_path, equities=shares, market_prices="date,security,price\n2020-12-28,e,9").close("2020-12-31")
    books = write_books(tmp_path, market_prices="date,security,price\n2020-12-31,e,9")
    assert "was that of 2020-12-28" in refusal(books)[0].message


def test_repeating_a_close_or_trying_one_writes_nothing(books):
    stored = (books.folder / "ledger.sqlite").read_bytes()
    assert books.close("2020-12-31").periods == ()
    (trial,) = books.close("2021-12-31", dry_run=True).periods
    assert (books.folder / "ledger.sqlite").read_bytes() == stored

    assert books.close("2021-12-31").periods == (trial,)
    for basis, equity in trial.equity.items():
        assert books.report("balance-sheet", basis=basis).amount("total_equity") == equity
    assert query(books, "SELECT number FROM closes") == [(0,), (1,), (2,)]
