"""The most that a contract may ask of the models."""

LONGEST_TERM = 100
"""In years."""
MOST_SCENARIOS = 20_000
