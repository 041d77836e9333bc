"""The table of stores."""

from typing import TYPE_CHECKING

import numpy as np

from markets.labels import Labels
from simulator.recording.schemas import Columns, by_period

if TYPE_CHECKING:
    from simulator.model import MarketModel


def tables(model: "MarketModel") -> dict[str, Columns]:
    """The latest day's rows."""
    rows = [
        (company.name, store.name, store.zone, (done.output, done.spill, done.level))
        for company in model.companies.values()
        if company.storage
        for store, done in zip(company.storage.stores, company.storage.operations, strict=True)
    ]
    if not rows:
        return {"storage": {}}
    *names, arrays = zip(*rows, strict=True)
    output, spill, level = np.array(arrays).swapaxes(0, 1)
    labels = dict(zip(("company", "store", "zone"), map(Labels.of, names), strict=True))
    power = {"charge": np.maximum(-output, 0.0) + 0.0, "discharge": np.maximum(output, 0.0)}
    return {
        "storage": by_period(model.conditions.day, labels, power | {"spill": spill, "level": level})
    }
