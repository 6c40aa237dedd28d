"""Flagging the cells of a column that one of the file's settings would settle."""

from collections.abc import Callable

from fairbook.inputs.cells import Texts, shown
from fairbook.inputs.sheets import Sheet
from fairbook_valuation.arrays import Bools
from fairbook_valuation.problems import Problems

IF_NO_SLIP = "If it is a slip, correct it. If not, set {setting}."


def flagging(sheet: Sheet, name: str, texts: Texts, setting: str, problems: Problems) -> Callable[..., None]:
    """Its messages and remedies may hold {cell} and {setting}."""

    def flag(where: Bools, message: str, remedy: str, warning: bool = False) -> None:
        more = {"cell": lambda n: shown(texts, n), "setting": setting}
        problems.flag(sheet, where, name, message, remedy, warning=warning, **more)

    return flag
