"""beancount and hledger. Each file asserts every close's trial balance, so their own checks prove the export."""

import re
import unicodedata
from collections.abc import Iterator

from fairbook_ledger.accounts import Section
from fairbook_ledger.periods import DAY
from fairbook_reports.export.extract import Extract
from fairbook_reports.journal import described

_ROOTS = {
    Section.ASSETS: "Assets",
    Section.LIABILITIES: "Liabilities",
    Section.EQUITY: "Equity",
    Section.REVENUES: "Income",
    Section.EXPENSES: "Expenses",
    Section.TAX: "Expenses",
    Section.OCI: "Equity",
}
# hledger has no escapes. In a comment, a colon makes a tag and a bracket a date, either of which can move a posting.
_IN_DESCRIPTION = str.maketrans({";": ",", "|": "/"})
_IN_COMMENT = str.maketrans({":": " -", "[": "(", "]": ")"})
_IN_TAG = _IN_COMMENT | str.maketrans({",": " "})


def account_names(extract: Extract) -> dict[str, str]:
    """Such as Assets:Accrued-interest. A user's key may be any text, and two never get one name."""
    names: dict[str, str] = {}
    for key, account in extract.chart.items():
        words = re.findall(r"[A-Za-z0-9]+", unicodedata.normalize("NFKD", key).encode("ascii", "ignore").decode())
        name = plain = f"{_ROOTS[account.section]}:{'-'.join(words).capitalize() or 'Account'}"
        for n in range(2, len(names) + 2):
            name = f"{plain}-{n}" if name in names.values() else name
        names[key] = name
    return names


def as_beancount(extract: Extract) -> bytes:
    return "\n".join([*_beancount(extract), ""]).encode()


def as_hledger(extract: Extract) -> bytes:
    return "\n".join([*_hledger(extract), ""]).encode()


def _beancount(extract: Extract) -> Iterator[str]:
    context, names = extract.selection.context, account_names(extract)
    yield f'option "title" {_quoted(f"{context.company}: {context.basis_title}")}'
    yield f'option "operating_currency" "{context.currency}"'
    yield f"; {context.close}\n"
    for key in extract.accounts:
        yield f"{extract.selection.day_before} open {names[key]} {context.currency}"
        yield from (f"  {name}: {_quoted(value)}" for name, value in _about(extract, key).items())
    for entry in extract.entries:
        yield f"\n{entry.date} * {_quoted(described(entry))} #{entry.source} ^{entry.reference}"
        yield f"  portfolio: {_quoted(entry.portfolio)}"
        for line in entry.lines:
            yield f"  {names[line.account]:<56} {extract.money(line.amount):>18f} {context.currency}"
            yield from [f"    memo: {_quoted(line.memo)}"] * bool(line.memo)
    for close in extract.closes():
        balances = close.balances()
        yield ""
        for key in extract.accounts:
            amount = extract.money(balances[key])
            yield f"{close.end + DAY} balance {names[key]:<50} {amount:>18f} ~ 0 {context.currency}"


def _hledger(extract: Extract) -> Iterator[str]:
    context, names = extract.selection.context, account_names(extract)
    yield f"; {_one_line(context.company)}: {_one_line(context.basis_title)}\n; {context.close}\n"
    yield f"decimal-mark .\ncommodity 1000.{'0' * context.decimals} {context.currency}\n"
    for key in extract.accounts:
        yield f"account {names[key]}  ; {_tags(_about(extract, key))}"
    entries = extract.entries[::-1]
    for close in extract.closes():
        while entries and entries[-1].date <= close.end:
            entry = entries.pop()
            title, tags = _one_line(described(entry)), {"portfolio": entry.portfolio, "source": entry.source}
            yield f"\n{entry.date} * ({entry.reference}) {title.translate(_IN_DESCRIPTION)}  ; {_tags(tags)}"
            for line in entry.lines:
                memo = f"  ; {_one_line(line.memo).translate(_IN_COMMENT)}" * bool(line.memo)
                yield f"    {names[line.account]:<56}  {extract.money(line.amount):>18f} {context.currency}{memo}"
        balances = close.balances()
        yield f"\n{close.end} * Trial balance  ; source: trial-balance"
        for key in extract.accounts:
            yield f"    {names[key]:<56}  0 {context.currency} = {extract.money(balances[key]):f} {context.currency}"


def _about(extract: Extract, key: str) -> dict[str, str]:
    account = extract.chart[key]
    return {name: value for name in ("key", "label", "line", "number") if (value := getattr(account, name))}


def _tags(values: dict[str, str]) -> str:
    return ", ".join(f"{name}: {_one_line(value).translate(_IN_TAG)}" for name, value in values.items())


def _quoted(text: str) -> str:
    return '"' + _one_line(text).replace("\\", "\\\\").replace('"', '\\"') + '"'


def _one_line(text: str) -> str:
    return " ".join(re.sub(r"[\x00-\x1f\x7f]", " ", text).split())
