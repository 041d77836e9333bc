"""The built-in strategies. Each loads on first use, with the optimiser that it needs."""

from markets.lazy import exporter

BUILT_IN = {
    "marginal-cost": "MarginalCost",
    "price-taker": "PriceTaker",
    "price-maker": "PriceMaker",
    "stochastic": "Stochastic",
}
"""A scenario's name for each class."""

MODULES = {cls: f"{__name__}.{name.replace('-', '_')}" for name, cls in BUILT_IN.items()}

__getattr__ = exporter(__name__, MODULES)
