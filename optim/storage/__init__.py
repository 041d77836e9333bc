"""Storage: when to charge and discharge, against prices that its own volumes may move."""

from optim.storage.arbitrage import StorageResult, schedule_store
from optim.storage.store import Operation, Store

__all__ = ["Operation", "StorageResult", "Store", "schedule_store"]
