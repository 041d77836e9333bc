"""A town's consumers turn into micro-grids, four more each week, and reshape the daily price.

Load, sun and fuel prices hardly change from week to week, so the change in the price is theirs:
panels hollow out the middle of the day, and loads crowd in where a tariff's cheap band begins or
ends. The figures are stylised, not data.
"""

import datetime as dt
from typing import Any

_START = dt.date(2025, 6, 2)
_PLANTS = 14
_COLUMNS, _ROWS = 9, 5
_FEEDERS = {
    (1, 3): "North-west",
    (7, 3): "North-east",
    (4, 2): "Centre",
    (1, 1): "South-west",
    (7, 0): "South-east",
}


def build() -> dict[str, Any]:
    """Three suppliers, and 20 micro-grids that come to hold nearly half of the consumption."""
    return {
        "start": _START.isoformat(),
        "days": 42,
        "timezone": "Europe/Brussels",
        "seed": 1,
        "series": {
            "sun": {"generate": "solar", "mean": 0.12, "variation": 0.15},
            "wind": {"generate": "wind", "mean": 0.27, "variation": 0.3},
        },
        "zones": {
            "town": {
                "demand": {"generate": "load", "mean": 1100, "variation": 0.2},
                "distribution": _distribution(),
            }
        },
        "companies": [_company(name, rank) for rank, name in enumerate(("Ash", "Beech", "Cedar"))],
        "micro_grids": [_micro_grid(number) for number in range(20)],
    }


def _company(name: str, rank: int) -> dict[str, Any]:
    """Its plants take turns with the others' in a merit order that grows steeper."""
    places = [(3 * step + rank) / (3 * _PLANTS) for step in range(_PLANTS)]
    units = [
        {
            "name": f"plant {number}",
            "zone": "town",
            "technology": ("base load", "mid-merit", "peaking")[int(3 * place)],
            "p_max": 36,
            "linear_cost": round(12 + 30 * place + 70 * place**2, 2),
        }
        for number, place in enumerate(places, 1)
    ]
    return {"name": name, "units": units}


def _distribution() -> dict[str, Any]:
    """A grid of streets, some without a cable, in which quarters alternate with other districts."""
    places = [(x, y) for y in reversed(range(_ROWS)) for x in range(_COLUMNS)]
    customers = [place for place in places if place not in _FEEDERS]
    vertices: dict[tuple[int, int], dict[str, Any]] = {
        place: {"name": name, "capacity": 340} for place, name in _FEEDERS.items()
    }
    for n, (one, other) in enumerate(zip(customers[::2], customers[1::2], strict=True)):
        quarter = f"quarter {7 * n % 20 + 1}"
        vertices[one] = {"name": quarter, "micro_grid": quarter}
        vertices[other] = {"name": f"district {n + 1}", "share": (0.03, 0.06, 0.04, 0.07)[n % 4]}
    return {
        "vertices": [vertex | {"x": 1.5 * x, "y": y} for (x, y), vertex in vertices.items()],
        "lines": [
            {"from": vertices[x, y]["name"], "to": vertices[near]["name"]}
            for x, y in places
            for near in ((x + 1, y), (x, y + 1))
            if near in vertices and (x + 3 * near[0] + 2 * y) % 7
        ],
        "hops": 4,
    }


def _micro_grid(number: int) -> dict[str, Any]:
    devices = {
        "consumption": (12, 18, 22, 28)[number % 4],
        "self_production": (0.3, 0.4, 0.55)[number % 3],
        "solar_share": 0.85,
        "storage": (0.0, 0.05, 0.1, 0.15, 0.3)[number % 5],
        "cars": 0.3,
    }
    return {
        "name": f"quarter {number + 1}",
        "zone": "town",
        "devices": devices,
        "solar": "sun",
        "wind": "wind",
        "start": (_START + dt.timedelta(weeks=1 + number // 4)).isoformat(),
        "replaces_demand": True,
    }
