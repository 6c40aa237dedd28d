"""A basis's journal, in the formats of other programs."""
