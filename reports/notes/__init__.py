"""The notes of the disclosure pack. They read groups' totals and entries, and never a list of positions."""
