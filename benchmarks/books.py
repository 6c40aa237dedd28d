"""Seeded books of any size, with varied dates, terms and prices. Each closes its first quarter on CLOSE."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

CLOSE, NEXT_CLOSE = "2024-03-31", "2024-06-30"
SETTINGS = """
company = "Benchmark"
start = 2024-01-01
bases = ["historical-cost", "sfas115", "sfas133", "fair-value"]
[tax]
rate = 21
"""
DEFERRED_ANNUITY = """
kind = "deferred-annuity"
term = 20
credited_rate = 3.5
guaranteed_rate = 2
earned_rate = 5
commission = 6
surrender_charge = [6, 5, 4, 3, 2, 1, 0]
lapse = [2, 3, 4, 5, 6, 7, 35, 15]
mortality = { M = "soa:887", F = "soa:886" }
crediting = "risk-free"
pricing_spread = 1.4
"""
PRODUCTS = {
    "annuity": 'kind = "indexed-annuity"\nvolatility = 20\nlapse = 3\ncommission = 5',
    "notes": 'kind = "funding-agreement"',
    "block": 'kind = "projected"',
    "deferred": DEFERRED_ANNUITY,
    "stochastic": f"{DEFERRED_ANNUITY}rate_volatility = 1",
    "term": """
kind = "term-life"
mortality = { M = "soa:1137", F = "soa:1140" }
lapse = [10, 8, 6]
acquisition_cost = 80
maintenance_expense = 40
valuation_rate = 4
""",
}
SPOT_RATES = {"1Y": 4.9, "2Y": 4.5, "5Y": 4.2, "10Y": 4.2, "30Y": 4.4}
Tables = dict[str, pd.DataFrame]


class Maker:
    def __init__(self, count: int) -> None:
        self.count, self.random = count, np.random.default_rng(1)
        self.bought = self.days("2024-01-01", 0, 45)
        self.matures = self.days("2024-01-01", 400, 30 * 365)

    def days(self, after: str, first: int, last: int) -> np.ndarray:
        return np.datetime64(after) + self.random.integers(first, last, self.count)

    def issued(self, years_before: int) -> np.ndarray:
        return self.days("2024-01-01", -365 * years_before, 90)

    def between(self, low: float, high: float, decimals: int = 3) -> np.ndarray:
        return self.random.uniform(low, high, self.count).round(decimals)

    def one_of(self, *choices: object) -> np.ndarray:
        return self.random.choice(np.array(choices), self.count)

    def names(self, prefix: str) -> list[str]:
        return [f"{prefix}{n}" for n in range(self.count)]

    def table(self, prefix: str, **columns: object) -> pd.DataFrame:
        return pd.DataFrame({"position": self.names(prefix), **columns})

    def events(self, prefix: str, **columns: object) -> pd.DataFrame:
        return self.table(prefix, date=self.days("2024-01-01", 50, 90), **columns)

    def bonds(self) -> Tables:
        terms = {"coupon": self.between(2, 7), "maturity": self.matures, "frequency": 2}
        terms |= {"day_count": self.one_of("30/360", "ACT/ACT"), "equal_coupons": "no", "curve": "spot"}
        purchase = {"purchase_date": self.bought, "face": self.between(1e4, 5e6, -3), "price": self.between(92, 108)}
        designation = self.one_of("htm", "afs", "trading")
        return {"bonds": self.table("B", designation=designation, **purchase, **terms, spread=self.between(0, 2))}

    def callables_with_events(self) -> Tables:
        event = self.one_of("sale", "call", "impairment", "transfer")
        events = self.events("B", event=event, price=np.where(event == "impairment", 85, 100))
        events["quantity"] = np.where(np.isin(event, ("sale", "call")), 5000, np.nan)
        events["designation"] = np.where(event == "transfer", "htm", "")
        calls = pd.DataFrame({"security": self.names("B"), "date": self.matures - 200, "type": "call", "price": 100})
        return {"bonds": self.bonds()["bonds"].assign(designation="afs"), "redemptions": calls, "events": events}

    def floaters(self) -> Tables:
        return {"bonds": self.bonds()["bonds"].drop(columns="coupon").assign(index="INDEX", margin=1)}

    def loans(self) -> Tables:
        size = self.between(1e5, 5e6, 2)
        flows = [self.table("L", date=self.bought, amount=-size)]
        flows += [self.table("L", date=self.bought + 365 * n, amount=(size * 0.13).round(2)) for n in range(1, 11)]
        return {"loans": self.table("L", curve="spot", spread=1.5), "cash_flows": pd.concat(flows)}

    def equities(self) -> Tables:
        lots = self.table("E", purchase_date=self.bought, shares=self.between(100, 9000, 0), price=self.between(5, 90))
        prices = pd.DataFrame({"date": CLOSE, "security": self.names("E"), "price": self.between(5, 90)})
        return {"equities": lots, "market/prices": prices, "events": self.events("E", event="dividend", price=0.4)}

    def options(self) -> Tables:
        terms = {"type": self.one_of("call", "put"), "underlying": "STOCKS", "strike": self.between(800, 1300)}
        terms |= {"units": self.one_of(-50, 100), "expiry": self.matures, "volatility": 20, "curve": "spot"}
        return {"options": self.table("O", purchase_date=self.bought, cost=self.between(1e3, 9e3, 2), **terms)}

    def swaps(self) -> Tables:
        terms = {"notional": 1e6, "pay": "fixed", "fixed_rate": self.between(3, 5), "index": "INDEX", "curve": "spot"}
        return {"swaps": self.table("S", trade_date=self.bought, maturity=self.matures, **terms)}

    def hedged_bonds(self) -> Tables:
        hedges = self.table("H", type="fair-value", swap=self.names("S"), item=self.names("B"), start_date=self.bought)
        return {"bonds": self.bonds()["bonds"].assign(designation="afs", face=1e6), **self.swaps(), "hedges": hedges}

    def indexed_annuities(self) -> Tables:
        terms = {"premium": self.between(1e4, 5e5, 2), "term": self.one_of(5, 7, 10), "guaranteed_rate": 1}
        terms |= {"participation": self.one_of(50, 60, 70), "index": "STOCKS"}
        return {"indexed_annuities": self.table("A", product="annuity", issue_date=self.issued(4), **terms)}

    def lives(self, prefix: str, product: str, **terms: object) -> pd.DataFrame:
        """Issued over nine years and the first period, so that none has ended by the second close."""
        life = {"issue_age": self.random.integers(25, 66, self.count), "sex": self.one_of("M", "F")}
        return self.table(prefix, product=product, issue_date=self.issued(9), **life, **terms)

    def term_life(self) -> Tables:
        lives = self.lives("T", "term", term=self.one_of(10, 20, 30), face=self.between(1e5, 1e6, -4))
        premium = lives["face"] * 0.0016 * 1.085 ** (lives["issue_age"] - 35 + lives["term"] / 3) + 60
        return {"term_life": lives.assign(annual_premium=premium.round(), premium_frequency=self.one_of(1, 4, 12))}

    def deferred_annuities(self, product: str = "deferred") -> Tables:
        return {"deferred_annuities": self.lives("D", product, premium=self.between(1e4, 5e5, 2))}

    def funding_agreements(self) -> Tables:
        terms = {"principal": 1e6, "rate": self.between(3, 6), "maturity": self.matures, "frequency": 2}
        terms |= {"issue_date": self.issued(4), "day_count": "30/360"}
        return {"funding_agreements": self.table("F", product="notes", **terms)}

    def long_bonds(self) -> Tables:
        """None matures within ten years, so a fortieth close has as many as the first."""
        self.matures = self.days("2024-01-01", 11 * 365, 30 * 365)
        return self.bonds()

    def mixed_contracts(self) -> Tables:
        shares = {
            Maker.term_life: 45,
            Maker.deferred_annuities: 30,
            Maker.indexed_annuities: 20,
            Maker.funding_agreements: 5,
        }
        return {
            name: table
            for make, share in shares.items()
            for name, table in make(Maker(self.count * share // 100)).items()
        }

    def projected_contracts(self) -> Tables:
        flows = self.loans()["cash_flows"]
        return {
            "projected_contracts": self.table("L", product="block"),
            "cash_flows": flows.assign(amount=-flows["amount"]),
        }


KINDS: dict[str, Callable[[Maker], Tables]] = {
    "bonds": Maker.bonds,
    "long bonds": Maker.long_bonds,
    "callable bonds, an event each": Maker.callables_with_events,
    "floaters": Maker.floaters,
    "loans of 11 flows": Maker.loans,
    "equities, a dividend each": Maker.equities,
    "options": Maker.options,
    "swaps": Maker.swaps,
    "hedges, each with its bond and swap": Maker.hedged_bonds,
    "funding agreements": Maker.funding_agreements,
    "projected contracts of 11 flows": Maker.projected_contracts,
    "indexed annuities": Maker.indexed_annuities,
    "term life": Maker.term_life,
    "deferred annuities": Maker.deferred_annuities,
    "mixed contracts": Maker.mixed_contracts,
    "stochastic deferred annuities": lambda maker: maker.deferred_annuities("stochastic"),
}


def write_books(folder: Path, kind: str, count: int, through: str = NEXT_CLOSE) -> None:
    """The market runs on `through` a later date, for books that are closed again and again."""
    days = np.arange("2015-01-01", np.datetime64(through) + 1, dtype="M8[D]")
    ahead = (np.datetime64(CLOSE) - days).astype(int)
    ahead = np.round(90 * np.sin(ahead / 200))
    curves = [{"date": days, "curve": "spot", "tenor": t, "rate": rate - ahead / 100} for t, rate in SPOT_RATES.items()]
    tables = KINDS[kind](Maker(count)) | {
        "market/curves": pd.concat(map(pd.DataFrame, curves)),
        "market/series": pd.DataFrame({"date": days, "INDEX": 4.9 - ahead / 100, "STOCKS": 1100 - ahead}),
    }
    (folder / "market").mkdir(parents=True)
    used = [table["product"][0] for table in tables.values() if "product" in table]
    products = (f'[products.{name}]\ncurve = "spot"\nown_credit = 1\n{PRODUCTS[name]}\n' for name in used)
    settings = SETTINGS.replace('"fair-value"', '"fair-value", "pgaap"') if kind == "mixed contracts" else SETTINGS
    (folder / "books.toml").write_text(settings + "".join(products))
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
