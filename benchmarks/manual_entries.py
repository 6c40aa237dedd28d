"""The same manual entries as Fairbook's journal, as hledger's and as beancount's."""

import csv
import io
import subprocess
from collections import Counter
from decimal import Decimal
from pathlib import Path

import numpy as np
from beancount import loader
from beancount.core.data import Transaction
from books import SETTINGS

import fairbook

ACCOUNTS = {
    "cash": "Assets:Cash",
    "receivables": "Assets:Receivables",
    "prepaid_expenses": "Assets:Prepaid",
    "accrued_expenses": "Liabilities:Accrued",
    "debt": "Liabilities:Debt",
    "other_income": "Income:Other",
    "operating_expenses": "Expenses:Operating",
    "interest_expense": "Expenses:Interest",
}


def write(folder: Path, count: int) -> None:
    random, keys = np.random.default_rng(1), list(ACCOUNTS)
    days = np.sort(np.datetime64("2024-01-01") + random.integers(0, 91, count))
    debit = random.integers(0, len(keys), count)
    credit = (debit + random.integers(1, len(keys), count)) % len(keys)
    ours, hledger = ["date,entry,account,debit,credit,memo"], []
    beancount = [f"2024-01-01 open {name}" for name in ACCOUNTS.values()]
    for n, (day, one, other, cents) in enumerate(
        zip(days, debit, credit, random.integers(1, 10**7, count), strict=True)
    ):
        amount = f"{cents / 100:.2f}"
        ours += [f"{day},J{n},{keys[one]},{amount},,Invoice {n}", f"{day},J{n},{keys[other]},,{amount},"]
        postings = f"  {ACCOUNTS[keys[one]]}  {amount} USD\n  {ACCOUNTS[keys[other]]}  -{amount} USD\n"
        hledger.append(f"{day} Invoice {n}\n{postings}")
        beancount.append(f'{day} * "Invoice {n}"\n{postings}')
    folder.mkdir()
    (folder / "books.toml").write_text(SETTINGS.replace("rate = 21", "rate = 0"))
    for name, lines in (("journal.csv", ours), ("peer.journal", hledger), ("peer.beancount", beancount)):
        (folder / name).write_text("\n".join([*lines, ""]))


def check(folder: Path) -> None:
    """That all three have the same balances."""
    trial = fairbook.Books(folder).report("trial-balance")
    ours = {name: trial[key]["debit"] - trial[key]["credit"] for key, name in ACCOUNTS.items()}
    command = ["hledger", "-f", str(folder / "peer.journal"), "balance", "--no-total", "-O", "csv"]
    rows = list(csv.reader(io.StringIO(subprocess.run(command, capture_output=True, text=True, check=True).stdout)))
    assert {name: Decimal(amount.split()[0]) for name, amount in rows[1:]} == ours
    totals: Counter[str] = Counter()
    for entry in loader.load_string((folder / "peer.beancount").read_text())[0]:
        for posting in entry.postings if isinstance(entry, Transaction) else ():
            totals[posting.account] += posting.units.number
    assert totals == ours
