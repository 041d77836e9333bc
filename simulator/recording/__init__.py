"""A simulated day as rows of the result's tables."""

from typing import TYPE_CHECKING

import pyarrow as pa

from simulator.recording import auction, money, production
from simulator.recording.schemas import Columns, record_batch

if TYPE_CHECKING:
    from simulator.model import MarketModel


def day_tables(model: "MarketModel") -> dict[str, pa.RecordBatch]:
    """Every table's rows for the model's latest day."""
    units = production.UnitDay.of(model)
    columns: dict[str, Columns] = {
        **auction.tables(model),
        **production.tables(model, units),
        **money.tables(model, units),
    }
    timezone = model.world.scenario.timezone
    return {name: record_batch(name, table, timezone) for name, table in columns.items()}
