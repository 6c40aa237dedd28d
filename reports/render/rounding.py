"""Rounding tables to thousands so that they still add up, down and across.

Every amount goes to the unit just above or just below it. Among the choices that keep every sum, we take the one
nearest to the exact figures, minding totals most, and showing an amount the same wherever it stands if that can be.
"""

from collections import Counter
from collections.abc import Iterator, Sequence

from fairbook_reports.render import CannotRender
from fairbook_reports.table import Kind, Role, Row, Table

Cell = tuple[int, int, str]
"""The indexes of a table and a row, and a column's key."""
_WEIGHTS = {Role.SUBTOTAL: 30, Role.TOTAL: 3_000}
_QUOTED, _QUOTED_TOTAL, _SHOWN_TWO_WAYS = 100, 100_000, 1_000_000
_MOST_NODES = 300


def rounded_amounts(tables: Sequence[Table], unit: int) -> list[dict[tuple[int, str], int]]:
    """For each table, its amounts in units, by a row's index and a column's key."""
    exact = {
        (t, n, column.key): row.cells[column.key]
        for t, table in enumerate(tables)
        for n, row in enumerate(table.rows)
        for column in table.columns
        if column.kind is Kind.MONEY and row.cells.get(column.key) is not None
    }
    shown = {cell: (abs(amount) + unit // 2) // unit * (1 if amount > 0 else -1) for cell, amount in exact.items()}
    sums = [each for t, table in enumerate(tables) for each in _sums(t, table) if each.keys() <= exact.keys()]
    if any(sum(sign * shown[cell] for cell, sign in each.items()) for each in sums):
        shown = _controlled(exact, shown, sums, unit, tables)
    amounts: list[dict[tuple[int, str], int]] = [{} for _ in tables]
    for (t, n, key), amount in shown.items():
        amounts[t][n, key] = amount
    return amounts


def _sums(t: int, table: Table) -> Iterator[dict[Cell, int]]:
    """Each comes to nothing."""
    index = {row.key: n for n, row in enumerate(table.rows)}
    for n, row in enumerate(table.rows):
        for column in (each for each in table.columns if each.kind is Kind.MONEY):
            down = {(t, index[part], column.key): sign for part, sign in row.parts.items()}
            across = {(t, n, part): sign for part, sign in column.parts.items()}
            yield from ({(t, n, column.key): -1} | parts for parts in (down, across) if parts)


def _controlled(
    exact: dict[Cell, int], nearest: dict[Cell, int], sums: list[dict[Cell, int]], unit: int, tables: Sequence[Table]
) -> dict[Cell, int]:
    """A small integer program: each amount stays at its nearest unit, or moves to the one on its other side."""
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import lil_array

    error = {cell: exact[cell] - nearest[cell] * unit for cell in exact}
    step = {cell: (error[cell] > 0) - (error[cell] < 0) for cell in exact}
    place = {cell: n for n, cell in enumerate(cell for cell in exact if step[cell])}
    first: dict[int, int] = {}
    twins = [(one, n) for cell, n in place.items() if (one := first.setdefault(abs(exact[cell]), n)) != n]
    # Moving costs a little even at an exact half, so that nothing moves for no reason.
    costs = [
        (1.01 - 2 * abs(error[t, n, key]) / unit) * _weight(tables[t].rows[n], exact[t, n, key], unit)
        for t, n, key in place
    ]
    matrix, gaps = lil_array((len(sums) + 2 * len(twins), len(place) + len(twins) + 1)), Counter[int]()
    for number, each in enumerate(sums):
        for cell, sign in each.items():
            gaps[number] -= sign * nearest[cell]
            if cell in place:
                matrix[number, place[cell]] = sign * step[cell]
    for number, (one, other) in enumerate(twins):
        for line, sign in ((len(sums) + 2 * number, 1), (len(sums) + 2 * number + 1, -1)):
            matrix[line, one], matrix[line, other], matrix[line, len(place) + number] = sign, -sign, 1
    lowest = [gaps[number] for number in range(matrix.shape[0])]
    moves = milp(
        [*costs, *[_SHOWN_TWO_WAYS] * (len(twins) + 1)],
        constraints=LinearConstraint(matrix.tocsr(), lowest, [*lowest[: len(sums)], *[2] * (2 * len(twins))]),
        integrality=[1] * len(place) + [0] * (len(twins) + 1),
        bounds=Bounds(0, 1),
        options={"node_limit": _MOST_NODES},
    ).x
    if moves is None:
        raise CannotRender(
            "The report's rows do not add up to its totals. The ledger may have been changed from outside."
        )
    return nearest | {cell: nearest[cell] + step[cell] * round(moves[n]) for cell, n in place.items()}


def _weight(row: Row, amount: int, unit: int) -> int:
    """A move shows most in net income, then in other totals, and in a small figure."""
    if row.quoted and row.role is Role.TOTAL:
        return _QUOTED_TOTAL
    return max(_WEIGHTS.get(row.role, 1), _QUOTED * row.quoted, 5 if abs(amount) < 1000 * unit else 1)
