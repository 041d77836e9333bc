"""The default price limits, those of the European day-ahead coupling, and the default effort."""

PRICE_FLOOR = -500.0
PRICE_CAP = 4000.0
NODE_LIMIT = 5000
"""The nodes after which the search for blocks settles for its best selection."""
