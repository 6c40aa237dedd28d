"""Closes the example insurer in a new folder, and writes its comparison and its disclosure pack for 2023."""

import sys
from pathlib import Path

import fairbook


def main(folder: Path) -> None:
    books = fairbook.init(folder, example="insurer")
    closed = books.close("2023-12-31").periods
    print(f"Closed {len(closed)} quarters, from {closed[0].start} to {closed[-1].end}.\n")
    output, year = books.folder / "output", "2023-01-01"
    print(books.bridge("sfas133", "fair-value", start=year).save(output / "bridge.pdf"))
    print(books.compare(start=year).save(output / "compare.pdf"))
    for name in ("pack.xlsx", "pack.pdf"):
        print(books.pack(output / name))
    print("\nStart with pack.pdf and compare.pdf.")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
