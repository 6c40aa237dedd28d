"""How close 0 keeps a company's own opening balances among its workings. Debits are positive."""

THEIRS = "opening balances"
"""The topic whose items are accounts, or whole statement lines."""
THEIRS_BY_POSITION, OURS_BY_POSITION = "their opening positions", "our opening positions"


def item_of(position: str, line: str) -> str:
    return f"{line}/{position}"


def position_and_line(item: str) -> tuple[str, str]:
    line, _, position = item.partition("/")
    return position, line
