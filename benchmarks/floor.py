"""The least that any close must do: read the same files, and insert a row for each position into SQLite."""

import sqlite3
import sys
from pathlib import Path

import pandas as pd

folder = Path(sys.argv[1])
(folder / "floor.sqlite").unlink(missing_ok=True)
with sqlite3.connect(folder / "floor.sqlite") as connection:
    for file in sorted(folder.glob("*.csv")):
        table = pd.read_csv(file)
        connection.execute(f"CREATE TABLE {file.stem} ({', '.join(map(repr, table.columns))})")
        rows = zip(*(table[name].tolist() for name in table.columns), strict=True)
        connection.executemany(f"INSERT INTO {file.stem} VALUES ({', '.join('?' * table.shape[1])})", rows)
