"""The case study of thesis 4.5, with generated micro-grids, in the keys of a contracts file.

The thesis's instances are not available and its units are inconsistent, so sizes and prices are
chosen anew: 20 micro-grids that would add about a fifth to the company's load.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from scenarios.classic import classic_units
from scenarios.device_generator import MEAN_SOLAR, MEAN_WIND

NAME = "case-study"
SIZES = (1000, 2000, 5000, 10_000) * 5
_MW_A_DEVICE = 1000 / 168 / 200  # 200 devices use 1 GWh a week
# The day of the classic ten units (Kazarlis, Bakirtzis and Petridis 1996), MW.
_LOAD = (
    *(700, 750, 850, 950, 1000, 1100, 1150, 1200, 1300, 1400, 1450, 1500),
    *(1400, 1300, 1200, 1050, 1000, 1100, 1200, 1400, 1300, 1100, 900, 800),
)
_SHAPES = {
    "flat": {"day": 1.0},
    "day-night": {"day": 1.14, "night": 0.85},
    "weekday-weekend": {"day": 1.05, "weekend": 0.88},
    "both": {"day": 1.19, "night": 0.89, "weekend": 1.0, "weekend_night": 0.75},
}
_RIVAL_PRICE, _OWN_PRICES, _EXPORT_SHARE = 27.0, (24.0, 26.0, 28.0, 30.0), 0.5


def case_study(sizes: Sequence[int] = SIZES, seed: int = 0) -> dict[str, Any]:
    """50 units, 168 hours, 16 + 4 contracts, four kinds of weather, and micro-grids of `sizes`."""
    units = [unit for copy in "ABCDE" for unit in classic_units("company", prefix=copy)]
    return {
        "seed": seed,
        "units": [unit.model_dump(exclude_unset=True) for unit in units],
        "demand": [5 * megawatts for megawatts in _LOAD],
        "weather": _weather(),
        "micro_grids": [
            {"name": f"grid {n}", "devices": {"consumption": size * _MW_A_DEVICE, "count": size}}
            for n, size in enumerate(sizes, 1)
        ],
        "contracts": [
            _contract(f"{kind} {price:g}", kind, price) for kind in _SHAPES for price in _OWN_PRICES
        ],
        "rivals": [_contract(f"rival {kind}", kind, _RIVAL_PRICE) for kind in _SHAPES],
        "least_offers": 4,
    }


def _weather() -> list[dict[str, Any]]:
    """Bad weather halves the output; the mean over all four is what the devices are sized for."""
    hour = np.arange(24) + 0.5
    sun = np.maximum(np.cos((hour - 12.5) * np.pi / 12), 0)
    breeze = 1 + 0.1 * np.cos((hour - 15) * np.pi / 12)
    solar, wind = MEAN_SOLAR / 0.75 * sun / sun.mean(), MEAN_WIND / 0.75 * breeze
    return [
        {
            "name": f"{sky}, {air}",
            "solar": np.round(solar * light, 4).tolist(),
            "wind": np.round(wind * force, 4).tolist(),
        }
        for sky, light in (("sunny", 1.0), ("cloudy", 0.5))
        for air, force in (("windy", 1.0), ("calm", 0.5))
    ]


def _contract(name: str, kind: str, price: float) -> dict[str, Any]:
    buy = {band: round(price * factor, 4) for band, factor in _SHAPES[kind].items()}
    sell = {band: value * _EXPORT_SHARE for band, value in buy.items()}
    return {"name": name, "buy": buy, "sell": sell, "fee": 100}
