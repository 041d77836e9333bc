"""The default price limits, those of the European day-ahead coupling."""

PRICE_FLOOR = -500.0
PRICE_CAP = 4000.0
