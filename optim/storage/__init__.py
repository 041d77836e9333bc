"""Storage: when to charge and discharge, against prices that its own volumes may move."""

from typing import TYPE_CHECKING

from markets.lazy import exporter
from optim.storage.store import Operation, Store

if TYPE_CHECKING:
    from optim.storage.arbitrage import StorageResult, schedule_store

__all__ = ["Operation", "StorageResult", "Store", "schedule_store"]

__getattr__ = exporter(
    __name__, dict.fromkeys(("StorageResult", "schedule_store"), f"{__name__}.arbitrage")
)
