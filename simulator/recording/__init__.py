"""A simulated day as rows of the result's tables."""

from typing import TYPE_CHECKING

from simulator.recording import auction, distribution, money, production, retail, storage
from simulator.recording.schemas import Columns

if TYPE_CHECKING:
    from simulator.model import MarketModel


def day_tables(model: "MarketModel") -> dict[str, Columns]:
    """Every table's rows for the model's latest day."""
    units = production.UnitDay.of(model)
    return {
        **auction.tables(model),
        **production.tables(model, units),
        **storage.tables(model),
        **retail.tables(model),
        **distribution.tables(model),
        **money.tables(model, units),
    }
