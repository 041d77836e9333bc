"""Cournot's oligopoly: identical price-makers facing the demand price = 100 − 0.1·quantity.

With N companies at a cost of 20, theory gives the price (100 + 20N)/(N + 1): 40 for these three.
"""

from pathlib import Path
from typing import Any

__all__ = ["build"]


def build(companies: int = 3) -> dict[str, Any]:
    """Each company could serve the market alone. The demand comes in steps of 2 MW."""
    return {
        "start": "2025-01-06",
        "days": 30,
        "timezone": "UTC",
        "seed": 1,
        "zones": {"market": {}},
        "orders": str(Path(__file__).with_name("cournot-demand.csv")),
        "companies": [
            {
                "name": f"firm {number}",
                "units": [{"name": "plant", "zone": "market", "p_max": 1000, "linear_cost": 20}],
                "strategy": "price-maker",
            }
            for number in range(1, companies + 1)
        ],
    }
