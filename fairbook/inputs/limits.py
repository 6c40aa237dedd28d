"""How much one file may hold. Each limit is far above what insurers bring, and keeps a refusal within memory."""

MB = 10**6

LARGEST_FILE = 1_000 * MB
"""In bytes, and so is the text of all its cells."""
LARGEST_UNPACKED = 2_000 * MB
LARGEST_DOCUMENT = 10 * MB
"""For books.toml and XTbML, which are parsed whole."""
LARGEST_ROW = 20 * MB
"""As it is stored. It also holds for each part of a workbook that has no rows."""
MOST_ROWS = 10_000_000
MOST_COLUMNS = 2_000
MOST_CELLS = 200_000_000
LONGEST_CELL = 10_000
