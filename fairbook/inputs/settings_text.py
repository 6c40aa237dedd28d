"""Finding the line of books.toml that a fault concerns."""

import re
from collections.abc import Iterator, Sequence

from fairbook_valuation.problems import Problem

SETTINGS_FILE = "books.toml"
Place = Sequence[str | int]


class SettingsText:
    def __init__(self, text: str = "") -> None:
        self.text, self.lines = text, text.splitlines()

    def fault(self, place: Place, message: str, remedy: str) -> Problem:
        row = self._row(place)
        name = ".".join(key for key in place if isinstance(key, str))
        return Problem(SETTINGS_FILE, row, name, message, remedy, self.quoted(row))

    def quoted(self, row: int | None) -> str:
        """Empty for a line that may hold the database's password, however it is misspelt."""
        line = self.lines[row - 1].strip() if row and row <= len(self.lines) else ""
        return "" if re.search(r"database|password|:.*@", line, re.IGNORECASE) else line

    def _row(self, place: Place) -> int | None:
        """The line that sets the place, or else the nearest section that holds it."""
        rows = dict(reversed(list(self._places())))
        return next((rows[key] for n in range(len(place), 0, -1) if (key := tuple(place[:n])) in rows), None)

    def _places(self) -> Iterator[tuple[tuple[str | int, ...], int]]:
        section: tuple[str | int, ...] = ()
        repeats: dict[tuple[str | int, ...], int] = {}
        for row, line in enumerate(self.lines, 1):
            if heading := re.match(r"\s*(\[+)([^\]]+)\]", line):
                section = _keys(heading[2])
                if len(section) > 1 and section[:1] in repeats:
                    section = (section[0], repeats[section[:1]], *section[1:])
                if heading[1] == "[[":
                    repeats[section] = repeats.get(section, -1) + 1
                    section = (*section, repeats[section])
                yield section, row
            elif setting := re.match(r"\s*([^#=]+)=", line):
                yield (*section, *_keys(setting[1])), row


def _keys(dotted: str) -> tuple[str | int, ...]:
    return tuple(key.strip("\"'") for key in re.findall(r"\"[^\"]*\"|'[^']*'|[\w-]+", dotted))
