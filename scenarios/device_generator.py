"""Random micro-grids in the manner of thesis 4.5.1.

A device stands for a street's worth of appliances of one kind. Loads crowd into the morning and
the evening, so that with the solar panels the net load is a duck curve.
"""

from typing import Any

import numpy as np
from pydantic import Field

from agents.streams import stream
from markets.arrays import Floats
from optim.micro_grid import Devices
from scenarios.series_schema import Section

MEAN_SOLAR, MEAN_WIND = 0.12, 0.27
"""The mean output, as a share of capacity, for which production is sized."""

_NUMBERS = {
    **{"fixed": 0.2, "comfort": 0.3, "elastic": 0.3},
    **{"solar": 0.05, "wind": 0.05, "battery": 0.05, "car": 0.05},
}
_CONSUMPTION = {"fixed": 0.3, "comfort": 0.3, "elastic": 0.4}
# Windows as start, end and how common: water heaters, daytime and evening appliances.
_WINDOWS = ((22, 6, 0.3), (9, 17, 0.25), (17, 23, 0.3), (5, 9, 0.15))
_EFFICIENCY = 0.8

_Columns = dict[str, Any]


class GeneratedDevices(Section):
    """A micro-grid drawn from the seed and its name."""

    consumption: float = Field(gt=0, le=1e6, description="Mean MW of all its loads.")
    count: int = Field(100, ge=10, le=1_000_000, description="How many devices.")
    self_production: float = Field(
        0.5, ge=0, le=10, description="Mean solar and wind output, as a share of `consumption`."
    )
    solar_share: float = Field(0.5, ge=0, le=1, description="The part of that which is solar.")
    storage: float = Field(
        0.3, ge=0, le=10, description="Batteries' capacity, as a share of a day's consumption."
    )
    cars: float = Field(
        0.0, ge=0, le=1, description="The part of the elastic consumption that is electric cars'."
    )
    spread: int = Field(
        1, ge=0, le=2, description="Hours by which elastic windows differ from device to device."
    )


def generate_devices(spec: GeneratedDevices, seed: int = 0, name: str = "") -> Devices:
    """Of the consumption, 30% is fixed, 30% is for comfort and 40% is elastic."""
    rng, mean = stream(seed, "devices", name), spec.consumption
    number = {kind: max(round(share * spec.count), 1) for kind, share in _NUMBERS.items()}
    if not spec.cars:
        number["battery"] += number.pop("car")
    number["comfort"] += spec.count - sum(number.values())

    def sizes(kind: str, total: float) -> Floats:
        drawn = rng.lognormal(0, 0.4, number[kind])
        return drawn * total / drawn.sum()

    daily = {kind: 24 * mean * share for kind, share in _CONSUMPTION.items()}
    produced = mean * spec.self_production
    parts: list[_Columns] = [
        {"kind": "fixed", "power": sizes("fixed", daily["fixed"] / 24)},
        _comfort(rng, sizes("comfort", daily["comfort"])),
        _elastic(rng, sizes("elastic", daily["elastic"] * (1 - spec.cars)), spec.spread),
        {"kind": "solar", "power": sizes("solar", produced * spec.solar_share / MEAN_SOLAR)},
        {"kind": "wind", "power": sizes("wind", produced * (1 - spec.solar_share) / MEAN_WIND)},
    ]
    if spec.storage:
        parts.append(_batteries(sizes("battery", 24 * mean * spec.storage)))
    if spec.cars:
        parts.append(_cars(rng, sizes("car", daily["elastic"] * spec.cars), spec.spread))
    keys = dict.fromkeys(key for part in parts for key in part)
    return Devices.from_columns(
        {
            key: np.concatenate([np.full(len(p["power"]), p.get(key, np.nan)) for p in parts])
            for key in keys
        }
    )


def _comfort(rng: np.random.Generator, energy: Floats) -> _Columns:
    peak = rng.choice(3, len(energy), p=(0.25, 0.15, 0.6))
    middle = rng.normal(np.array((7.5, 13.0, 19.5))[peak], np.array((1.0, 2.0, 1.3))[peak])
    hours = rng.integers(2, 6, len(energy))
    start = np.round(middle - hours / 2) % 24
    return {"kind": "comfort", "power": energy / hours, "start": start, "end": (start + hours) % 24}


def _elastic(rng: np.random.Generator, energy: Floats, spread: int) -> _Columns:
    start, end, chance = np.array(_WINDOWS).T
    window = rng.choice(len(start), len(energy), p=chance)
    start = start[window] - rng.integers(0, spread + 1, len(energy))
    end = end[window] + rng.integers(0, spread + 1, len(energy))
    running = (end - start) % 24 * rng.uniform(0.25, 0.5, len(energy))
    window_and_need = {"start": start % 24, "end": end % 24, "energy": energy}
    return {"kind": "elastic", "power": energy / running, **window_and_need}


def _batteries(capacity: Floats) -> _Columns:
    levels = {"capacity": capacity, "efficiency": _EFFICIENCY, "initial_level": 0.5}
    return {"kind": "storage", "power": capacity / 4, **levels}


def _cars(rng: np.random.Generator, drawn: Floats, spread: int) -> _Columns:
    """They come home at 60% and leave at 90%, and do not feed the grid."""
    capacity = drawn * _EFFICIENCY / (0.9 - 0.6)
    return {
        **{"kind": "storage", "power": capacity / 8, "discharge_power": 0.0},
        **{"start": 18 + rng.integers(0, spread + 1, len(drawn)), "end": 7.0},
        **{"capacity": capacity, "efficiency": _EFFICIENCY},
        **{"initial_level": 0.6, "final_level": 0.9},
    }
