"""The Netherlands, Belgium, France and Germany, in the manner of thesis 6.7.1.

A market of about 12 GW, split 15, 15, 35 and 35% as in the thesis, with its five borders. A
competitive fringe of plants about as large as the classic units sets the price against three
companies, which compete for eight micro-grids. The figures are stylised, not data.
"""

from typing import Any

import numpy as np

from scenarios.classic import classic_units

_DEMAND = {"NL": 1800, "BE": 1800, "FR": 4200, "DE": 4200}
_LINKS = {
    ("NL", "BE"): 350,
    ("NL", "DE"): 400,
    ("BE", "FR"): 300,
    ("BE", "DE"): 200,
    ("FR", "DE"): 550,
}
_FUELS = {"uranium": 2.0, "lignite": 2.5, "coal": 6.0, "gas": 16.0, "oil": 28.0}
# Fuel, range of efficiency, tonnes of CO2 per MWh of fuel, other cost per MWh.
_TECHNOLOGIES = {
    "nuclear": ("uranium", (0.31, 0.36), 0.0, 4.0),
    "lignite": ("lignite", (0.33, 0.43), 0.40, 1.5),
    "coal": ("coal", (0.33, 0.46), 0.34, 1.5),
    "gas": ("gas", (0.40, 0.60), 0.20, 2.0),
    "gas turbine": ("gas", (0.26, 0.39), 0.20, 4.0),
    "oil": ("oil", (0.24, 0.38), 0.27, 5.0),
}
_FRINGE_MW = {
    "NL": {"coal": 300, "gas": 1000, "gas turbine": 500, "oil": 400},
    "BE": {"nuclear": 400, "gas": 600, "gas turbine": 500, "oil": 500},
    "FR": {"nuclear": 2400, "coal": 400, "gas": 900, "gas turbine": 700, "oil": 800},
    "DE": {"lignite": 1000, "coal": 1000, "gas": 1200, "gas turbine": 900, "oil": 900},
}
# MW of wind and of solar, and the wind's mean share of its capacity.
_RENEWABLES = {
    "NL": (900, 700, 0.32),
    "BE": (600, 600, 0.27),
    "FR": (1200, 1000, 0.25),
    "DE": (4200, 3200, 0.27),
}
# The share of its zone's consumption, and how it differs from the thesis's micro-grid.
_MICRO_GRIDS = {
    "suburb": (0.02, {"solar_share": 0.9, "cars": 0.4, "storage": 0.15}),
    "village": (0.01, {}),
}


def build() -> dict[str, Any]:
    """The plants are always the same; load, weather and fuel prices follow the scenario's seed."""
    rng = np.random.default_rng(671)
    series = {}
    for zone, (_, _, wind) in _RENEWABLES.items():
        series[f"wind {zone}"] = {"generate": "wind", "mean": wind}
        series[f"solar {zone}"] = {"generate": "solar", "mean": 0.12}
    return {
        "start": "2025-01-06",
        "days": 28,
        "timezone": "Europe/Brussels",
        "seed": 1,
        "forecast_errors": {"demand": 0.015, "weather": 0.08},
        "series": series,
        "fuels": {fuel: {"generate": "price", "mean": price} for fuel, price in _FUELS.items()},
        "co2_price": 10,
        "zones": {z: {"demand": {"generate": "load", "mean": mw}} for z, mw in _DEMAND.items()},
        "links": [{"from": a, "to": b, "capacity": mw} for (a, b), mw in _LINKS.items()],
        "companies": [
            _company("Scheldt", ["BE"], "price-maker"),
            _company("Rhine", ["DE", "NL"], "price-maker"),
            _company("Loire", ["FR"], "stochastic"),
            *({"name": f"fringe {zone}", "units": _fringe(zone, rng)} for zone in _DEMAND),
        ],
        "micro_grids": [_micro_grid(zone, kind) for zone in _DEMAND for kind in _MICRO_GRIDS],
        "retail": {"suppliers": ["Scheldt", "Rhine", "Loire"]},
    }


def _micro_grid(zone: str, kind: str) -> dict[str, Any]:
    share, devices = _MICRO_GRIDS[kind]
    return {
        "name": f"{kind} {zone}",
        "zone": zone,
        "devices": {"consumption": share * _DEMAND[zone], "spread": 0, **devices},
        "solar": f"solar {zone}",
        "wind": f"wind {zone}",
        "replaces_demand": True,
    }


def _company(name: str, zones: list[str], strategy: str) -> dict[str, Any]:
    """The ten classic units, dealt out over `zones`, and a wind farm in the first."""
    units = []
    for index, unit in enumerate(classic_units(zones[0], ramp_share=0.5)):
        technology, rate = ("coal", 0.9) if index < 4 else ("gas", 0.45)
        units.append(
            unit.model_dump(exclude_unset=True)
            | {"zone": zones[index % len(zones)], "technology": technology, "emission_factor": rate}
            # The published costs are taken to include CO2 at the scenario's price.
            | {"linear_cost": round(unit.linear_cost - 10 * rate, 2)}
        )
    return {"name": name, "units": [*units, _weather(zones[0], "wind", 150)], "strategy": strategy}


def _fringe(zone: str, rng: np.random.Generator) -> list[dict[str, Any]]:
    wind, solar, _ = _RENEWABLES[zone]
    units = [_weather(zone, "wind", wind), _weather(zone, "solar", solar)]
    for technology, total in _FRINGE_MW[zone].items():
        fuel, (worst, best), emission_factor, other_cost = _TECHNOLOGIES[technology]
        count = round(total / 130)
        sizes = rng.uniform(80, 250, count)
        places = (np.arange(count) + rng.random(count)) / count
        units += [
            {
                "name": f"{technology} {number}",
                "zone": zone,
                "technology": technology,
                "p_max": round(total * size / sizes.sum()),
                "linear_cost": other_cost,
                "fuel": fuel,
                "efficiency": round(float(best - (best - worst) * place), 3),
                "emission_factor": emission_factor,
            }
            for number, (size, place) in enumerate(zip(sizes, places, strict=True), 1)
        ]
    return units


def _weather(zone: str, technology: str, megawatts: float) -> dict[str, Any]:
    return {
        "name": technology,
        "zone": zone,
        "technology": technology,
        "p_max": megawatts,
        "linear_cost": 0,
        "availability": f"{technology} {zone}",
    }
