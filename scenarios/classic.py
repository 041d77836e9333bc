"""The classic ten-unit system.

Figures from Kazarlis, Bakirtzis and Petridis, "A genetic algorithm solution to the unit
commitment problem", IEEE Transactions on Power Systems 11(1), 1996.
"""

from optim.unit_commitment.unit import Unit

_FIGURES = {
    "p_max": (455, 455, 130, 130, 162, 80, 85, 55, 55, 55),
    "p_min": (150, 150, 20, 20, 25, 20, 25, 10, 10, 10),
    "no_load_cost": (1000, 970, 700, 680, 450, 370, 480, 660, 665, 670),
    "linear_cost": (16.19, 17.26, 16.6, 16.5, 19.7, 22.26, 27.74, 25.92, 27.27, 27.79),
    "quadratic_cost": (48e-5, 31e-5, 2e-3, 211e-5, 398e-5, 712e-5, 79e-5, 413e-5, 222e-5, 173e-5),
    "min_up": (8, 8, 5, 5, 6, 3, 3, 1, 1, 1),
    "min_down": (8, 8, 5, 5, 6, 3, 3, 1, 1, 1),
    "hot_start_cost": (4500, 5000, 550, 560, 900, 170, 260, 30, 30, 30),
    "cold_start_cost": (9000, 10000, 1100, 1120, 1800, 340, 520, 60, 60, 60),
    "cold_start_hours": (5, 5, 4, 4, 4, 2, 2, 0, 0, 0),
    "initial_hours": (8, 8, -5, -5, -6, -3, -3, -1, -1, -1),
}
_RAMPS = ("ramp_up", "ramp_down", "startup_ramp", "shutdown_ramp")


def classic_units(zone: str, *, prefix: str = "G", ramp_share: float | None = None) -> list[Unit]:
    """The ten units, named `G1` to `G10`. With `ramp_share`, every ramp is that part of `p_max`."""
    units = []
    for index, p_max in enumerate(_FIGURES["p_max"]):
        values = {key: column[index] for key, column in _FIGURES.items()}
        if ramp_share is not None:
            values |= dict.fromkeys(_RAMPS, ramp_share * p_max)
        units.append(Unit.model_validate({"name": f"{prefix}{index + 1}", "zone": zone, **values}))
    return units
